"""The options of `hin rank`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.options import RestartOptions
from hin_neo4j.running.options import IterationOptions
from hin_neo4j.support.declared import Option


@dataclass(frozen=True)
class RankOptions(RestartOptions, IterationOptions):
    """Rank the nodes at a path's ends (HRank).

    Example: hin rank 'APA|P.area="DM"' --write dm_rank
    """

    path: Annotated[str, Option("A path, such as APA or Author-Paper-Conference.")]
    _: KW_ONLY
    alpha: Annotated[float, Option("The chance of following the path, not restarting.", at_least=0, below=1)] = 0.85
    literal: Annotated[
        bool,
        Option("Normalise before applying conditions, and restart over whole labels, as the paper prints it."),
    ] = False
    one_way: Annotated[
        bool, Option("PageRank along a path with one label at both ends: score flows only forwards, into one list.")
    ] = False
    from_: Annotated[
        str | int | Sequence[str | int],
        Option("Restart only at this node of either end, to rank as seen from there.", name="from"),
    ] = ()
    scheduler: Annotated[
        str | object | None,
        Option("A Dask scheduler's address, to keep the relationships on its workers. In Python, also a Client."),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.literal and (self.one_way or self.from_):
            raise UsageError("--literal follows the paper, which has neither --one-way nor --from. Leave it out.")
