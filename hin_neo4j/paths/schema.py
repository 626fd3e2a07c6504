"""What resolving a path needs to know about a graph."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.paths.elements import Comparison, Condition, Direction, Place, Relation, Value
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.kinds import Kinds
from hin_neo4j.paths.model import Hop


class Schema(ABC):
    """The user's labels and relationships. What this tool stored counts only where it is named."""

    @property
    @abstractmethod
    def labels(self) -> Sequence[str]:
        """The labels that have nodes, sorted."""

    @property
    @abstractmethod
    def types(self) -> Sequence[str]:
        """Every relationship type that a path may name, sorted."""

    @abstractmethod
    def connects(self, source: str, type: str, target: str) -> bool:
        """Whether a relationship of this type runs from a `source` node to a `target` node."""

    @abstractmethod
    def types_between(self, source: str, target: str) -> Sequence[str]:
        """The user's relationship types that run from `source` to `target`, sorted."""

    @abstractmethod
    def has_property(self, owner: Place | Relation, key: str) -> bool:
        """Whether any node of the label, or relationship of the types, has this property."""

    @abstractmethod
    def properties(self, owner: Place | Relation) -> Sequence[str]:
        """The properties seen on a few of them, to suggest from."""

    @abstractmethod
    def display_property(self, label: str) -> str | None:
        """The property by which people know these nodes."""

    def relations(self, source: str, target: str) -> list[Relation]:
        """Each way to step from one label to another along one type, in one direction."""
        return [Relation((type,), Direction.OUT) for type in self.types_between(source, target)] + [
            Relation((type,), Direction.IN) for type in self.types_between(target, source)
        ]

    def hops(self, labels: Sequence[str] | None = None) -> list[Hop]:
        """One hop for each type and pair of these labels, or of the kinds, in the direction of its relationships."""
        among = self.kinds.labels if labels is None else labels
        return [
            Hop(Place(source), Relation((type,), Direction.OUT), Place(target))
            for source in among
            for target in among
            for type in self.types_between(source, target)
        ]

    def name_test(self, label: str, operator: str, value: Value) -> Condition | None:
        """What a test of the bare label means, as in `C = "KDD"`."""
        key = self.display_property(label)
        return Comparison(key, operator, value) if key else None

    def types_within(self, type: str) -> list[str]:
        """The type, and those that its relationships are also read as."""
        return [type]

    @cached_property
    def kinds(self) -> Kinds:
        return Kinds((frozenset([label]) for label in self.labels), dict.fromkeys(self.labels, 1))

    def has_label(self, name: str) -> bool:
        return name in self.labels

    def labels_with_initial(self, initial: str) -> Sequence[str]:
        return [label for label in self.labels if initial in initials(label)]

    @cached_property
    def letters(self) -> dict[str, str]:
        return _letters(self.labels)

    def labels_for(self, word: str) -> list[str]:
        """The labels that a label's name, its letters or an initial may stand for."""
        if self.has_label(word):
            return [word]
        # Letters depend only on the labels that share an initial, so the others need not be asked about.
        letters = _letters(self.labels_with_initial(word[:1]))
        return [label for label, short in letters.items() if word in (short, label[0].upper())]

    def label(self, word: str) -> str:
        """The one label that `word` stands for."""
        labels = self.labels_for(word) or self.labels_for(unquoted(word))
        if len(labels) > 1:
            raise UsageError(f"{word} may be {' or '.join(map(format_name, labels))}. Write the label out.")
        if not labels:
            raise UsageError(self.unknown_label(word))
        return labels[0]

    def unknown_label(self, word: str) -> str:
        if not self.labels:
            return "The database is empty. Fill it with `hin load MAPPING.toml`, or try `hin demo`."
        return f"There is no label {format_name(word)}. " + did_you_mean(word, map(format_name, self.labels), "labels")

    def unknown_type(self, word: str) -> str:
        return f"There is no relationship type {format_name(word)}. " + did_you_mean(
            word, map(format_name, self.types), "types"
        )

    def unknown_property(self, owner: Place | Relation, key: str) -> str:
        kind = (
            f"{format_name(owner.label)} node"
            if isinstance(owner, Place)
            else f"{'|'.join(map(format_name, owner.types))} relationship"
        )
        return f"No {kind} has the property {format_name(key)}. " + did_you_mean(
            key, map(format_name, self.properties(owner)), "properties"
        )


def _plain(label: str) -> str:
    return re.sub(r"[\W_]", "", label).capitalize()


def initials(label: str) -> tuple[str, str]:
    return _plain(label)[:1], label[0].upper()[:1]


def _letters(labels: Sequence[str]) -> dict[str, str]:
    """Each label's shortest letters: its initial, and more in lower case where labels share one."""
    prefixes = {label: [word[:end] for end in range(1, len(word) + 1)] for label in labels for word in [_plain(label)]}
    uses = Counter(prefix for own in prefixes.values() for prefix in own)
    return {
        label: next((prefix for prefix in own if uses[prefix] == 1 and prefix[0].isupper()), label)
        for label, own in prefixes.items()
    }
