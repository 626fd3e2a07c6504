"""Whether paths have an instance, for a search that asks about many."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from hin_neo4j.paths.elements import Direction
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.store.catalogue.counts import relationships
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.support import progress

SMALL = 150_000  # relationships
_MOST_STEPS = 20_000_000  # relationships looked at in memory
_MOST_MISSES = 200  # queries that find nothing

Reached = Collection[object]


class Probe:
    """A small graph is read once and walked here, since each query costs a planning. A large one is asked."""

    def __init__(self, schema: LiveSchema, labels: Collection[str]) -> None:
        self._schema = schema
        self._pairs: dict[tuple[str, str, str], list[tuple[object, object]]] | None = None
        self._steps = 0
        self.gave_up = False
        if schema.count_store[relationships()] <= SMALL:
            self._read(frozenset(labels))

    def _read(self, labels: frozenset[str]) -> None:
        tx, speller = self._schema.tx, self._schema.speller()
        query = (
            f"MATCH (a)-[r]->(b) RETURN {speller.type_of('r')}, collect({tx.ids.function}(a)), "
            f"collect({tx.ids.function}(b)), collect({speller.labels_of('a')}), collect({speller.labels_of('b')})"
        )
        self._pairs = defaultdict(list)
        with progress.step("Reading relationships"):
            for type, *columns in tx.stream(query, speller.parameters):
                for start, end, start_labels, end_labels in zip(*columns, strict=True):
                    for source in labels.intersection(start_labels):
                        for target in labels.intersection(end_labels):
                            self._pairs[source, type, target].append((start, end))

    def step(self, reached: Reached | None, hop: Hop) -> Reached | None:
        """The nodes that one more hop leads to. On a large graph, no walk is cut short here."""
        if self._pairs is None:
            return [None]
        forward, near = hop.forward(), int(hop.relation.direction is Direction.IN)
        pairs = self._pairs[forward.source.label, forward.relation.types[0], forward.target.label]
        self._steps += len(pairs) + 20
        self.gave_up |= self._steps > _MOST_STEPS
        return None if self.gave_up else {pair[1 - near] for pair in pairs if reached is None or pair[near] in reached}

    def with_instances(self, paths: Iterable[MetaPath]) -> Iterator[MetaPath]:
        misses = 0
        for path in paths:
            if self._pairs is not None or self._ask(path):
                yield path
            elif (misses := misses + 1) == _MOST_MISSES:
                self.gave_up = True
                return

    def _ask(self, path: MetaPath) -> bool:
        """One MATCH a hop, since a walk may come back over the same relationship. Each node goes on once."""
        hops, speller = path.hops[: (len(path.hops) + 1) // 2 if path.is_symmetric else None], self._schema.speller()
        if len(hops) == 1:  # the schema has only hops that exist
            return True
        steps = (
            f" MATCH (n{at}){speller.relation(hop.relation)}{speller.place(hop.target, f'n{at + 1}')} "
            f"WITH DISTINCT n{at + 1}"
            for at, hop in enumerate(hops)
        )
        query = f"MATCH {speller.place(path.source, 'n0')}{''.join(steps)} RETURN 1 LIMIT 1"
        return bool(self._schema.tx.rows(query, speller.parameters))
