"""The training set of link prediction: hidden links, their sources' negatives, and every feature of both.

A query is one source in one split. Its negatives are all the targets that the source is not linked to. Of more than
1,024 targets it samples that many, with chance π = 0.5 / T + 0.5 degree / Σ degree, and each draw has the sampling
weight u = 1 / (1024 π).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.features import ChainBuilder, FactorChain, Feature, feature_values, premultiply
from hin_neo4j.solvers.links.problem import LinkProblem, LinkSplit
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, per_entry, positions_in_runs, ratio
from hin_neo4j.support import progress

MAX_NEGATIVES = 1024  # of each query
ENOUGH_LINKS = 2000
BYTES_PER_NODE = 80  # for each source of a block that is being pushed
_MAX_QUERIES = 1000  # of each split
_MAX_LINKS = 100  # of each query
_MAX_ENTRIES = 80_000_000  # a constant, so that machines with room to spare agree
_BYTES_PER_ENTRY = 32
_BYTES_PER_NEGATIVE = 300  # while the chosen features are fitted
_BLOCK_NODES = 4_000_000


@dataclass(frozen=True)
class TrainingSet:
    """The features of the hidden links and of the negatives, with a column for each of those.

    Row 0 of both tables is log(1 + degree). Row j is log(1 + f / m), for feature j - 1 and its scale m.
    """

    link_features: Block
    negative_features: csr_array
    scales: Vector  # m, for each feature
    sampling_weights: Vector  # u, for each negative
    negative_counts: Indices  # for each query
    queries: Indices  # for each link, as are the next three
    split_numbers: Indices
    sources: Indices
    targets: Indices
    short_of_memory: bool  # the budget cut it short


@dataclass(frozen=True)
class _QueryBatch:
    """The part of a training set that one block of queries gives. Its features are not yet scaled."""

    link_features: Block
    negative_features: csr_array
    sampling_weights: Vector
    negative_counts: Indices
    queries: Indices
    sources: Indices
    targets: Indices

    @property
    def size(self) -> int:
        """The bytes that it takes up to the end of the fit."""
        entries = self.negative_features.nnz + self.link_features.size
        return _BYTES_PER_ENTRY * entries + _BYTES_PER_NEGATIVE * len(self.sampling_weights)


def build_training_set(
    problem: LinkProblem, splits: Iterable[LinkSplit], features: Sequence[Feature], random: np.random.Generator
) -> TrainingSet | None:
    """Return a training set from as many splits as give enough links, or None if no link could be hidden."""
    batch_size = _batch_size(problem, len(features))
    numbered: list[tuple[int, _QueryBatch]] = []
    entries = held_bytes = link_count = 0
    for split_number, split in enumerate(splits):
        sources = random.permutation(split.sources)[:_MAX_QUERIES]
        sampler = np.random.default_rng(random.integers(2**63))
        builder = ChainBuilder(split.training)
        with progress.step("Preparing the paths"):
            chains = [premultiply(builder.build(feature, sources), sources) for feature in features]
        with progress.step("Trying the paths", len(sources), "--ignore what cannot matter.") as advance:
            for block in batches(len(sources), batch_size):
                batch = _query_batch(problem, split, chains, sources[block], sampler)
                numbered.append((split_number, batch))
                entries += batch.negative_features.nnz
                held_bytes += batch.size
                link_count += len(batch.queries)
                advance(block.stop - block.start)
                short_of_memory = 2 * held_bytes > problem.budget.room
                if short_of_memory or entries > _MAX_ENTRIES:
                    return _join(numbered, short_of_memory=short_of_memory)
        if link_count >= ENOUGH_LINKS:
            break
    return _join(numbered, short_of_memory=False) if link_count else None


def _batch_size(problem: LinkProblem, feature_count: int) -> int:
    widest = max(problem.graph.sizes.values())
    per_negative = _BYTES_PER_ENTRY * feature_count + _BYTES_PER_NEGATIVE
    per_source = BYTES_PER_NODE * widest + min(MAX_NEGATIVES, widest) * per_negative
    problem.budget.require(4 * per_source, "Learning from one source")
    usual = int(np.clip(_BLOCK_NODES // widest, 16, 128))
    return min(usual, problem.budget.room // (4 * per_source))


def _query_batch(
    problem: LinkProblem, split: LinkSplit, chains: Sequence[FactorChain], sources: Indices, random: np.random.Generator
) -> _QueryBatch:
    degrees = split.training.degrees
    sampling_weights = _sample_negatives(problem, degrees, sources, random)
    negative_rows, negatives = np.nonzero(sampling_weights)
    negative_counts = np.bincount(negative_rows, minlength=len(sources))
    has_negatives = negative_counts > 0
    link_rows, targets = _sample_links(split.hidden[sources], has_negatives)

    cells = np.concatenate([negative_rows, link_rows]), np.concatenate([negatives, targets])
    table = _feature_table(chains, degrees, sources, cells)
    query_of_row = np.cumsum(has_negatives) - 1
    return _QueryBatch(
        link_features=table[:, len(negatives) :].toarray().astype(np.float64),
        negative_features=table[:, : len(negatives)],
        sampling_weights=sampling_weights[negative_rows, negatives].astype(np.float64),
        negative_counts=negative_counts[has_negatives],
        queries=query_of_row[link_rows],
        sources=sources[link_rows],
        targets=targets,
    )


def _sample_negatives(
    problem: LinkProblem, degrees: Vector, sources: Indices, random: np.random.Generator
) -> NDArray[np.float32]:
    """Return each target's sampling weight for each source. It is 0 where the target is no sampled negative."""
    eligible = np.flatnonzero(problem.eligible_targets)
    weights = np.zeros((len(sources), len(degrees)), np.float32)
    if len(eligible) <= MAX_NEGATIVES:
        weights[:, eligible] = 1
    else:
        chances = 1 / len(eligible) + degrees[eligible] / max(degrees[eligible].sum(), 1)
        chances /= chances.sum()
        drawn = random.choice(len(eligible), (len(sources), MAX_NEGATIVES), p=chances)
        rows = np.arange(len(sources))[:, None]
        np.add.at(weights, (rows, eligible[drawn]), 1 / (MAX_NEGATIVES * chances[drawn]))
    weights[problem.known[sources].nonzero()] = 0
    return weights


