"""One kind for each node, however many labels it has.

A base label holds several labels that do not overlap and leave no node out. It is left out.
Any other label within a label is a role, and counts as the label that holds it. So does a tag, which
stands only on nodes of other labels.
"""

import shlex
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import combinations

from hin_neo4j.errors import UsageError, listing

_HOSTS_SHOWN = 5
_GENERIC = frozenset({"Base", "Entity", "Node", "Resource", "Thing"})


class Kinds:
    def __init__(
        self,
        label_sets: Iterable[frozenset[str]],
        sizes: Mapping[str, int],
        *,
        ignored: Collection[str] = (),
        declared: Collection[str] = (),
        has_key: Callable[[str], object] = lambda label: False,
    ) -> None:
        """From the sets of labels that nodes have. `declared` labels are kinds by the user's word."""
        self._sizes, self._ignored, self._declared = sizes, ignored, declared
        self._sets = list(label_sets)
        self._where: dict[str, set[int]] = defaultdict(set)
        for number, labels in enumerate(self._sets):
            for label in labels:
                self._where[label].add(number)

        def preference(label: str) -> tuple[bool, bool, bool, str]:
            return label not in declared, label.startswith("_") or label in _GENERIC, not has_key(label), label

        seen, alike = sorted(label for label in self._where if label not in ignored), defaultdict(list)
        for label in seen:
            alike[frozenset(self._where[label])].append(label)
        # Of labels on the very same nodes, the most telling one stands for all.
        distinct = {where: min(own, key=preference) if len(own) > 1 else own[0] for where, own in alike.items()}
        self._bases: list[str] = []
        self.labels = sorted(self._settle(list(distinct.values())))
        self.bases = sorted(label for label in seen if distinct[frozenset(self._where[label])] in self._bases)
        self.roles = sorted(set(seen) - {*self.labels, *self.bases})

    def _settle(self, labels: Sequence[str]) -> list[str]:
        kinds = []
        for label in self._parts(labels):
            within = [other for other in labels if self._where[other] < self._where[label]]
            if self._is_base(label, within):
                self._bases.append(label)
                kinds += self._settle(within)
            else:
                kinds.append(label)
        return list(dict.fromkeys(kinds))

    def _parts(self, labels: Sequence[str]) -> list[str]:
        """The outermost of these labels, less the tags."""
        where = self._where
        outer = [label for label in labels if not any(where[label] < where[other] for other in labels)]
        chosen = set(outer)
        needed = [
            label
            for label in outer
            if label in self._declared or any(len(self._sets[at] & chosen) == 1 for at in where[label])
        ]
        return needed if self._nodes_of(needed) == self._nodes_of(outer) else outer

    def _is_base(self, label: str, within: Sequence[str]) -> bool:
        if any(other in self._declared for other in within):
            return True
        parts = self._parts(within)
        all_parts = [*parts, *(other for other in self._ignored if self._where[other] < self._where[label])]
        return (
            label not in self._declared
            and len(parts) > 1
            and not self.clashes(parts)
            and self._nodes_of(all_parts) == self._where[label]
            and sum(self._sizes[part] for part in all_parts) >= self._sizes[label]  # a sample may miss bare nodes
        )

    def _nodes_of(self, labels: Iterable[str]) -> set[int]:
        return {at for label in labels for at in self._where[label]}

    def holds(self, outer: str, inner: str) -> bool:
        return self._where[inner] <= self._where[outer]

    def sharing(self, label: str) -> list[str]:
        """The kinds that have a node of this label."""
        return [kind for kind in self.labels if not self._where[kind].isdisjoint(self._where[label])]

    def beside(self, label: str) -> list[str]:
        """The label, and the kinds that have none of its nodes."""
        sharing = self.sharing(label)
        return [label, *(kind for kind in self.labels if kind not in sharing)]

    def choices(self) -> list[str]:
        """What was chosen for nodes with several labels, and how to choose otherwise."""
        notes, hosts = [], defaultdict(list)
        for role in self.roles:
            hosts[tuple(self.sharing(role))].append(role)
        if self.bases:
            within = self.sharing(self.bases[0]) if len(self.bases) == 1 and not self._declared else []
            options = " ".join(f"--ignore {shlex.quote(label)}" for label in within)
            other_way = f"For the other way round: {options}" if 0 < len(within) <= 3 else "A path may still name it."
            notes.append(f"Left out, since the labels within say more: {listing(self.bases)}. {other_way}")
        for kinds, roles in list(hosts.items())[:_HOSTS_SHOWN]:
            other_way = f" For the other way round: --ignore {shlex.quote(kinds[0])}" if len(kinds) == 1 else ""
            outcome = f"Counted as {listing(kinds)}" if kinds else "Left out, for want of a kind"
            notes.append(f"{outcome}: {listing(roles)}.{other_way}")
        return notes

    def clashes(self, labels: Collection[str]) -> list[tuple[str, str]]:
        """The pairs of these labels that share a node, each with its smaller label first."""
        chosen = set(labels)
        ordered = (sorted(own & chosen, key=lambda label: (self._sizes[label], label)) for own in self._sets)
        return sorted({pair for own in ordered for pair in combinations(own, 2)})

    def trouble(self, labels: Collection[str]) -> str | None:
        """Why these labels would count a node twice, with the options that end it."""
        if not (clashes := self.clashes(labels)):
            return None
        choices = []
        for side in (0, 1):
            dropped: list[str] = []
            for pair in clashes:
                if not set(pair) & set(dropped):
                    dropped.append(pair[side])
            if set(labels) <= set(self.labels):
                choices.append(" ".join(f"--ignore {shlex.quote(label)}" for label in dropped))
            else:
                choices.append("--labels " + shlex.quote(",".join(sorted(set(labels) - set(dropped)))))
        pairs = listing((" and ".join(sorted(pair)) for pair in clashes), 3)
        return f"{pairs} share nodes, which would count twice. Choose one:" + "".join(f"\n  {c}" for c in choices)

    def require_apart(self, labels: Collection[str]) -> None:
        if trouble := self.trouble(labels):
            raise UsageError(trouble)
