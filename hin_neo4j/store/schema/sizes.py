"""How large the view's labels, types and hops are, from the count store wherever it can tell."""

from collections.abc import Iterable

from hin_neo4j.paths.elements import (
    ANY,
    Direction,
)
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.count_store import CountStore, nodes, relationships
from hin_neo4j.store.schema.resolved_view import ResolvedView
from hin_neo4j.store.schema.view_cypher import ViewFormatter


class Sizes:
    def __init__(self, tx: Transaction, resolved_view: ResolvedView) -> None:
        self.tx = tx
        self.resolved_view = resolved_view
        self.count_store = CountStore(tx)

    def formatter(self) -> ViewFormatter:
        return ViewFormatter(self.resolved_view)

    def node_count(self, label: str) -> int:
        return (
            self.resolved_view.labels[label].count
            if label in self.resolved_view.labels
            else self.count_store[nodes(label)]
        )

    def relationship_count(self, type: str, source: str | None = None, target: str | None = None) -> int:
        """Exact for a real type with at most one real label. Otherwise an upper bound."""
        if source is not None and target is not None:
            real, (start, end) = (
                self.resolved_view.real_type(type),
                map(self.resolved_view.real_label, (source, target)),
            )
            self.count_store.fetch([relationships(real), relationships(real, start), relationships(real, None, end)])
            return min(self.relationship_count(type, source), self.relationship_count(type, None, target))
        ends = (label and self.resolved_view.real_label(label) for label in (source, target))
        count = self.count_store[relationships(self.resolved_view.real_type(type), *ends)]
        return min(count, self.resolved_view.types[type].count) if type in self.resolved_view.types else count

    def hop_bound(self, hop: Hop) -> int:
        """The most relationships that one step of a hop can hold."""
        return sum(self.relationship_count(*link) for link in directed_links(hop))

    def exact_count(self, hop: Hop) -> int:
        """Free where the count store settles it; otherwise a scan of the hop."""
        hop = hop.one_step()
        owners = (
            self.resolved_view.place(hop.source),
            self.resolved_view.place(hop.target),
            self.resolved_view.relation(hop.relation),
        )
        if not any(owner.where for owner in owners) and hop.relation.direction is not Direction.BOTH:
            links = directed_links(hop)
            if all(self._all_start_at(type, start) or self._all_end_at(type, end) for type, start, end in links):
                return self.hop_bound(hop)
        formatter = self.formatter()
        pattern = formatter.place(hop.source) + formatter.relation(hop.relation) + formatter.place(hop.target)
        return int(self.tx.value(f"MATCH {pattern} RETURN count(*)", formatter.parameters))

    def implies_target_label(self, hop: Hop) -> bool:
        """Whether every relationship of the hop's types arrives at its target's label."""
        arrives = {Direction.OUT: self._all_end_at, Direction.IN: self._all_start_at}
        ways = [hop.relation.direction] if hop.relation.direction in arrives else arrives
        types = map(self.resolved_view.real_type, hop.relation.types)
        return all(arrives[way](type, hop.target.label) for type in types for way in ways)

    def _all_start_at(self, type: str, label: str) -> bool:
        return self.resolved_view.is_whole_label(label) and self.relationship_count(
            type, label
        ) == self.relationship_count(type)

    def _all_end_at(self, type: str, label: str) -> bool:
        whole = self.resolved_view.is_whole_label(label)
        return whole and self.relationship_count(type, None, label) == self.relationship_count(type)

    def counts(self, hops: Iterable[Hop]) -> dict[str, dict[str, int]]:
        """The sizes of the real labels and types that these hops use: a cheap sign of later change."""
        used = list(hops)
        labels = {self.resolved_view.real_label(place.label) for hop in used for place in (hop.source, hop.target)} - {
            ANY
        }
        return self.sizes(labels, {self.resolved_view.real_type(type) for hop in used for type in hop.relation.types})

    def sizes(self, labels: Iterable[str], types: Iterable[str]) -> dict[str, dict[str, int]]:
        patterns = {
            "nodes": {label: nodes(label) for label in sorted(labels)},
            "relationships": {type: relationships(type) for type in sorted(types)},
        }
        self.count_store.fetch(pattern for own in patterns.values() for pattern in own.values())
        return {kind: {name: self.count_store[one] for name, one in own.items()} for kind, own in patterns.items()}


def directed_links(hop: Hop) -> list[tuple[str, str, str]]:
    """The (type, start label, end label) of the relationships that a hop follows."""
    ends = (hop.source.label, hop.target.label)
    ways = {Direction.OUT: [ends], Direction.IN: [ends[::-1]], Direction.BOTH: [ends, ends[::-1]]}
    return [(type, start, end) for type in hop.relation.types for start, end in ways[hop.relation.direction]]
