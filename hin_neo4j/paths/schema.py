"""Defines `Schema`: what resolving a path needs to know about a graph."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, chain, product

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.paths.elements import Comparison, Condition, Direction, Place, Relation, Value, member_labels
from hin_neo4j.paths.formatting import format_name, unquoted
from hin_neo4j.paths.kinds import Kinds
from hin_neo4j.paths.model import Hop


class Schema(ABC):
    """Describes the user's labels and relationships. What this tool stored counts only where a path names it."""

    @property
    @abstractmethod
    def labels(self) -> Sequence[str]:
        """Return the labels that have nodes, sorted."""

    @property
    @abstractmethod
    def types(self) -> Sequence[str]:
        """Return every relationship type that a path may name, sorted."""

    @abstractmethod
    def connects(self, source: str, type: str, target: str) -> bool:
        """Return whether a relationship of this type runs from a `source` node to a `target` node."""

    @abstractmethod
    def types_between(self, source: str, target: str) -> Sequence[str]:
        """Return the user's relationship types that run from `source` to `target`, sorted."""

    @abstractmethod
    def has_property(self, owner: Place | Relation, key: str) -> bool:
        """Return whether any node of the label, or relationship of the types, has this property."""

    @abstractmethod
    def properties(self, owner: Place | Relation) -> Sequence[str]:
        """Return the properties seen on a few of the nodes or relationships, for suggestions."""

    @abstractmethod
    def display_property(self, label: str) -> str | None:
        """Return the property by which people know these nodes."""

    def relations(self, source: str, target: str) -> list[Relation]:
        """Return each way to step from one label to another along one type, in one direction."""
        pairs = list(product(member_labels(source), member_labels(target)))
        outgoing = sorted({type for start, end in pairs for type in self.types_between(start, end)})
        incoming = sorted({type for start, end in pairs for type in self.types_between(end, start)})
        ways = ((outgoing, Direction.OUT), (incoming, Direction.IN))
        return [Relation((type,), direction) for types, direction in ways for type in types]

    def expect_many_pairs(self) -> None:  # noqa: B027
        """Prepare to be asked which types join most pairs of labels. By default there is nothing to prepare."""

    def hops(self, labels: Sequence[str] | None = None) -> list[Hop]:
        """Return a forward hop for each type that joins two of these labels, which default to the kinds."""
        among = self.kinds.labels if labels is None else labels
        return [
            Hop(Place(source), Relation((type,), Direction.OUT), Place(target))
            for source in among
            for target in among
            for type in self.types_between(source, target)
        ]

    def name_test(self, label: str, operator: str, value: Value) -> Condition | None:
        """Return the condition that a test of a bare label means, as in `C = "KDD"`, or None if it has no name."""
        key = self.display_property(label)
        return Comparison(key, operator, value) if key else None

    def labels_on(self, label: str) -> list[str]:
        """Return the labels that this label's nodes have, sorted. By default, that is the label alone."""
        return [label]

    def types_within(self, type: str) -> list[str]:
        """Return the type, and the property kinds that its relationships are also read as."""
        return [type]

    @cached_property
    def kinds(self) -> Kinds:
        """Return the labels sorted into kinds, roles and base labels. By default, every label is a kind."""
        return Kinds((frozenset([label]) for label in self.labels), dict.fromkeys(self.labels, 1))

    def accept_absent(self, name: str, *, is_label: bool) -> bool:
        """Return whether a condition may test for a mark, such as `deleted`, that nothing has."""
        return False

    def accept_empty_label(self, name: str) -> bool:
        """Return whether a place with several labels may name this one, although it has no node."""
        return False

    @property
    def is_replay(self) -> bool:
        """Whether the conditions come from a record. Their names were right once, so none is a misspelling."""
        return False

    def has_label(self, name: str) -> bool:
        return name in self.labels

    def labels_with_initial(self, initial: str) -> Sequence[str]:
        """Return the labels that this letter may abbreviate."""
        return [label for label in self.labels if initial in initials(label)]

    @cached_property
    def letters(self) -> dict[str, str]:
        """Return each label's shortest abbreviation."""
        return _letters(self.labels)

    def labels_for(self, word: str) -> list[str]:
        """Return the labels that a label's name, its letters or an initial may stand for."""
        if self.has_label(word):
            return [word]
        # Letters depend only on the labels that share an initial, so the others need not be asked about.
        letters = _letters(self.labels_with_initial(word[:1]))
        return [label for label, short in letters.items() if word in (short, label[0].upper())]

    def label(self, word: str) -> str:
        """Return the one label that `word` stands for. Raise `UsageError` if there is none or several."""
        labels = self.labels_for(word) or self.labels_for(unquoted(word))
        if len(labels) > 1:
            raise UsageError(f"{word} may be {' or '.join(map(format_name, labels))}. Write the label out.")
        if not labels:
            raise UsageError(self.unknown_label(word))
        return labels[0]

    def unknown_label(self, word: str) -> str:
        """Return the message for a label that does not exist."""
        if not self.labels:
            return "The database is empty. Fill it with `hin load MAPPING.toml`, or try `hin demo`."
        advice = did_you_mean(word, map(format_name, self.labels), "labels")
        return f"There is no label {format_name(word)}. {advice}"

    def unknown_type(self, word: str) -> str:
        """Return the message for a relationship type that does not exist."""
        advice = did_you_mean(word, map(format_name, self.types), "types")
        return f"There is no relationship type {format_name(word)}. {advice}"

    def unknown_property(self, owner: Place | Relation, key: str) -> str:
        """Return the message for a property that no such node or relationship has."""
        if isinstance(owner, Place):
            subject = f"{format_name(owner.label)} node"
        else:
            subject = f"{'|'.join(map(format_name, owner.types))} relationship"
        advice = did_you_mean(key, map(format_name, self.properties(owner)), "properties")
        return f"No {subject} has the property {format_name(key)}. {advice}"


def _capitalised_word(label: str) -> str:
    return re.sub(r"[\W_]", "", label).capitalize()


def initials(label: str) -> tuple[str, str]:
    """Return a label's two initials: its first letter or digit, and its very first character."""
    return _capitalised_word(label)[:1], label[0].upper()[:1]


def _letters(labels: Sequence[str]) -> dict[str, str]:
    """Abbreviate each label to its initial, with more letters in lower case where labels share one."""
    prefixes = {label: list(accumulate(_capitalised_word(label))) for label in labels}
    uses = Counter(chain.from_iterable(prefixes.values()))
    letters = {}
    for label in labels:
        unique = (prefix for prefix in prefixes[label] if uses[prefix] == 1 and prefix[0].isupper())
        letters[label] = next(unique, label)
    return letters
