"""Gives the sizes of the view's labels, types and hops, from the count store wherever it can tell."""

from collections.abc import Iterable

from hin_neo4j.paths.elements import ANY, Condition, Direction, LabelUnion, Place, Relation, member_labels
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.schema.count_store import CountStore, nodes, relationships
from hin_neo4j.store.schema.resolved_view import ResolvedView
from hin_neo4j.store.schema.view_cypher import ViewFormatter


class Sizes:
    """Counts nodes and relationships through a view. It is the counting half of `LiveSchema`."""

    def __init__(self, tx: Transaction, resolved_view: ResolvedView) -> None:
        self.tx = tx
        self.resolved_view = resolved_view
        self.count_store = CountStore(tx)
        self._kept_nodes: dict[str, int] = {}  # by label, under --where

    def formatter(self) -> ViewFormatter:
        """Return a new formatter, for one query through this view."""
        return ViewFormatter(self.resolved_view)

    def any(self, owner: Place | Relation, condition: Condition) -> bool:
        """Return whether any node of the label, or relationship of the types, meets the condition."""
        formatter = self.formatter()
        query = f"MATCH {formatter.every(owner)} WHERE {formatter.condition(condition, 'x')} RETURN 1 LIMIT 1"
        return bool(self.tx.rows(query, formatter.parameters))

    def node_count(self, label: str) -> int:
        """Return the number of nodes of a label or a property kind. Under `--where`, that takes a count."""
        if isinstance(label, LabelUnion):  # a node may have two of its labels
            formatter = self.formatter()
            return int(self.tx.value(f"MATCH {formatter.place(Place(label))} RETURN count(*)", formatter.parameters))
        if label in self.resolved_view.labels or self.resolved_view.filter.on_nodes(label) is None:
            return self.node_bound(label)
        if label not in self._kept_nodes:
            formatter = self.formatter()
            place = Place(label, self.resolved_view.filter.on_nodes(label))
            query = f"MATCH {formatter.real_place(place)} RETURN count(*)"
            self._kept_nodes[label] = self.tx.value(query, formatter.parameters)
        return self._kept_nodes[label]

    def node_bound(self, label: str) -> int:
        """Return the number of nodes of a label or a property kind, at no cost, and so whatever `--where` says."""
        if isinstance(label, LabelUnion):
            return sum(map(self.node_bound, label.members))
        if kind := self.resolved_view.labels.get(label):
            return kind.count
        return self.count_store[nodes(label)]

    def relationship_count(self, type: str, source: str | None = None, target: str | None = None) -> int:
        """Count relationships: exactly for a real type with at most one real label, and otherwise as an upper bound."""
        view = self.resolved_view
        real_type = view.real_type(type)
        source, target = (None if isinstance(label, LabelUnion) else label for label in (source, target))
        start = source and view.real_label(source)
        end = target and view.real_label(target)
        if source is not None and target is not None:
            leaving, entering = relationships(real_type, start), relationships(real_type, None, end)
            self.count_store.fetch([relationships(real_type), leaving, entering])
            count = min(self.count_store[leaving], self.count_store[entering])
        else:
            count = self.count_store[relationships(real_type, start, end)]
        return min(count, view.types[type].count) if type in view.types else count

    def hop_bound(self, hop: Hop) -> int:
        """Return an upper bound on the relationships in one step of a hop."""
        return sum(self.relationship_count(*link) for link in directed_links(hop))

    def exact_count(self, hop: Hop) -> int:
        """Count the relationships in one step of a hop. This scans the hop, unless the count store settles it."""
        hop = hop.one_step()
        owners = (
            self.resolved_view.place(hop.source),
            self.resolved_view.place(hop.target),
            self.resolved_view.relation(hop.relation),
        )
        if not any(owner.where for owner in owners) and (count := self.unfiltered_count(hop)) is not None:
            return count
        formatter = self.formatter()
        pattern = formatter.place(hop.source) + formatter.relation(hop.relation) + formatter.place(hop.target)
        return int(self.tx.value(f"MATCH {pattern} RETURN count(*)", formatter.parameters))

    def unfiltered_count(self, hop: Hop) -> int | None:
        """Return the size that a hop has without `--where`, or None unless the count store settles it."""
        view = self.resolved_view
        are_places_whole = all(
            place.where is None and not isinstance(place.label, LabelUnion) and view.is_whole_label(place.label)
            for place in (hop.source, hop.target)
        )
        is_relation_whole = hop.relation.where is None and all(map(view.is_whole_type, hop.relation.types))
        if not (are_places_whole and is_relation_whole) or hop.relation.direction is Direction.BOTH:
            return None
        links = directed_links(hop)
        is_settled = all(self._all_start_at(type, start) or self._all_end_at(type, end) for type, start, end in links)
        return self.hop_bound(hop) if is_settled else None

    def implies_target_label(self, hop: Hop) -> bool:
        """Return whether every relationship of the hop's types arrives at a node of its target's label in the view."""
        if isinstance(hop.target.label, LabelUnion):  # the count store cannot tell
            return False
        if self.resolved_view.filter.on_nodes(self.resolved_view.real_label(hop.target.label)):
            return False
        arrives = {Direction.OUT: self._all_end_at, Direction.IN: self._all_start_at}
        ways = [hop.relation.direction] if hop.relation.direction in arrives else arrives
        types = map(self.resolved_view.real_type, hop.relation.types)
        return all(arrives[way](type, hop.target.label) for type in types for way in ways)

    def _all_start_at(self, type: str, label: str) -> bool:
        whole = self.resolved_view.is_whole_label(label)
        return whole and self.relationship_count(type, label) == self.relationship_count(type)

    def _all_end_at(self, type: str, label: str) -> bool:
        whole = self.resolved_view.is_whole_label(label)
        return whole and self.relationship_count(type, None, label) == self.relationship_count(type)

    def counts(self, hops: Iterable[Hop]) -> dict[str, dict[str, int]]:
        """Return the `sizes` of the real labels and types that these hops use: a cheap sign of later change."""
        labels: set[str] = set()
        types: set[str] = set()
        for hop in hops:
            for place in (hop.source, hop.target):
                labels.update(member_labels(self.resolved_view.real_label(place.label)))
            types.update(map(self.resolved_view.real_type, hop.relation.types))
        return self.sizes(labels - {ANY}, types)

    def sizes(self, labels: Iterable[str], types: Iterable[str]) -> dict[str, dict[str, int]]:
        """Return the sizes of real labels under "nodes", and of real types under "relationships"."""
        labels, types = sorted(labels), sorted(types)
        self.count_store.fetch([*map(nodes, labels), *map(relationships, types)])
        return {
            "nodes": {label: self.count_store[nodes(label)] for label in labels},
            "relationships": {type: self.count_store[relationships(type)] for type in types},
        }


def directed_links(hop: Hop) -> list[tuple[str, str, str]]:
    """Return the (type, start label, end label) of the relationships that a hop follows."""
    ends = (hop.source.label, hop.target.label)
    ways = {Direction.OUT: [ends], Direction.IN: [ends[::-1]], Direction.BOTH: [ends, ends[::-1]]}
    return [(type, start, end) for type in hop.relation.types for start, end in ways[hop.relation.direction]]
