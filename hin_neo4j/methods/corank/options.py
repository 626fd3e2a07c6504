"""The options of `hin corank`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.options import PartOptions
from hin_neo4j.running.options import IterationOptions
from hin_neo4j.solvers.defaults import CORANK_RESTART
from hin_neo4j.store.records.layout import MAX_RELATION_MODES
from hin_neo4j.support.declared import Option


@dataclass(frozen=True)
class CorankOptions(PartOptions, IterationOptions):
    """Rank objects and the relations between them together (HRank-CO, MultiRank).

    Example: hin corank APA --by Paper.area
    """

    paths: Annotated[str | Sequence[str], Option("The relations: several paths, or one to split with --by.")]
    _: KW_ONLY
    by: Annotated[
        str | Sequence[str],
        Option("Split the path by Label.property, TYPE.property, a label, or `type`. A second adds a relation mode."),
    ] = ()
    method: Annotated[
        Literal["multirank", "hrank-co"] | None, Option("By default multirank where both ends have one label.")
    ] = None
    restart: Annotated[
        float | None,
        Option(
            f"The share of each object's score that is spread evenly. By default {CORANK_RESTART} if a closed group "
            "would trap the score, and else 0.",
            at_least=0,
            below=1,
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.paths or (self.by and len(self.paths) > 1):
            raise UsageError("Give several paths, or one path and --by.")
        if len(self.by) > MAX_RELATION_MODES:
            raise UsageError(f"--by is given {len(self.by)} times; the limit is {MAX_RELATION_MODES}.")
