"""The options of `hin recommend`, some of which its evaluation shares."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, cast

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.options import PairOptions, RestartOptions
from hin_neo4j.running.options import ParallelOptions
from hin_neo4j.solvers.defaults import PATHRANK_PATH, PATHRANK_RESTART, PATHRANK_TRANS
from hin_neo4j.support.declared import Option


@dataclass(frozen=True)
class GuideOptions(ParallelOptions):
    """The options that describe PathRank's walk."""

    guides: Annotated[
        str | Sequence[str], Option("Paths that end at what is recommended, such as UMUM or '[UMU]50 M'.")
    ]
    _: KW_ONLY
    guide_weight: Annotated[
        float | Sequence[float],
        Option("Each guide's weight, in their order. By default equal.", at_least=0, at_most=1e100),
    ] = ()
    restart: Annotated[float, Option("The weight of returning to the query.", at_least=0, at_most=1e100)] = (
        PATHRANK_RESTART
    )
    trans: Annotated[float, Option("The weight of following any relationship.", at_least=0, at_most=1e100)] = (
        PATHRANK_TRANS
    )
    path: Annotated[
        float, Option("The weight of following a guide. All three are scaled to sum to 1.", at_least=0, at_most=1e100)
    ] = PATHRANK_PATH

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.guides:
            raise UsageError("Give at least one guide, such as UMUM.")
        if len(self.guide_weights) != len(self.guides) or not sum(self.guide_weights):
            raise UsageError(f"Give --guide-weight once for each of the {len(self.guides)} guides, not all of them 0.")
        if not self.trans + self.path:
            raise UsageError("--trans and --path are both 0, so the walk never leaves the query. Raise one.")

    @property
    def guide_weights(self) -> list[float]:
        """The weight of each guide."""
        return list(cast(Sequence[float], self.guide_weight)) or [1.0] * len(self.guides)


@dataclass(frozen=True)
class RecommendOptions(GuideOptions, PairOptions, RestartOptions):
    """Recommend along one or more guides (PathRank). Several --from make one query together.

    Example: hin recommend '[UMU]50 M' --from User.name=1 --weight RATED.rating
    """

    _: KW_ONLY
    include_known: Annotated[bool, Option("Also list what the source knows already.")] = False
    known: Annotated[
        str | Sequence[str],
        Option("A path to what a source knows. By default direct links, and each guide up to its first item."),
    ] = ()
    fill: Annotated[bool, Option("Complete a short list with the most popular items, at a score of 0.")] = False
    approximate: Annotated[
        bool, Option("Push from each source instead of solving exactly: many times quicker, with a bounded error.")
    ] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fill and self.min_score:
            raise UsageError("--fill adds items at a score of 0, which --min-score would drop again. Keep one.")
        if self.known and self.include_known:
            raise UsageError("--known says what to leave out, and --include-known leaves nothing out. Keep one.")
        if self.onto and (self.known or self.fill):
            raise UsageError("--onto scores existing relationships, so --known and --fill do not go with it.")
