"""The training set of link prediction: hidden links, their sources' negatives, and every feature of both.

A query is one source in one split. Its negatives are all the targets that the source is not linked to. Of more than
n = 256 it takes each with the chance min(1, n π), and gives it the inverse of that as its sampling weight u:

    π = uniform / 4 + (in proportion to the degree) / 4 + (in proportion to what the best paths say) / 2

So the few negatives that could outrank a link are nearly always there, however many targets the graph has.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import batches, on_threads
from hin_neo4j.solvers.links.builder import ChainBuilder
from hin_neo4j.solvers.links.features import Feature, WalkFeature
from hin_neo4j.solvers.links.problem import HiddenLinks, LinkProblem, LinkSplit
from hin_neo4j.solvers.links.products import RowProducts, feature_values, last_by_column, premultiply
from hin_neo4j.solvers.matrices import Indices, Vector, positions_in_runs, ratio
from hin_neo4j.support import progress
from hin_neo4j.support.blas import single_threaded_blas

FeatureTable = NDArray[np.float32]

MAX_NEGATIVES = 256  # of each query
ENOUGH_LINKS = 2000
BYTES_PER_NODE = 80  # for each source of a block that is being pushed
_MAX_QUERIES = 1000  # of each split
_MAX_LINKS = 100  # of each query
_ONE_HOP_SCALE = 0.01
_BYTES_PER_ENTRY = 12  # as gathered, as joined, and among the features that are kept
_BYTES_PER_NEGATIVE = 100  # while the weights are fitted
_BLOCK_NODES = 4_000_000


@dataclass(frozen=True)
class TrainingSet:
    """The features of the hidden links and of the negatives, with a row for each of those.

    Column 0 of both tables is log(1 + degree). Column j is log(1 + f / m), for feature j - 1 and its scale m.
    """

    link_features: FeatureTable  # in the order of the links that it was given; if memory is short, only the first
    negative_features: FeatureTable
    scales: Vector  # m, for each feature
    sampling_weights: Vector  # u, for each negative
    negative_counts: Indices  # for each query
    queries: Indices  # for each link


@dataclass(frozen=True)
class _QueryBatch:
    """The part of a training set that one block of queries gives. Its features are not yet scaled."""

    negative_features: FeatureTable
    link_features: FeatureTable
    sampling_weights: Vector
    negative_counts: Indices
    link_counts: Indices

    @property
    def size(self) -> int:
        """The bytes that it takes up to the end of the fit."""
        entries = self.negative_features.size + self.link_features.size
        return _BYTES_PER_ENTRY * entries + _BYTES_PER_NEGATIVE * len(self.sampling_weights)


def sample_links(problem: LinkProblem, splits: Iterable[LinkSplit], random: np.random.Generator) -> list[HiddenLinks]:
    """Return the links to learn from, out of as many splits as give enough. Their sources are in random order."""
    has_negatives = problem.known.sign() @ problem.eligible_targets < problem.eligible_targets.sum()
    samples: list[HiddenLinks] = []
    for split in splits:
        sources = random.permutation(split.sources[has_negatives[split.sources]])[:_MAX_QUERIES]
        rows, targets = np.array(split.hidden[sources].nonzero(), np.int64)
        order = np.lexsort((random.random(len(rows)), rows))
        chosen = order[positions_in_runs(rows[order]) < _MAX_LINKS]
        if len(chosen):
            samples.append(HiddenLinks(split.training, sources[rows[chosen]], targets[chosen]))
        if sum(len(sample.sources) for sample in samples) >= ENOUGH_LINKS:
            break
    return samples


def build_training_set(
    problem: LinkProblem,
    samples: Sequence[HiddenLinks],
    features: Sequence[Feature],
    guides: Sequence[Feature],
    random: np.random.Generator,
    builder_for: Callable[[LinkProblem], ChainBuilder] = ChainBuilder,
) -> TrainingSet:
    """Return the features of these links and of their negatives. The `guides`, some of the features, choose those."""
    batch_size, most_threads = _batch_size_and_threads(problem, len(features))
    parts: list[_QueryBatch] = []
    held_bytes = 0
    for sample in samples:
        with progress.step("Preparing the paths"):
            queries = _Queries(problem, sample, builder_for(sample.training), features, guides, random)
        with progress.step("Trying the paths", len(queries.sources), "--ignore what cannot matter.") as advance:
            blocks = list(batches(len(queries.sources), batch_size))
            for part in on_threads(_Queries.batch, queries, blocks, most_threads):
                parts.append(part)
                held_bytes += part.size
                advance(len(part.link_counts))
                if 2 * held_bytes > problem.budget.room:
                    return _join(parts, features)
    return _join(parts, features)


def _batch_size_and_threads(problem: LinkProblem, feature_count: int) -> tuple[int, int]:
    """Return how many queries make a batch, and how many batches fit into memory at once.

    The size must not follow the number of threads, or the last digits of the features would.
    """
    widest = max(problem.graph.sizes.values())
    per_negative = _BYTES_PER_ENTRY * feature_count + _BYTES_PER_NEGATIVE
    per_source = BYTES_PER_NODE * widest + min(MAX_NEGATIVES, widest) * per_negative
    problem.budget.require(4 * per_source, "Learning from one source")
    affordable = problem.budget.room // (4 * per_source)
    size = min(int(np.clip(_BLOCK_NODES // widest, 8, 128)), affordable)
    return size, affordable // size


class _Queries:
    """The queries of one split, with each feature's chain on its training graph."""

    def __init__(
        self,
        problem: LinkProblem,
        sample: HiddenLinks,
        builder: ChainBuilder,
        features: Sequence[Feature],
        guides: Sequence[Feature],
        random: np.random.Generator,
    ) -> None:
        first_links = np.flatnonzero(np.diff(sample.sources, prepend=-1))
        self.sources = sample.sources[first_links]
        self._targets = np.split(sample.targets, first_links[1:])  # of each query's hidden links
        self._degrees = sample.training.degrees
        self._eligible, self._known = problem.eligible_targets, problem.known
        self._offsets = random.random(len(self.sources))  # drawn here, since the batches run in any order
        self._chains = [premultiply(chain, self.sources) for chain in builder.build_all(features, self.sources)]
        self._last_by_column = last_by_column(self._chains)
        self._guides = [chain for feature, chain in zip(features, self._chains, strict=True) if feature in guides]

    def batch(self, queries: slice) -> _QueryBatch:
        """Sample these queries' negatives, and return the features of those and of the hidden links."""
        sources, hidden = self.sources[queries], self._targets[queries]
        negatives, sampling_weights = zip(*self._sample_negatives(sources, self._offsets[queries]), strict=True)
        negative_counts, link_counts = np.array(list(map(len, negatives))), np.array(list(map(len, hidden)))

        # A query's row of cells has its negatives, and then its links.
        targets = np.concatenate([part for row in zip(negatives, hidden, strict=True) for part in row]).astype(np.int32)
        starts = np.append(0, np.cumsum(negative_counts + link_counts)).astype(np.int32)
        cells = csr_array((np.ones(len(targets)), targets, starts), shape=(len(sources), len(self._degrees)))
        is_link = np.repeat(np.tile([False, True], len(sources)), np.ravel([negative_counts, link_counts], order="F"))

        table = np.empty((1 + len(self._chains), len(targets)), np.float32)
        table[0] = self._degrees[targets]
        products = RowProducts(sources)
        with single_threaded_blas():
            for row, (chain, by_column) in enumerate(zip(self._chains, self._last_by_column, strict=True), 1):
                table[row] = products.at(chain, by_column, cells)
        by_cell = table.T
        return _QueryBatch(
            by_cell[~is_link], by_cell[is_link], np.concatenate(sampling_weights), negative_counts, link_counts
        )

    def _sample_negatives(self, sources: Indices, offsets: Vector) -> list[tuple[Indices, Vector]]:
        """Return each source's sampled negatives, and their sampling weights."""
        from hin_neo4j.solvers.kernels import raw
        from hin_neo4j.solvers.kernels.links import add_shares, sample_negatives

        is_negative = np.tile(self._eligible, (len(sources), 1))
        is_negative[self._known[sources].nonzero()] = False
        reached = np.zeros(is_negative.shape)
        if self._eligible.sum() > MAX_NEGATIVES:
            for values in feature_values(self._guides, sources):
                add_shares(raw(values), is_negative, reached)
        rows = zip(is_negative, reached, offsets, strict=True)
        return [sample_negatives(row, self._degrees, shares, MAX_NEGATIVES, offset) for row, shares, offset in rows]


