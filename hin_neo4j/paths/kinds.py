"""Gives each node one kind, however many labels it has.

A base label holds several labels that do not overlap and leave no node out. It is left out, and those are the
kinds. Any other label within a label is a role, and counts as the label that holds it. So does a tag, which
occurs only on nodes of other labels.
"""

import shlex
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import combinations

from hin_neo4j.errors import UsageError, listing
from hin_neo4j.paths.elements import LabelUnion, member_labels

_ROLE_NOTES_SHOWN = 5
_GENERIC = frozenset({"Base", "Entity", "Node", "Resource", "Thing"})


def _ignore_options(labels: Iterable[str]) -> str:
    return " ".join(f"--ignore {shlex.quote(label)}" for label in labels)


class Kinds:
    """Sorts a graph's labels into kinds (`labels`), base labels (`bases`) and `roles`."""

    def __init__(
        self,
        label_sets: Iterable[frozenset[str]],
        sizes: Mapping[str, int],
        *,
        ignored: Collection[str] = (),
        declared: Collection[str] = (),
        has_key: Callable[[str], object] = lambda label: False,
    ) -> None:
        """Derive the kinds from the sets of labels that nodes have, and each label's number of nodes.

        `declared` labels are kinds because the user said so. `has_key` tells whether a label has a unique key.
        """
        self._sizes = sizes
        self._ignored = ignored
        self._declared = declared
        self._label_sets = list(label_sets)
        # The indices of the label sets that hold a label. They stand in for its nodes.
        self._sets_with: dict[str, set[int]] = defaultdict(set)
        for index, labels in enumerate(self._label_sets):
            for label in labels:
                self._sets_with[label].add(index)

        visible = sorted(label for label in self._sets_with if label not in ignored)
        representative = self._representatives(visible, has_key)
        self._bases: list[str] = []
        self.labels = sorted(self._choose_kinds(list(dict.fromkeys(representative.values()))))
        self.bases = [label for label in visible if representative[label] in self._bases]
        self.roles = sorted(set(visible) - {*self.labels, *self.bases})

    def _representatives(self, labels: Sequence[str], has_key: Callable[[str], object]) -> dict[str, str]:
        """Map each label to the most informative of the labels that are on the very same nodes."""

        def preference(label: str) -> tuple[bool, bool, bool, str]:
            is_generic = label.startswith("_") or label in _GENERIC
            return label not in self._declared, is_generic, not has_key(label), label

        synonyms = defaultdict(list)
        for label in labels:
            synonyms[frozenset(self._sets_with[label])].append(label)
        representative: dict[str, str] = {}
        for group in synonyms.values():
            best = min(group, key=preference) if len(group) > 1 else group[0]  # `has_key` may cost a query
            representative |= dict.fromkeys(group, best)
        return representative

    def _is_strictly_within(self, inner: str, outer: str) -> bool:
        return self._sets_with[inner] < self._sets_with[outer]

    def _choose_kinds(self, labels: Sequence[str]) -> list[str]:
        """Return the kinds among these labels, and record the base labels found on the way."""
        kinds = []
        for label in self._outermost(labels):
            within = [other for other in labels if self._is_strictly_within(other, label)]
            if self._is_base(label, within):
                self._bases.append(label)
                kinds += self._choose_kinds(within)
            else:
                kinds.append(label)
        return list(dict.fromkeys(kinds))

    def _outermost(self, labels: Sequence[str]) -> list[str]:
        """Return the labels that lie within no other, without the tags."""
        sets_with = self._sets_with
        outer = [label for label in labels if not any(sets_with[label] < sets_with[other] for other in labels)]
        outer_set = set(outer)

        def occurs_alone(label: str) -> bool:
            return any(len(self._label_sets[index] & outer_set) == 1 for index in sets_with[label])

        without_tags = [label for label in outer if label in self._declared or occurs_alone(label)]
        covers_all = self._sets_with_any(without_tags) == self._sets_with_any(outer)
        return without_tags if covers_all else outer

    def _is_base(self, label: str, within: Sequence[str]) -> bool:
        if any(other in self._declared for other in within):
            return True
        parts = self._outermost(within)
        all_parts = [*parts, *(other for other in self._ignored if self._is_strictly_within(other, label))]
        return (
            label not in self._declared
            and len(parts) > 1
            and not self.overlaps(parts)
            and self._sets_with_any(all_parts) == self._sets_with[label]
            and sum(self._sizes[part] for part in all_parts) >= self._sizes[label]  # a sample may miss bare nodes
        )

    def _sets_with_any(self, labels: Iterable[str]) -> set[int]:
        return {index for label in labels for index in self._sets_with[label]}

    def holds(self, outer: str, inner: str) -> bool:
        """Return whether every node of the label `inner` has the label `outer` too."""
        return self._sets_with_any(member_labels(inner)) <= self._sets_with_any(member_labels(outer))

    def sharing(self, label: str) -> list[str]:
        """Return the kinds that have a node of this label."""
        sets_with_label = self._sets_with_any(member_labels(label))
        return [kind for kind in self.labels if not self._sets_with[kind].isdisjoint(sets_with_label)]

    def beside(self, label: str) -> list[str]:
        """Return the label, and the kinds that have none of its nodes."""
        sharing = self.sharing(label)
        return [label, *(kind for kind in self.labels if kind not in sharing)]

    def choices(self) -> list[str]:
        """Return notes on what was chosen for nodes with several labels, and on how to choose otherwise."""
        notes = [self._base_note()] if self.bases else []
        roles_by_kinds = defaultdict(list)
        for role in self.roles:
            roles_by_kinds[tuple(self.sharing(role))].append(role)
        for kinds, roles in list(roles_by_kinds.items())[:_ROLE_NOTES_SHOWN]:
            outcome = f"Counted as {listing(kinds)}" if kinds else "Left out, for want of a kind"
            advice = f" For the other way round: {_ignore_options(kinds)}" if len(kinds) == 1 else ""
            notes.append(f"{outcome}: {listing(roles)}.{advice}")
        return notes

    def _base_note(self) -> str:
        advice = "A path may still name it."
        if len(self.bases) == 1 and not self._declared:
            within = self.sharing(self.bases[0])
            if 0 < len(within) <= 3:
                advice = f"For the other way round: {_ignore_options(within)}"
        return f"Left out, since the labels within say more: {listing(self.bases)}. {advice}"

    def overlaps(self, labels: Collection[str]) -> list[tuple[str, str]]:
        """Return the pairs of these labels that share a node, each with its smaller label first."""
        sizes = {label: sum(self._sizes.get(member, 0) for member in member_labels(label)) for label in labels}
        chosen_by_set = defaultdict(list)
        for label in sizes:
            for index in self._sets_with_any(member_labels(label)):
                chosen_by_set[index].append(label)
        pairs: set[tuple[str, str]] = set()
        for chosen in chosen_by_set.values():
            smallest_first = sorted(chosen, key=lambda label: (sizes[label], label))
            pairs.update(combinations(smallest_first, 2))
        return sorted(pairs)

    def overlap_message(self, labels: Collection[str]) -> str | None:
        """Return why these labels would count a node twice, with the options that prevent it, or None."""
        overlaps = self.overlaps(labels)
        if not overlaps:
            return None
        pairs = listing((" and ".join(sorted(pair)) for pair in overlaps), 3)
        if any(isinstance(label, LabelUnion) for pair in overlaps for label in pair):
            return f"{pairs} share nodes, which would count twice. Write the same labels at each of those places."
        choices = []
        for side in (0, 1):  # drop the smaller label of each pair, or the larger
            dropped: list[str] = []
            for pair in overlaps:
                if set(pair).isdisjoint(dropped):
                    dropped.append(pair[side])
            if set(labels) <= set(self.labels):
                choices.append(_ignore_options(dropped))
            else:
                remaining = sorted(set(labels) - set(dropped))
                choices.append("--labels " + shlex.quote(",".join(remaining)))
        lines = "".join(f"\n  {choice}" for choice in choices)
        return f"{pairs} share nodes, which would count twice. Choose one:{lines}"

    def require_apart(self, labels: Collection[str]) -> None:
        """Raise `UsageError` if two of these labels share a node."""
        if message := self.overlap_message(labels):
            raise UsageError(message)
