"""What a fit learns from: hidden links, their sources' rivals, and every feature of both.

A source's rivals are all the targets that it is not linked to. Of more than 1,024 targets it draws that many,
with chance π = 0.5 / T + 0.5 degree / Σ degree, and each draw stands for u = 1 / (1024 π) of them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.features import Chain, Chains, Feature, pushed, quickest
from hin_neo4j.solvers.links.subject import Split, Subject
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, per_entry, positions_in_runs, ratio
from hin_neo4j.support import progress

RIVALS = 1024
SOURCES = 1000  # of each split
ENOUGH_LINKS = 2000
_LINKS_PER_SOURCE = 100
_MOST_ENTRIES = 80_000_000  # a constant, so that machines with room to spare agree
_BYTES_PER_ENTRY = 32
_BYTES_PER_RIVAL = 300  # while the chosen features are fitted
BYTES_PER_NODE = 80  # for each source of a block that is being pushed
_BLOCK_NODES = 4_000_000


@dataclass(frozen=True)
class Examples:
    """Row 0 of both tables is log(1 + degree). Row j is log(1 + f / m), for feature j - 1 and its scale m."""

    of_links: Block
    of_rivals: csr_array
    scales: Vector
    stands_for: Vector  # u, for each rival
    rival_counts: Indices  # for each question, which is a source in one split
    questions: Indices  # for each link, as are the next three
    splits: Indices
    sources: Indices
    targets: Indices
    short_of_memory: bool


@dataclass(frozen=True)
class _Part:
    """A block of questions. The features are as yet unscaled."""

    of_links: Block
    of_rivals: csr_array
    stands_for: Vector
    rival_counts: Indices
    rows: Indices
    sources: Indices
    targets: Indices


def eligible_targets(subject: Subject) -> Mask:
    return np.ones(subject.links.shape[1], np.bool_) if subject.eligible is None else subject.eligible


def gather(
    subject: Subject, splits: Iterable[Split], features: Sequence[Feature], random: np.random.Generator
) -> Examples | None:
    """From one split after another, until there are enough links. None if nothing could be hidden."""
    budget, widest = subject.budget, max(subject.graph.sizes.values())
    per_source = BYTES_PER_NODE * widest + min(RIVALS, widest) * (_BYTES_PER_ENTRY * len(features) + _BYTES_PER_RIVAL)
    budget.require(4 * per_source, "Learning from one source")
    usual = int(np.clip(_BLOCK_NODES // widest, 16, 128))
    size = min(usual, budget.room // (4 * per_source))
    parts: list[tuple[int, _Part]] = []
    entries = held = links = 0
    for number, one in enumerate(splits):
        sources = random.permutation(np.flatnonzero(np.diff(one.hidden.indptr)))[:SOURCES]
        made, drawing = Chains(one.rest), np.random.default_rng(random.integers(2**63))
        with progress.step("Preparing the paths"):
            chains = [quickest(made.of(feature, sources), sources) for feature in features]
        with progress.step("Trying the paths", len(sources), "--ignore what cannot matter.") as advance:
            for block in batches(len(sources), size):
                part = _part(subject, one, chains, sources[block], drawing)
                parts.append((number, part))
                entries, links = entries + part.of_rivals.nnz, links + len(part.rows)
                held += _BYTES_PER_ENTRY * (part.of_rivals.nnz + part.of_links.size)
                held += _BYTES_PER_RIVAL * len(part.stands_for)
                advance(block.stop - block.start)
                if entries > _MOST_ENTRIES or 2 * held > budget.room:
                    return _joined(parts, short_of_memory=2 * held > budget.room)
        if links >= ENOUGH_LINKS:
            break
    return _joined(parts, short_of_memory=False) if links else None


def _part(
    subject: Subject, split: Split, chains: Sequence[Chain], sources: Indices, random: np.random.Generator
) -> _Part:
    degrees, eligible = split.rest.degrees, np.flatnonzero(eligible_targets(subject))
    stands_for = np.zeros((len(sources), len(degrees)), np.float32)
    if len(eligible) <= RIVALS:
        stands_for[:, eligible] = 1
    else:
        chances = 1 / len(eligible) + degrees[eligible] / max(degrees[eligible].sum(), 1)
        chances /= chances.sum()
        drawn = random.choice(len(eligible), (len(sources), RIVALS), p=chances)
        np.add.at(stands_for, (np.arange(len(sources))[:, None], eligible[drawn]), 1 / (RIVALS * chances[drawn]))
    stands_for[subject.known[sources].nonzero()] = 0
    rival_rows, rivals = np.nonzero(stands_for)
    counts = np.bincount(rival_rows, minlength=len(sources))
    rows, targets = np.array(split.hidden[sources].nonzero(), np.int64)
    # A source with very many hidden links gives a sample of them.
    kept = np.lexsort((np.random.default_rng(len(degrees)).permutation(len(degrees))[targets], rows))
    kept = kept[(positions_in_runs(rows[kept]) < _LINKS_PER_SOURCE) & (counts[rows[kept]] > 0)]
    rows, targets = rows[kept], targets[kept]

    at = np.concatenate([rival_rows, rows]), np.concatenate([rivals, targets])
    cells = np.full(stands_for.shape, -1, np.int32)
    cells[at] = np.arange(len(at[0]))
    found = [(np.arange(len(at[0]), dtype=np.int32), np.log1p(degrees[at[1]]).astype(np.float32))]
    for values in pushed(chains, sources):
        if isinstance(values, csr_array):
            own, data = cells[per_entry(values, np.arange(len(sources))), values.indices], values.data
        else:
            own, data = found[0][0], values[at]
        wanted = (own >= 0) & (data > 0)
        found.append((own[wanted], data[wanted].astype(np.float32)))
    columns, data = map(np.concatenate, zip(*found, strict=True))
    starts = np.cumsum([0, *(len(own) for own, _ in found)], dtype=np.int32)
    table = csr_array((data, columns, starts), shape=(len(found), len(at[0])))
    return _Part(
        table[:, len(rivals) :].toarray().astype(np.float64),
        table[:, : len(rivals)],
        stands_for[rival_rows, rivals].astype(np.float64),
        counts[counts > 0],
        (np.cumsum(counts > 0) - 1)[rows],
        sources[rows],
        targets,
    )


def _joined(numbered: list[tuple[int, _Part]], *, short_of_memory: bool) -> Examples:
    from scipy.sparse import hstack

    parts = [part for _, part in numbered]
    of_links = np.hstack([part.of_links for part in parts])
    of_rivals = csr_array(hstack([part.of_rivals for part in parts], format="csr"))
    scales = np.ones(len(of_links))
    for row in range(1, len(scales)):
        values = of_rivals.data[of_rivals.indptr[row] : of_rivals.indptr[row + 1]]
        # A feature that only the hidden links have is a leak, and must get the weight that shows it.
        typical = values if len(values) else of_links[row][of_links[row] > 0]
        scales[row] = typical.mean(dtype=np.float64) if len(typical) else 0
        values[:] = np.log1p(ratio(values, scales[row : row + 1]))
    of_links[1:] = np.log1p(ratio(of_links[1:], scales[1:, None]))
    offsets = np.cumsum([0, *(len(part.rival_counts) for part in parts)])
    return Examples(
        of_links,
        of_rivals,
        scales[1:],
        np.concatenate([part.stands_for for part in parts]),
        np.concatenate([part.rival_counts for part in parts]),
        np.concatenate([part.rows + offset for part, offset in zip(parts, offsets, strict=False)]),
        np.concatenate([np.full(len(part.rows), number) for number, part in numbered]),
        np.concatenate([part.sources for part in parts]),
        np.concatenate([part.targets for part in parts]),
        short_of_memory,
    )
