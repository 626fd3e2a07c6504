"""The options of `hin evaluate`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated, Literal

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.cluster.options import ClusterMethod
from hin_neo4j.methods.predict.options import LearningOptions
from hin_neo4j.methods.recommend.options import GuideOptions
from hin_neo4j.methods.similar.options import Measure
from hin_neo4j.running.options import ReadingOptions
from hin_neo4j.support.declared import Option


@dataclass(frozen=True, kw_only=True)
class TruthOptions(ReadingOptions):
    """The options that say where the known values are, against which a result is judged."""

    truth: Annotated[
        str | Path | Sequence[str | Path],
        Option("Label.property, or a file with a column of nodes and one of values. Give one for each label."),
    ]
    key: Annotated[str | None, Option("The file's column of nodes. By default its first.")] = None
    column: Annotated[str | None, Option("The file's column of values. By default the next one.")] = None
    label: Annotated[str | None, Option("The label of the file's nodes. By default the one that fits best.")] = None
    sheet: Annotated[str | None, Option("The file's sheet.")] = None
    encoding: Annotated[str | None, Option("The file's encoding, where it is not clear.")] = None
    decimal: Annotated[Literal[".", ","] | None, Option("The file's decimal sign, where it is not clear.")] = None


@dataclass(frozen=True)
class EvaluateRankOptions(TruthOptions):
    """Judge a ranking against known merits, beside PageRank and degree on the whole graph.

    Example: hin evaluate rank 'Paper-[:CITES]->Paper' --truth Paper.citations
    """

    result: Annotated[str | object, Option("A stored result's name, or a path to rank. In Python, also a result.")]
    _: KW_ONLY
    top: Annotated[int, Option("The length of the lists that Distance, nDCG and F1 compare.", at_least=2)] = 10
    truth_is: Annotated[
        Literal["order", "grades", "set"] | None,
        Option("Places with the lowest best, grades with the highest best, or good nodes in no order."),
    ] = None


@dataclass(frozen=True)
class EvaluateSimilarOptions(TruthOptions):
    """Judge a similarity against known classes: by nDCG, and by the NMI of k-means on its rows.

    Example: hin evaluate similar Conference --truth Conference.area
    """

    result: Annotated[str | object, Option("A stored result's name, or a path or label. In Python, also a result.")]
    _: KW_ONLY
    measure: Annotated[Measure | None, Option("The measure for a path.")] = None
    top: Annotated[int, Option("The length of the lists that nDCG looks at.", at_least=1)] = 10
    seed: Annotated[int, Option("The seed of k-means.", at_least=0, below=2**32)] = 0


@dataclass(frozen=True)
class EvaluateClusterOptions(TruthOptions):
    """Judge clusters against known classes, beside NCut, NetClus and Louvain.

    Example: hin evaluate cluster --k 4 --truth Paper.area
    """

    result: Annotated[
        str | object | None,
        Option("A stored result's name or, with --k or --method, a path. In Python, also a result."),
    ] = None
    _: KW_ONLY
    method: Annotated[ClusterMethod | None, Option("Cluster for the occasion, by this method.")] = None
    k: Annotated[int | None, Option("Cluster for the occasion, into this many.", at_least=2, at_most=1000)] = None
    resolution: Annotated[float, Option("With --method louvain: its resolution.", above=0)] = 1.0
    min_size: Annotated[int, Option("With --k or --method: leave smaller clusters unjudged.", at_least=1)] = 1
    labels: Annotated[str | Sequence[str], Option("With --k or --method: the labels to use, as A,B,C.")] = ()
    seed: Annotated[
        int, Option("The seed of the baselines, and of a run for the occasion.", at_least=0, below=2**63)
    ] = 0
    alone: Annotated[bool, Option("Leave out the baselines.")] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.result is None and not self.clusters_anew:
            raise UsageError("Give either a stored result's name, or --k or --method.")
        if not self.clusters_anew and (self.resolution != 1 or self.min_size != 1):
            raise UsageError("A stored result is judged as it was made. Leave out --resolution and --min-size.")

    @property
    def clusters_anew(self) -> bool:
        """Whether the clustering is made for the occasion."""
        return self.k is not None or self.method is not None


@dataclass(frozen=True)
class EvaluateRecommendOptions(GuideOptions):
    """Hold out each source's latest relationships or orders, and see how high guides and weights rank them.

    Example: hin evaluate recommend UMUM --time timestamp --weight RATED.rating
    """

    _: KW_ONLY
    hold_out: Annotated[
        str | None,
        Option("A type, or the label of middle nodes such as Order. By default what leads from sources to items."),
    ] = None
    time: Annotated[str | None, Option("Its property that says which are latest. Without one, at random.")] = None
    share: Annotated[float, Option("The share of each source's to hold out.", above=0, below=1)] = 0.1
    validation: Annotated[bool, Option("Set that share aside unseen, and judge on the one before it. For tuning.")] = (
        False
    )
    rating: Annotated[str | None, Option("Its property that says how much an item was liked.")] = None
    relevant: Annotated[float | None, Option("Judge only on items with at least this rating.")] = None
    above_mean: Annotated[bool, Option("Learn only from ratings above their source's mean.")] = False
    sample: Annotated[
        int | None, Option("Rank among this many unknown items, as a mean over all draws. By default all.", at_least=1)
    ] = None
    at: Annotated[int | Sequence[int], Option("The lengths of list to judge.", at_least=1)] = (5, 10, 20)
    known: Annotated[str | Sequence[str], Option("A path to what a source knows, as for `recommend`.")] = ()
    tune: Annotated[bool, Option("Choose each baseline's settings on the share before the judged one.")] = False
    factors: Annotated[int, Option("PureSVD's factors, without --tune.", at_least=1, at_most=1000)] = 30
    seed: Annotated[int, Option("The seed of the random choices.", at_least=0, below=2**63)] = 0
    alone: Annotated[bool, Option("Leave out the baselines.")] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.relevant is not None or self.above_mean) and not self.rating:
            raise UsageError("--relevant and --above-mean go with --rating PROPERTY.")
        if self.tune and self.alone:
            raise UsageError("--tune is for the baselines, and --alone leaves them out. Keep one.")
        if self.at == ():
            raise UsageError("--at needs a length of list, such as 10.")
        if self.scheduler is not None:
            raise UsageError("An evaluation runs on this machine. Leave out --scheduler.")


@dataclass(frozen=True)
class EvaluatePredictOptions(LearningOptions):
    """Hold out a fifth of the links or known values, learn from the rest, and compare with other methods.

    Example: hin evaluate predict Author-Paper-Conference --time year
    """

    _: KW_ONLY
    at: Annotated[
        int | None, Option("The length of list to judge. By default 10, or less for few targets.", at_least=1)
    ] = None
    alone: Annotated[bool, Option("Leave out the other methods.")] = False
