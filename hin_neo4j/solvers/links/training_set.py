"""The training set of link prediction: hidden links, their sources' negatives, and every feature of both.

A query is one source in one split. Its negatives are all the targets that the source is not linked to. Of more than
n = 256 it takes each with the chance min(1, n π), and gives it the inverse of that as its sampling weight u:

    π = uniform / 4 + (in proportion to the degree) / 4 + (in proportion to what the best paths say) / 2

So the few negatives that could outrank a link are nearly always there, however many targets the graph has.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.features import (
    ChainBuilder,
    FactorChain,
    Feature,
    WalkFeature,
    feature_values,
    premultiply,
)
from hin_neo4j.solvers.links.problem import HiddenLinks, LinkProblem, LinkSplit
from hin_neo4j.solvers.matrices import Indices, Vector, per_entry, positions_in_runs, ratio
from hin_neo4j.support import progress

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

    link_features: (
        FeatureTable  # in the order of the links that it was given; if memory is short, the first of them only
    )
    negative_features: FeatureTable
    scales: Vector  # m, for each feature
    sampling_weights: Vector  # u, for each negative
    negative_counts: Indices  # for each query
    queries: Indices  # for each link


@dataclass(frozen=True)
class _QueryBatch:
    """The part of a training set that one block of queries gives. Its features are not yet scaled."""

    table: FeatureTable  # a row for each feature, and a column for each negative and then for each link
    sampling_weights: Vector
    negative_counts: Indices
    link_counts: Indices

    @property
    def size(self) -> int:
        """The bytes that it takes up to the end of the fit."""
        return _BYTES_PER_ENTRY * self.table.size + _BYTES_PER_NEGATIVE * len(self.sampling_weights)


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
) -> TrainingSet:
    """Return the features of these links and of their negatives. The `guides`, some of the features, choose those."""
    batch_size = _batch_size(problem, len(features))
    parts: list[_QueryBatch] = []
    held_bytes = 0
    for sample in samples:
        first_links = np.flatnonzero(np.diff(sample.sources, prepend=-1))
        sources = sample.sources[first_links]
        bounds = np.append(first_links, len(sample.sources))
        builder = ChainBuilder(sample.training)
        with progress.step("Preparing the paths"):
            chains = {feature: premultiply(builder.build(feature, sources), sources) for feature in features}
        guide_chains = [chain for feature, chain in chains.items() if feature in guides]
        with progress.step("Trying the paths", len(sources), "--ignore what cannot matter.") as advance:
            for block in batches(len(sources), batch_size):
                links = sample.take(slice(bounds[block.start], bounds[block.stop]))
                negatives = _sample_negatives(problem, sample.training.degrees, guide_chains, sources[block], random)
                parts.append(_query_batch(links, negatives, list(chains.values()), sources[block]))
                held_bytes += parts[-1].size
                advance(block.stop - block.start)
                if 2 * held_bytes > problem.budget.room:
                    return _join(parts, features)
    return _join(parts, features)


def _batch_size(problem: LinkProblem, feature_count: int) -> int:
    widest = max(problem.graph.sizes.values())
    per_negative = _BYTES_PER_ENTRY * feature_count + _BYTES_PER_NEGATIVE
    per_source = BYTES_PER_NODE * widest + min(MAX_NEGATIVES, widest) * per_negative
    problem.budget.require(4 * per_source, "Learning from one source")
    usual = int(np.clip(_BLOCK_NODES // widest, 16, 128))
    return min(usual, problem.budget.room // (4 * per_source))


def _sample_negatives(
    problem: LinkProblem, degrees: Vector, guides: Sequence[FactorChain], sources: Indices, random: np.random.Generator
) -> Block:
    """Return each target's sampling weight for each source. It is 0 where the target is no sampled negative."""
    is_negative = np.tile(problem.eligible_targets, (len(sources), 1))
    is_negative[problem.known[sources].nonzero()] = False
    takes_all = is_negative.sum(axis=1, keepdims=True) <= MAX_NEGATIVES
    if takes_all.all():
        return np.asarray(is_negative, np.float64)

    def shares(weights: Block | Vector | float) -> Block:
        of_negatives = is_negative * weights
        return np.asarray(of_negatives * ratio(1.0, of_negatives.sum(axis=1, keepdims=True)))

    reached = np.zeros(is_negative.shape)
    for values in feature_values(guides, sources):
        reached += shares(values.toarray() if isinstance(values, csr_array) else values)
    proposal = shares(shares(1.0) + shares(degrees) + 2 * shares(reached))
    chances = np.where(takes_all, is_negative, np.minimum(MAX_NEGATIVES * proposal, 1))

    # Systematic sampling: a target is taken where the running sum of the chances passes a whole number.
    passed = np.floor(np.cumsum(chances, axis=1) + random.random((len(sources), 1)))
    return ratio(np.diff(passed, axis=1, prepend=0) > 0, chances)


def _query_batch(
    links: HiddenLinks, sampling_weights: Block, chains: Sequence[FactorChain], sources: Indices
) -> _QueryBatch:
    negative_rows, negatives = np.nonzero(sampling_weights)
    link_rows = np.cumsum(np.diff(links.sources, prepend=links.sources[0]) != 0)
    cells = np.concatenate([negative_rows, link_rows]), np.concatenate([negatives, links.targets])
    return _QueryBatch(
        table=_feature_table(chains, links.training.degrees, sources, cells),
        sampling_weights=sampling_weights[negative_rows, negatives],
        negative_counts=np.bincount(negative_rows),
        link_counts=np.bincount(link_rows),
    )


def _feature_table(
    chains: Sequence[FactorChain], degrees: Vector, sources: Indices, cells: tuple[Indices, Indices]
) -> FeatureTable:
    """Return a row for the degree and each chain, with a column for each cell: a position in `sources` and a target."""
    cell_count = len(cells[0])
    column_of_cell = np.full((len(sources), len(degrees)), cell_count, np.int32)  # a spare column takes all others
    column_of_cell[cells] = np.arange(cell_count)
    table = np.zeros((1 + len(chains), cell_count + 1), np.float32)
    table[0, :-1] = degrees[cells[1]]
    for row, block in enumerate(feature_values(chains, sources), 1):
        if isinstance(block, csr_array):
            table[row, column_of_cell[per_entry(block, np.arange(len(sources))), block.indices]] = block.data
        else:
            table[row, :-1] = block[cells]
    return table[:, :-1]


def _join(parts: Sequence[_QueryBatch], features: Sequence[Feature]) -> TrainingSet:
    negative_features = np.concatenate([part.table[:, : len(part.sampling_weights)].T for part in parts])
    link_features = np.concatenate([part.table[:, len(part.sampling_weights) :].T for part in parts])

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
