"""Applies `--where` to a large hop's nodes in the client, where that is quicker than in the hop's query.

The query would test a node once for each of its relationships, which triples its time. So where most nodes are kept,
as when only the deleted are left out, their ids are read once and the hop is read without the test. A node that is
created in between is on no list, and so stays out whatever its properties.
"""

from typing import NamedTuple

from hin_neo4j.paths.elements import ANY, Condition, LabelUnion, Place, all_of
from hin_neo4j.paths.model import Hop
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.properties import scan
from hin_neo4j.store.schema.count_store import nodes
from hin_neo4j.store.schema.live import LiveSchema

LARGE_HOP = 10_000  # relationships. For fewer, the further queries would cost more than they save
_MOST_NODES = 0.5  # the share of a label that must be kept
_SAMPLED_FROM = 100_000  # nodes. A scan of so many is tried on a sample first
_SAMPLE = 1000


class _Kept(NamedTuple):
    ids: Ids
    is_beyond_doubt: bool  # whether every node has the very values that the conditions ask for


class KeptNodes:
    """Reads, and caches for one transaction, the ids that `--where` keeps of each label."""

    def __init__(self, tx: Transaction, schema: LiveSchema) -> None:
        self._tx = tx
        self._schema = schema
        self._view = schema.resolved_view
        self._by_label: dict[str, _Kept | None] = {}  # None where too few are kept

    def at_ends(self, hop: Hop) -> tuple[Ids, Ids] | None:
        """Return the kept nodes of a hop's source and target, or None if the hop's query should test them itself."""
        if not self._view.filter or hop.source.where or hop.target.where or hop.relation.lengths:
            return None
        labels = [self._view.real_label(place.label) for place in (hop.source, hop.target)]
        if any(label == ANY or isinstance(label, LabelUnion) for label in labels):
            return None
        if not any(map(self._view.filter.on_nodes, labels)):
            return None
        if self._schema.hop_bound(hop) < max(LARGE_HOP, max(map(self._size, labels)) / 2):
            return None
        # An index may show that one tenant has few of a label. Then the other label is not scanned.
        by_index_first = sorted(labels, key=lambda label: not self._has_indexable_test(label))
        if any(self._kept(label) is None for label in by_index_first):
            return None
        source, target = map(self._kept, labels)
        return (source.ids, target.ids) if source and target else None

    def needs_no_check(self, label: str) -> bool:
        """Return whether a scan has shown that no node of the label lacks a compared value, or has another type."""
        kept = self._by_label.get(self._view.real_label(label))
        return kept is not None and kept.is_beyond_doubt

    def _size(self, label: str) -> int:
        return self._schema.count_store[nodes(label)]

    def _has_indexable_test(self, label: str) -> bool:
        return any(clause.label == label and clause.identifying_test for clause in self._view.filter.clauses)

    def _kept(self, label: str) -> _Kept | None:
        if label not in self._by_label:
            self._by_label[label] = self._read(label)
        return self._by_label[label]

    def _read(self, label: str) -> _Kept | None:
        where, size = self._view.filter, self._size(label)
        if size >= _SAMPLED_FROM and not self._has_indexable_test(label) and self._sampled_share(label) < _MOST_NODES:
            return None
        # `*` also keeps the nodes that lack its property. If all pass without that, there is nothing to check or note.
        strict = all_of(clause.condition if clause.is_star else clause.on_nodes(label) for clause in where.clauses)
        is_identifying = all(clause.identifying_test for clause in where.clauses_about(label))
        condition = strict if is_identifying else where.on_nodes(label)
        ids = self._ids(label, condition)
        if is_identifying and len(ids) >= size:
            return _Kept(ids, is_beyond_doubt=True)
        if condition != where.on_nodes(label):
            ids = self._ids(label, where.on_nodes(label))
        return _Kept(ids, is_beyond_doubt=False) if len(ids) >= _MOST_NODES * size else None

    def _ids(self, label: str, condition: Condition | None) -> Ids:
        formatter = self._schema.formatter()
        return scan(self._tx, formatter.query(f"MATCH {formatter.real_place(Place(label, condition), 'n')}"))[0]

    def _sampled_share(self, label: str) -> float:
        formatter = self._schema.formatter()
        condition = self._view.filter.on_nodes(label)
        test = formatter.condition(condition, "n") if condition else "true"
        query = f"MATCH {formatter.real_place(Place(label), 'n')} WITH n LIMIT {_SAMPLE} WHERE {test} RETURN count(*)"
        return float(self._tx.value(query, formatter.parameters) / _SAMPLE)
