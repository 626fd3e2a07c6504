"""Resolves the pieces of a path: which labels a word may mean, and which relations a link may mean."""

import re
from dataclasses import replace

from hin_neo4j.errors import PathError
from hin_neo4j.paths.elements import Direction, Place, Relation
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
        self, source: str, link: LinkSyntax | None, target: str, *, in_pattern: bool = False
    ) -> list[Relation]:
        """Return the relations between two labels that fit a link. More than one leaves the user a choice.

        `in_pattern` says that the nodes are written in parentheses. An arrow without a type then takes all the
        types that fit, as in Cypher.
        """
        direction = link.direction if link else None
        lengths = link.lengths if link else None
        if link and link.types:
            type_groups = [self._named_types(link)]
        else:
            together = self._every_type or (in_pattern and direction is not None)
            type_groups = self._offered_types(source, target, direction, together=together)
        if lengths and source != target:
            return []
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
        if any(self.schema.connects(source, type, target) for type in types):
            possible.append(Direction.OUT)
        if any(self.schema.connects(target, type, source) for type in types):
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
            message = f"No relationship joins {start} and {end}. For ways round, run: hin paths {start} {end}"
        choices = " or".join(f" {Hop(Place(source), relation, Place(target))}" for relation in alternatives)
        return self.error(position, message + choices)


def ambiguity_error(problem: str, choices: list[str], more: bool = False) -> PathError:
    """Return an error that lists whole paths, ready to paste. `more` says that the list is incomplete."""
    advice = "Choose one, or write another like them" if more else "Choose one"
    lines = "".join(f"\n  {choice}" for choice in choices)
    return PathError(f"{problem} {advice}:{lines}")