def _sample_links(hidden: csr_array, has_negatives: Mask) -> tuple[Indices, Indices]:
    """Return the rows and targets of the links to learn from. A source with very many gives a sample of them."""
    rows, targets = np.array(hidden.nonzero(), np.int64)
    target_count = hidden.shape[1]
    priorities = np.random.default_rng(target_count).permutation(target_count)
    order = np.lexsort((priorities[targets], rows))
    chosen = order[(positions_in_runs(rows[order]) < _MAX_LINKS) & has_negatives[rows[order]]]
    return rows[chosen], targets[chosen]


def _feature_table(
    chains: Sequence[FactorChain], degrees: Vector, sources: Indices, cells: tuple[Indices, Indices]
) -> csr_array:
    """Return a row for the degree and each chain, with a column for each cell: a position in `sources` and a target."""
    all_columns = np.arange(len(cells[0]), dtype=np.int32)
    column_of_cell = np.full((len(sources), len(degrees)), -1, np.int32)
    column_of_cell[cells] = all_columns
    row_columns = [all_columns]
    row_values = [np.log1p(degrees[cells[1]]).astype(np.float32)]
    for block in feature_values(chains, sources):
        if isinstance(block, csr_array):
            columns = column_of_cell[per_entry(block, np.arange(len(sources))), block.indices]
            values = block.data
        else:
            columns = all_columns
            values = block[cells]
        wanted = (columns >= 0) & (values > 0)
        row_columns.append(columns[wanted])
        row_values.append(values[wanted].astype(np.float32))
    row_starts = np.cumsum([0, *map(len, row_columns)], dtype=np.int32)
    shape = len(row_columns), len(all_columns)
    return csr_array((np.concatenate(row_values), np.concatenate(row_columns), row_starts), shape=shape)


def _join(numbered: list[tuple[int, _QueryBatch]], *, short_of_memory: bool) -> TrainingSet:
    from scipy.sparse import hstack

    parts = [batch for _, batch in numbered]
    link_features = np.hstack([part.link_features for part in parts])
    negative_features = csr_array(hstack([part.negative_features for part in parts], format="csr"))
    scales = _scale_in_place(link_features, negative_features)
    first_queries = np.cumsum([0, *(len(part.negative_counts) for part in parts)])
    return TrainingSet(
        link_features=link_features,
        negative_features=negative_features,
        scales=scales,
        sampling_weights=np.concatenate([part.sampling_weights for part in parts]),
        negative_counts=np.concatenate([part.negative_counts for part in parts]),
        queries=np.concatenate([part.queries + first for part, first in zip(parts, first_queries, strict=False)]),
        split_numbers=np.concatenate([np.full(len(part.queries), number) for number, part in numbered]),
        sources=np.concatenate([part.sources for part in parts]),
        targets=np.concatenate([part.targets for part in parts]),
        short_of_memory=short_of_memory,
    )


def _scale_in_place(link_features: Block, negative_features: csr_array) -> Vector:
    """Replace each feature f by log(1 + f / m), and return the scales m."""
    scales = np.ones(len(link_features))
    for row in range(1, len(scales)):
        values = negative_features.data[negative_features.indptr[row] : negative_features.indptr[row + 1]]
        # A feature that only the hidden links have is a leak, and must get the weight that shows it.
        typical = values if len(values) else link_features[row][link_features[row] > 0]
        scales[row] = typical.mean(dtype=np.float64) if len(typical) else 0
        values[:] = np.log1p(ratio(values, scales[row : row + 1]))
    link_features[1:] = np.log1p(ratio(link_features[1:], scales[1:, None]))
    return scales[1:]
