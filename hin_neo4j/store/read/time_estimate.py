"""Estimates how long a run will take, from the counts, before anything is read.

The rates are those of the machine in docs/performance.md. Each long step corrects them by its own pace.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from hin_neo4j.paths.model import Hop
from hin_neo4j.solvers.blocks import thread_count
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support import progress

# Seconds of one thread, for each relationship.
_READING = 2e-6
WALK = 6e-8  # one source's walk through the whole graph, to its end


@dataclass
class TimeEstimate:
    """Warns once if reading and solving are likely to take long."""

    solving: float = 0.0  # seconds of one thread, for each relationship
    shorter: str = "A condition would narrow it."  # advice on how to shorten the run
    told: bool = False  # whether the warning was given

    def warn_if_long(self, schema: LiveSchema, hops: Iterable[Hop]) -> None:
        """Warn if these hops make a long run. One with a condition is left out, since only reading shows its size."""
        if schema.resolved_view.filter:
            return
        plain = {hop.forward() for hop in hops if not (hop.source.where or hop.relation.where or hop.target.where)}
        seconds = sum(map(schema.hop_bound, plain)) * (_READING + self.solving / thread_count())
        self.told = self.told or progress.warn_if_long("By the graph's size, this may", seconds, self.shorter)