def _join(parts: Sequence[_QueryBatch], features: Sequence[Feature]) -> TrainingSet:
    negative_features = np.concatenate([part.negative_features for part in parts])
    link_features = np.concatenate([part.link_features for part in parts])

    # A feature that only the hidden links have is a leak, and must get the weight that shows it.
    scales = _mean_positive(negative_features)
    scales = np.where(scales > 0, scales, _mean_positive(link_features))
    scales[0] = 1  # the degree's
    # A longer path that passes the same hop says nearly the same. With a lower scale, the hop needs less weight, and so
    # the penalty on weights prefers it.
    is_one_hop = [isinstance(feature, WalkFeature) and len(feature.steps) == 1 for feature in features]
    scales[1:] *= np.where(is_one_hop, _ONE_HOP_SCALE, 1)
    for table in (negative_features, link_features):
        table *= ratio(1.0, scales).astype(np.float32)
        np.log1p(table, out=table)

    link_counts = np.concatenate([part.link_counts for part in parts])
    return TrainingSet(
        link_features=link_features,
        negative_features=negative_features,
        scales=scales[1:],
        sampling_weights=np.concatenate([part.sampling_weights for part in parts]),
        negative_counts=np.concatenate([part.negative_counts for part in parts]),
        queries=np.repeat(np.arange(len(link_counts)), link_counts),
    )


def _mean_positive(table: FeatureTable) -> Vector:
    means = ratio(table.sum(axis=0, dtype=np.float64), np.count_nonzero(table, axis=0))
    return np.where(means > np.finfo(np.float32).tiny, means, 0)  # the inverse of a smaller one would overflow
