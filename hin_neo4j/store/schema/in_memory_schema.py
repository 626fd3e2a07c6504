"""A small graph, read whole in two queries, to answer any number of questions about its shape."""

from collections.abc import Iterator

import numpy as np

from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.schema.view_cypher import ViewFormatter
from hin_neo4j.support import progress

Labels = frozenset[str]


class InMemorySchema:
    def __init__(self, tx: Transaction, formatter: ViewFormatter) -> None:
        id = tx.ids.function
        with progress.step("Reading the graph's shape"):
            nodes = tx.rows(f"MATCH (n) RETURN {formatter.labels_of('n')}, collect({id}(n))", formatter.parameters)
            query = f"MATCH (a)-[r]->(b) RETURN {formatter.type_of('r')}, collect({id}(a)), collect({id}(b))"
            links = {type: list(map(tx.ids.encode, ends)) for type, *ends in tx.stream(query, formatter.parameters)}
        # The last set, with no label, is that of a node which was made between the two queries.
        self._label_sets = [*(frozenset(labels) for labels, _ in nodes), frozenset[str]()]
        ids = tx.ids.encode([one for _, own in nodes for one in own])
        order = np.argsort(ids)
        ids = np.append(ids[order], -1)
        self._set_of = np.append(np.repeat(np.arange(len(nodes)), [len(own) for _, own in nodes])[order], len(nodes))

        def positions(wanted: Ids) -> Ids:
            at = np.searchsorted(ids[:-1], wanted)
            return np.where(ids[at] == wanted, at, len(ids) - 1)

        self._ends = {type: (positions(starts), positions(ends)) for type, (starts, ends) in links.items()}
        self._having: dict[str, np.ndarray] = {}

    def links(self) -> Iterator[tuple[Labels, str, Labels, int]]:
        """Each type's relationships, counted by the labels at their two ends."""
        sets = self._label_sets
        for type, (starts, ends) in self._ends.items():
            pairs, counts = np.unique(self._set_of[starts] * len(sets) + self._set_of[ends], return_counts=True)
            for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
                yield sets[pair // len(sets)], type, sets[pair % len(sets)], count

    def ends(self, source: str, type: str, target: str) -> tuple[Ids, Ids]:
        """The nodes at both ends of these relationships, as numbers that hold within this object."""
        starts, ends = self._ends.get(type, (np.empty(0, np.int64),) * 2)
        fits = self._has(source)[self._set_of[starts]] & self._has(target)[self._set_of[ends]]
        return starts[fits], ends[fits]

    def _has(self, label: str) -> np.ndarray:
        if label not in self._having:
            self._having[label] = np.array([label in own for own in self._label_sets])
        return self._having[label]
