"""Resolves the pieces of a path: which labels a word may mean, and which relations a link may mean."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from hin_neo4j.errors import PathError
from hin_neo4j.paths.elements import ANY, Direction, LabelUnion, Place, Relation, any_label, member_labels
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.model import MAX_HOPS, Hop
from hin_neo4j.paths.parsing.syntax import LinkSyntax, Name, NodeSyntax, error_at
from hin_neo4j.paths.schema import Schema


class NameResolver:
    """Looks up the labels and relationship types of one path's text in a schema.

    With `every_type`, a link that names no type takes all the types that fit.
    """

    def __init__(self, text: str, schema: Schema, every_type: bool = False) -> None:
        self._every_type = every_type
        self.text = text
        self.schema = schema

    def error(self, position: int, message: str) -> PathError:
        """Return an error that points at a position in the path's text."""
        return error_at(self.text, position, message)

    def labels(self, name: Name) -> list[str]:
        """Return the labels that a name may mean, or raise if there is none. A quoted name is no abbreviation."""
        if name.quoted:
            labels = [name.text] if self.schema.has_label(name.text) else []
        else:
            labels = self.schema.labels_for(name.text)
        if not labels:
            raise self.error(name.position, self.schema.unknown_label(name.text))
        return labels

    def one_label(self, name: Name) -> str:
        """Return the one label that a name means, or raise if it may mean several."""
        labels = self.labels(name)
        if len(labels) > 1:
            choices = " or ".join(map(format_name, labels))
            raise self.error(name.position, f"{name.text} may be {choices}. Write the label out.")
        return labels[0]

    def node_labels(self, node: NodeSyntax) -> list[str]:
        """Return the labels that a node may mean. For `()` those are all kinds, and for `(:A|B)` the one union."""
        if node.is_unlabelled:
            return self._every_kind(node)
        if not node.alternatives:
            return self.labels(node.label)
        written = [node.label, *node.alternatives]
        present = [name for name in written if not self._is_empty_label(name)]
        union = any_label(map(self.one_label, present or written))
        if isinstance(union, LabelUnion) and self.schema.has_label(union):
            message = f"The graph has a label {format_name(str(union))}, which this place could not be told from."
            raise self.error(node.label.position, f"{message} Add --ignore for that label.")
        return [union]

    def _is_empty_label(self, name: Name) -> bool:
        return not self.schema.labels_for(name.text) and self.schema.accept_empty_label(name.text)

    def _every_kind(self, node: NodeSyntax) -> list[str]:
        if node.variable and self.schema.labels_for(node.variable.text):
            label = format_name(node.variable.text)
            message = f"A label stands after a colon, as in (:{label}). For a node with any label, write ()."
            raise self.error(node.variable.position, message)
        if not self.schema.kinds.labels:
            raise self.error(node.label.position, self.schema.unknown_label(ANY))
        self.schema.expect_many_pairs()
        return list(self.schema.kinds.labels)

    def split_letters(self, node: NodeSyntax) -> list[NodeSyntax]:
        """Return a run of letters such as `APA` as one node for each, and any other node as itself."""
        word = node.label
        if not node.bare or word.quoted or self.schema.labels_for(word.text):
            return [node]
        starts = [index for index, character in enumerate(word.text) if character.isupper() or not index]
        self.check_length(len(starts) - 1, word.position)
        letters = [
            Name(word.text[start:end], word.position + start)
            for start, end in zip(starts, [*starts[1:], None], strict=True)
        ]
        unknown = [letter for letter in letters if not self.schema.labels_for(letter.text)]
        if unknown:
            raise self._unknown_word_error(word, unknown[0])
        return [replace(node, label=letter) for letter in letters]

    def _unknown_word_error(self, word: Name, unknown_letter: Name) -> PathError:
        message = self.schema.unknown_label(word.text)
        if self.schema.labels and re.fullmatch("[A-Z]+", word.text) and "Did you mean" not in message:
            known = ", ".join(f"{short} = {format_name(label)}" for label, short in self.schema.letters.items())
            return self.error(unknown_letter.position, f"No label has the letter {unknown_letter.text}: {known}.")
        if len(word.text) > 1 and all(self.schema.labels_for(letter) for letter in word.text.upper()):
            message = f"There is no label {word.text}. Letters are capitals: {word.text.upper()}"
        return self.error(word.position, message)

    def check_length(self, hops: int, position: int) -> None:
        """Raise if a path of this many hops is too long."""
        if hops > MAX_HOPS:
            raise self.error(position, f"The path has at least {hops:,} hops; the limit is {MAX_HOPS}.")

    def relations(
        self, source: str, link: LinkSyntax | None, target: str, ends: Sequence[NodeSyntax] = ()
    ) -> list[Relation]:
        """Return the relations between two labels that fit a link. More than one leaves the user a choice.

        `ends` are the link's nodes as written. If they are in parentheses, an arrow without a type takes all the
        types that fit, as in Cypher. Beside a node with several labels, which mostly have a type each, even a plain
        dash takes all the types and directions that fit.
        """
        in_pattern = bool(ends) and not any(node.bare for node in ends)
        takes_all = any(node.takes_several_labels for node in ends)
        direction = link.direction if link else None
        lengths = link.lengths if link else None
        if link and link.types:
            type_groups = [self._named_types(link)]
        else:
            together = self._every_type or takes_all or (in_pattern and direction is not None)
            type_groups = self._offered_types(source, target, direction, together=together)
        if lengths and source != target:
            return []
        if takes_all and direction is None:
            direction = Direction.BOTH
        return [
            Relation(types, way, lengths=lengths)
            for types in type_groups
            for way in self._directions(source, types, target, direction)
        ]

    def _named_types(self, link: LinkSyntax) -> tuple[str, ...]:
        for name in link.types:
            if name.text not in self.schema.types:
                raise self.error(name.position, self.schema.unknown_type(name.text))
        return tuple(sorted({name.text for name in link.types}))

    def _offered_types(
        self, source: str, target: str, direction: Direction | None, *, together: bool
    ) -> list[tuple[str, ...]]:
        """Return the types that join two labels: a group for each, or one group of all `together`."""
        offered = self.schema.relations(source, target)
        if together and direction in (Direction.OUT, Direction.IN):
            offered = [relation for relation in offered if relation.direction is direction]
        types = sorted({relation.types[0] for relation in offered})
        if together and types:
            return [tuple(types)]
        return [(type,) for type in types]

    def _directions(
        self, source: str, types: tuple[str, ...], target: str, written: Direction | None
    ) -> list[Direction]:
        """Return the directions in which these types join two labels, and which the written one allows."""
        possible = []
        pairs = list(product(member_labels(source), member_labels(target)))
        if any(self.schema.connects(start, type, end) for start, end in pairs for type in types):
            possible.append(Direction.OUT)
        if any(self.schema.connects(end, type, start) for start, end in pairs for type in types):
            possible.append(Direction.IN)
        if len(possible) == 2:
            possible.append(Direction.BOTH)
        elif written is Direction.BOTH:
            return possible  # an undirected link takes the only direction that exists
        return [way for way in possible if written in (None, way)]

    def no_relation_error(self, source: str, link: LinkSyntax | None, target: str, position: int) -> PathError:
        """Return the error that says why no relation fits a link, and what to write instead."""
        start, end = format_name(source), format_name(target)
        position = link.position if link else position
        if link and link.lengths and source != target:
            return self.error(position, f"A hop of variable length stays within one label, not {start} and {end}.")
        alternatives = self.relations(source, replace(link, direction=None), target) if link else []
        if alternatives:
            message = f"Wrong direction: between {start} and {end}, the relationships run the other way. Write"
        elif alternatives := self.schema.relations(source, target):
            message = f"No relationship of that type joins {start} and {end}. Write"
        else:
            one_each = " ".join(format_name(member_labels(label)[0]) for label in (source, target))
            message = f"No relationship joins {start} and {end}. For ways round, run: hin paths {one_each}"
        choices = " or".join(f" {Hop(Place(source), relation, Place(target))}" for relation in alternatives)
        return self.error(position, message + choices)


def ambiguity_error(problem: str, choices: list[str], more: bool = False) -> PathError:
    """Return an error that lists whole paths, ready to paste. `more` says that the list is incomplete."""
    advice = "Choose one, or write another like them" if more else "Choose one"
    lines = "".join(f"\n  {choice}" for choice in choices)
    return PathError(f"{problem} {advice}:{lines}")
