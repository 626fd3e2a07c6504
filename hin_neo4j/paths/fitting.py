"""Which labels a word, and which relationships a link, may stand for."""

import re
from dataclasses import replace

from hin_neo4j.errors import PathError
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.model import MAX_HOPS, Hop
from hin_neo4j.paths.parsing.syntax import Link, Name, Node, error_at
from hin_neo4j.paths.schema import Schema


class Fitter:
    """Fits the pieces of one path's text to a schema."""

    def __init__(self, text: str, schema: Schema, every_type: bool = False) -> None:
        self._every_type = every_type
        self.text = text
        self.schema = schema

    def error(self, position: int, message: str) -> PathError:
        return error_at(self.text, position, message)

    def labels(self, name: Name) -> list[str]:
        """At least one label that this name may stand for."""
        exact = [name.text] if self.schema.has_label(name.text) else []
        labels = exact if name.quoted else self.schema.labels_for(name.text)
        if not labels:
            raise self.error(name.position, self.schema.unknown_label(name.text))
        return labels

    def split_letters(self, node: Node) -> list[Node]:
        """`APA` as three nodes; any other node as itself."""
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
        if not unknown:
            return [replace(node, label=letter) for letter in letters]
        message = self.schema.unknown_label(word.text)
        if self.schema.labels and re.fullmatch("[A-Z]+", word.text) and "Did you mean" not in message:
            known = ", ".join(f"{short} = {format_name(label)}" for label, short in self.schema.letters.items())
            raise self.error(unknown[0].position, f"No label has the letter {unknown[0].text}: {known}.")
        if len(word.text) > 1 and all(self.schema.labels_for(letter) for letter in word.text.upper()):
            message = f"There is no label {word.text}. Letters are capitals: {word.text.upper()}"
        raise self.error(word.position, message)

    def check_length(self, hops: int, position: int) -> None:
        if hops > MAX_HOPS:
            raise self.error(position, f"The path has at least {hops:,} hops; the limit is {MAX_HOPS}.")

    def relations(self, source: str, link: Link | None, target: str, *, in_pattern: bool = False) -> list[Relation]:
        """The relations between two labels that fit a link. More than one leaves the user a choice.

        `in_pattern`, an arrow without a type takes all that fit, as in Cypher.
        """
        direction, lengths = (link.direction, link.lengths) if link else (None, None)
        if link and link.types:
            for name in link.types:
                if name.text not in self.schema.types:
                    raise self.error(name.position, self.schema.unknown_type(name.text))
            groups = [tuple(sorted({name.text for name in link.types}))]
        else:
            offered, together = self.schema.relations(source, target), self._every_type or (in_pattern and direction)
            if together and direction in (Direction.OUT, Direction.IN):
                offered = [relation for relation in offered if relation.direction is direction]
            groups = sorted({relation.types for relation in offered})
            if together and groups:
                groups = [tuple(type for (type,) in groups)]
        if lengths and source != target:
            return []
        fitting = []
        for types in groups:
            present = [
                way
                for way, (start, end) in ((Direction.OUT, (source, target)), (Direction.IN, (target, source)))
                if any(self.schema.connects(start, type, end) for type in types)
            ]
            either = [Direction.BOTH] if len(present) == 2 else []
            if direction is Direction.BOTH:
                ways = either or present
            else:
                ways = [way for way in present + either if direction in (None, way)]
            fitting += [Relation(types, way, lengths=lengths) for way in ways]
        return fitting

    def misfit(self, source: str, link: Link | None, target: str, position: int) -> PathError:
        """Why no relation fits."""
        start, end = format_name(source), format_name(target)
        position = link.position if link else position
        if link and link.lengths and source != target:
            return self.error(position, f"A hop of variable length stays within one label, not {start} and {end}.")
        turned = self.relations(source, replace(link, direction=None), target) if link else []
        if turned:
            message = f"Wrong direction: between {start} and {end}, the relationships run the other way. Write"
        elif turned := self.schema.relations(source, target):
            message = f"No relationship of that type joins {start} and {end}. Write"
        else:
            message = f"No relationship joins {start} and {end}. For ways round, run: hin paths {start} {end}"
        choices = " or".join(f" {Hop(Place(source), relation, Place(target))}" for relation in turned)
        return self.error(position, message + choices)


def ambiguity(problem: str, choices: list[str], more: bool = False) -> PathError:
    """An error that lists whole paths, ready to paste."""
    lines = "".join(f"\n  {choice}" for choice in choices)
    return PathError(f"{problem} Choose one{', or write another like them' if more else ''}:{lines}")
