"""Reads a small graph whole, in two queries, to answer any number of questions about its schema."""

from collections.abc import Iterator

import numpy as np

from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.schema.view_cypher import ViewFormatter
from hin_neo4j.support import progress

Labels = frozenset[str]


class InMemorySchema:
    """Holds every node's labels and every relationship's ends. Nodes are numbered in the order of their ids."""

    def __init__(self, tx: Transaction, formatter: ViewFormatter) -> None:
        id = tx.ids.function
        with progress.step("Reading the graph's shape"):
            query = f"MATCH {formatter.any_node('n')} RETURN {formatter.labels_of('n')}, collect({id}(n))"
            groups = tx.rows(query, formatter.parameters)
            pattern = formatter.any_relationship("a", "r", "b")
            query = f"MATCH {pattern} RETURN {formatter.type_of('r')}, collect({id}(a)), collect({id}(b))"
            links = {type: list(map(tx.ids.encode, ends)) for type, *ends in tx.stream(query, formatter.parameters)}
        ids = tx.ids.encode([node for _, members in groups for node in members])
        group_of = np.repeat(np.arange(len(groups)), [len(members) for _, members in groups])
        order = np.argsort(ids)
        # One more node, with no label, stands for any that was created between the two queries.
        unknown = len(ids)
        ids = np.append(ids[order], -1)
        self._label_sets = [*(frozenset(labels) for labels, _ in groups), frozenset[str]()]
        self._label_set_of = np.append(group_of[order], len(groups))

        def numbers(wanted: Ids) -> Ids:
            found = np.searchsorted(ids[:unknown], wanted)
            return np.where(ids[found] == wanted, found, unknown)

        self._ends = {type: (numbers(starts), numbers(ends)) for type, (starts, ends) in links.items()}
        self._masks: dict[str, np.ndarray] = {}

    def links(self) -> Iterator[tuple[Labels, str, Labels, int]]:
        """Yield (start labels, type, end labels, number of relationships) for each combination that occurs."""
        sets = self._label_sets
        for type, (starts, ends) in self._ends.items():
            pair_codes = self._label_set_of[starts] * len(sets) + self._label_set_of[ends]
            pairs, counts = np.unique(pair_codes, return_counts=True)
            for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
                start, end = divmod(pair, len(sets))
                yield sets[start], type, sets[end], count

    def ends(self, source: str, type: str, target: str) -> tuple[Ids, Ids]:
        """Return the start and end nodes of these relationships, as numbers that hold only within this object."""
        starts, ends = self._ends.get(type, (np.empty(0, np.int64),) * 2)
        fits = self._sets_with(source)[self._label_set_of[starts]]
        fits &= self._sets_with(target)[self._label_set_of[ends]]
        return starts[fits], ends[fits]

    def _sets_with(self, label: str) -> np.ndarray:
        if label not in self._masks:
            self._masks[label] = np.array([label in labels for labels in self._label_sets])
        return self._masks[label]
