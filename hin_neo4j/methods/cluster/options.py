"""The options of `hin cluster`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from hin_neo4j.running.options import ParallelOptions
from hin_neo4j.solvers.defaults import (
    HEPROJI_INHERIT,
    HEPROJI_MAX_CLUSTERS,
    HEPROJI_SMOOTHING,
    HEPROJI_STARTS,
    HEPROJI_TOLERANCE,
)
from hin_neo4j.support.declared import Option


@dataclass(frozen=True, kw_only=True)
class ClusterOptions(ParallelOptions):
    """Put nodes of every label into shared clusters, and rank them within each (HeProjI).

    Example: hin cluster --k 4 --write community
    """

    k: Annotated[
        int | None,
        Option(f"The number of clusters. By default chosen, up to {HEPROJI_MAX_CLUSTERS}.", at_least=2, at_most=1000),
    ] = None
    labels: Annotated[str | Sequence[str], Option("The labels to use, as A,B,C. By default all.")] = ()
    sequence: Annotated[str | Sequence[str], Option("The pivotal labels in order, as A,B. By default the hubs.")] = ()
    importance: Annotated[str | None, Option("Weight the ranks by this Label.property, such as Paper.citations.")] = (
        None
    )
    seed: Annotated[int, Option("One seed gives one result.", at_least=0, below=2**63)] = 0
    starts: Annotated[int, Option("How many starts to try.", at_least=1, at_most=1000)] = HEPROJI_STARTS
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
