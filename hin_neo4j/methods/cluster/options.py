"""The options of `hin cluster`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.options import PartOptions
from hin_neo4j.running.options import ParallelOptions
from hin_neo4j.solvers.defaults import (
    HEPROJI_INHERIT,
    HEPROJI_MAX_CLUSTERS,
    HEPROJI_SMOOTHING,
    HEPROJI_STARTS,
    HEPROJI_TOLERANCE,
)
from hin_neo4j.support.declared import Option

ClusterMethod = Literal["heproji", "louvain", "components"]

_HEPROJI_OPTIONS = (
    "sequence",
    "importance",
    "starts",
    "smoothing",
    "inherit",
    "inherit_pair",
    "tolerance",
    "max_iterations",
    "scheduler",
)


@dataclass(frozen=True)
class ClusterOptions(PartOptions, ParallelOptions):
    """Put nodes into clusters, and rank them within each (HeProjI, Louvain, connected components).

    Example: hin cluster --k 4 --write community
    """

    path: Annotated[
        str | None, Option("Cluster what lies on this path's instances, and list its ends. By default the whole graph.")
    ] = None
    _: KW_ONLY
    method: Annotated[
        ClusterMethod,
        Option("heproji for a few large topics, louvain for many communities, components for all that is connected."),
    ] = "heproji"
    k: Annotated[
        int | None,
        Option(
            f"HeProjI's number of clusters. By default chosen, up to {HEPROJI_MAX_CLUSTERS}.", at_least=2, at_most=1000
        ),
    ] = None
    resolution: Annotated[float, Option("For louvain: the higher, the smaller the communities.", above=0)] = 1.0
    min_size: Annotated[int, Option("Leave a cluster with fewer listed nodes unassigned.", at_least=1)] = 1
    labels: Annotated[str | Sequence[str], Option("Without a path: the labels to use, as A,B,C. By default all.")] = ()
    sequence: Annotated[str | Sequence[str], Option("The pivotal labels in order, as A,B. By default the hubs.")] = ()
    importance: Annotated[str | None, Option("Weight the ranks by this Label.property, such as Paper.citations.")] = (
        None
    )
    seed: Annotated[int, Option("One seed gives one result.", at_least=0, below=2**63)] = 0
    starts: Annotated[int, Option("How many starts HeProjI tries.", at_least=1, at_most=1000)] = HEPROJI_STARTS
    smoothing: Annotated[float, Option("The cluster's share, against the whole network's.", above=0, at_most=1)] = (
        HEPROJI_SMOOTHING
    )
    inherit: Annotated[float, Option("What a pivot takes over from a neighbouring pivot.", at_least=0, at_most=1)] = (
        HEPROJI_INHERIT
    )
    inherit_pair: Annotated[
        str | Sequence[str], Option("--inherit for one pair of pivots, as Gene,Compound=0.7: Compound takes from Gene.")
    ] = ()
    tolerance: Annotated[float, Option("Stop when a membership's mean L1 change is below this.", above=0, below=1)] = (
        HEPROJI_TOLERANCE
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.path is not None and self.labels:
            raise UsageError("A path names its labels itself. Give either the path or --labels.")
        if self.method != "louvain" and self._is_set("resolution"):
            raise UsageError("--resolution goes with --method louvain.")
        if self.method == "heproji":
            return
        if self.k is not None:
            advice = " A higher --resolution gives more." if self.method == "louvain" else ""
            raise UsageError(f"--method {self.method} finds the number of clusters itself. Leave out --k.{advice}")
        for name in filter(self._is_set, _HEPROJI_OPTIONS):
            raise UsageError(f"{self.spell(name)} is for HeProjI, not for --method {self.method}. Leave it out.")

    def _is_set(self, name: str) -> bool:
        return bool(getattr(self, name) != getattr(ClusterOptions, name))

    @property
    def typed_paths(self) -> Sequence[str]:
        """The path, if there is one."""
        return [] if self.path is None else [self.path]
