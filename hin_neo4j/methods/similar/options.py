"""The options of `hin similar`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal

from hin_neo4j.methods.common.options import PairOptions
from hin_neo4j.support.declared import Option

Measure = Literal["pathsim", "hetesim", "pcrw", "bpcrw", "bscse", "dwpc", "rmss"]
# Each measure's own options, with their defaults.
MEASURE_OPTIONS: dict[str, dict[str, Any]] = {
    "bpcrw": {"alpha": 0.5},
    "bscse": {"alpha": 0.5},
    "dwpc": {"damping": 0.4},
    "rmss": {"decay": 0.5, "strategy": "global", "labels": ()},
}


@dataclass(frozen=True)
class SimilarOptions(PairOptions):
    """Find what is most like a node, or like every node.

    Example: hin similar APCPA --from "Christos Faloutsos"
    """

    path: Annotated[str, Option("A path, a meta-structure, or one label for RMSS.")]
    _: KW_ONLY
    measure: Annotated[
        Measure | None,
        Option("By default pathsim on a symmetric path, hetesim on another, bscse on a structure, rmss on a label."),
    ] = None
    alpha: Annotated[
        float | None, Option("bpcrw, bscse: 0 counts instances, 1 walks. Default 0.5.", at_least=0, at_most=1)
    ] = None
    damping: Annotated[
        float | None, Option("dwpc: how much hubs are discounted. Default 0.4.", at_least=0, at_most=1)
    ] = None
    decay: Annotated[float | None, Option("rmss: each recurrence's weight. Default 0.5.", above=0, below=1)] = None
    strategy: Annotated[Literal["global", "local"] | None, Option("rmss: how parts are weighted. Default global.")] = (
        None
    )
    labels: Annotated[str | Sequence[str], Option("rmss: the labels to use, as A,B,C. By default all.")] = ()
    relative: Annotated[bool, Option("rmss: divide by the target's number of relationships, or large nodes lead.")] = (
        False
    )
