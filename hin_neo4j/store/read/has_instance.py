"""Checks whether paths have an instance, for a search that asks about many of them."""

from collections.abc import Iterable, Iterator

import numpy as np

from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.schema.live import LiveSchema

_MOST_STEPS = 100_000  # hops that are followed in memory
_MOST_MISSES = 200  # queries that find nothing


class InstanceChecker:
    """Filters out the paths that have no instance, and sets `gave_up` if that takes too much work.

    The server plans each new query, so a small graph is read once and walked in memory, by `step`. A large one
    gets a query for each path, in `with_instances`.
    """

    def __init__(self, schema: LiveSchema) -> None:
        self._schema = schema
        self._graph = schema.scan.in_memory if schema.scan.is_small else None
        self._steps = 0
        self.gave_up = False

    def step(self, reached: Ids | None, hop: Hop) -> Ids | None:
        """Return the nodes that one more hop leads to, or None at a dead end. `reached` is None at the start.

        On a large graph, this reports no dead end.
        """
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
        """Yield those of the paths that have an instance. On a small graph, `step` has seen to that already."""
        misses = 0
        for path in paths:
            if self._graph is not None or self._has_instance(path):
                yield path
                continue
            misses += 1
            if misses == _MOST_MISSES:
                self.gave_up = True
                return

    def _has_instance(self, path: MetaPath) -> bool:
        hops = path.hops
        if path.is_symmetric:  # a walk can return the way that it came
            hops = hops[: (len(hops) + 1) // 2]
        if len(hops) == 1:  # the schema has only hops that exist
            return True
        # Each hop has its own MATCH, since a walk may come back over the same relationship.
        # DISTINCT lets each node go on only once.
        formatter = self._schema.formatter()
        query = f"MATCH {formatter.place(path.source, 'n0')}"
        for index, hop in enumerate(hops):
            start, end = f"n{index}", f"n{index + 1}"
            query += f" MATCH ({start}){formatter.relation(hop.relation)}{formatter.place(hop.target, end)}"
            query += f" WITH DISTINCT {end}"
        return bool(self._schema.tx.rows(f"{query} RETURN 1 LIMIT 1", formatter.parameters))
