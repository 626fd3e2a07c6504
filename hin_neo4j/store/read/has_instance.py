"""Whether paths have an instance, for a search that asks about many."""

from collections.abc import Iterable, Iterator

import numpy as np

from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.schema.live import LiveSchema

_MOST_STEPS = 100_000  # hops that are followed in memory
_MOST_MISSES = 200  # queries that find nothing


class InstanceChecker:
    """A small graph is read once and walked here, since each query costs a planning. A large one is asked."""

    def __init__(self, schema: LiveSchema) -> None:
        self._schema = schema
        self._graph = schema.scan.whole if schema.scan.is_small else None
        self._steps = 0
        self.gave_up = False

    def step(self, reached: Ids | None, hop: Hop) -> Ids | None:
        """The nodes that one more hop leads to, if any. On a large graph, no walk is cut short here."""
        if self._graph is None:
            return NO_IDS
        self._steps += 1
        self.gave_up |= self._steps > _MOST_STEPS
        if self.gave_up:
            return None
        forward = hop.forward()
        ends = self._graph.ends(forward.source.label, forward.relation.types[0], forward.target.label)
        near, far = ends if forward is hop else ends[::-1]
        far = far if reached is None else far[np.isin(near, reached)]
        return far if len(far) else None

    def with_instances(self, paths: Iterable[MetaPath]) -> Iterator[MetaPath]:
        misses = 0
        for path in paths:
            if self._graph is not None or self._ask(path):
                yield path
            elif (misses := misses + 1) == _MOST_MISSES:
                self.gave_up = True
                return

    def _ask(self, path: MetaPath) -> bool:
        """One MATCH a hop, since a walk may come back over the same relationship. Each node goes on once."""
        hops, formatter = (
            path.hops[: (len(path.hops) + 1) // 2 if path.is_symmetric else None],
            self._schema.formatter(),
        )
        if len(hops) == 1:  # the schema has only hops that exist
            return True
        steps = (
            f" MATCH (n{at}){formatter.relation(hop.relation)}{formatter.place(hop.target, f'n{at + 1}')} "
            f"WITH DISTINCT n{at + 1}"
            for at, hop in enumerate(hops)
        )
        query = f"MATCH {formatter.place(path.source, 'n0')}{''.join(steps)} RETURN 1 LIMIT 1"
        return bool(self._schema.tx.rows(query, formatter.parameters))
