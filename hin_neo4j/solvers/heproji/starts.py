"""The first memberships of HeProjI's starts. EM climbs only to the nearest peak, so the starts must differ."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.heproji.dense import Block, rescaled
from hin_neo4j.solvers.heproji.links import label_weight
from hin_neo4j.solvers.matrices import Indices, Vector, ratio
from hin_neo4j.support.blas import single_threaded_blas

PASSES_PER_START = 30  # before the starts are compared
WARM_UP_PASSES = 10  # before or after clusters are merged

_MERGING_STARTS = 4
_DENSE_ENTRIES = 250_000  # up to which a matrix is decomposed in full
_KMEANS_ROWS = 10_000
_KMEANS_TRIES = 5
_SOFTNESS = 0.1  # the share of a start's membership that is spread over all clusters


@dataclass(frozen=True)
class Initialiser:
    """Makes the first memberships of the pivotal nodes, which differ for each start."""

    links: list[Any]  # with those nodes as rows
    embedding: Block  # a row for each of them, with the leading singular vector first
    k: int
    seed: int

    @staticmethod
    def of(around: Sequence[csr_array], within: csr_array | None, k: int, seed: int, dimensions: int) -> "Initialiser":
        """Return one for a pivot with these links to other labels and within its own, embedded in `dimensions`."""
        links: list[Any] = [_with_largest_one(matrix) for matrix in around]
        weights = [label_weight(matrix) for matrix in around]
        if within is not None:
            links.append(_WithSelfLoops(_with_largest_one(within)))
            weights.append(label_weight(within))
        embedding = _spectral_embedding(links, weights, dimensions, np.random.default_rng(seed))
        return Initialiser(links, embedding, k, seed)

    def membership(self, start: int, improve: Callable[[Block, int], Block]) -> Block:
        """Return the first membership of a start. `improve` returns a membership after so many passes.

        Start 0 is spectral. The next few find one cluster too many, improve those, and each merge another pair.
        The rest are by turns random, and spectral in more dimensions.
        """
        k = self.k
        random = np.random.default_rng([self.seed, start])
        if 1 <= start <= _MERGING_STARTS:
            one_too_many = k_means(self.embedding[:, : k + 1], k + 1, np.random.default_rng(self.seed))
            improved = improve(soft_membership(one_too_many, k + 1), WARM_UP_PASSES)
            return _merge_two_clusters(improved, self.links, start - 1)
        if start % 2:
            return soft_membership(random.permutation(len(self.embedding)) % k, k)
        dimensions = random.integers(k, 2 * k + 1) if start else k
        return soft_membership(k_means(self.embedding[:, :dimensions], k, random), k)


def _with_largest_one(matrix: csr_array) -> csr_array:
    return rescaled(matrix, lambda weights: weights / float(weights.max()))


class _WithSelfLoops:
    """A symmetric matrix plus the identity, so that two neighbours look alike. It makes no copy."""

    def __init__(self, matrix: csr_array) -> None:
        self._matrix = matrix
        self.shape = matrix.shape
        self.T = self

    def __matmul__(self, block: Block) -> Block:
        return np.asarray(self._matrix @ block + block)

    def sum(self, axis: int) -> Block:
        return self @ np.ones(self.shape[axis])


def _spectral_embedding(
    links: Sequence[Any], weights: Sequence[float], dimensions: int, random: np.random.Generator
) -> Block:
    """Return the leading left singular vectors of the links side by side, each scaled to √weight · D^-½ W D^-½.

    That matrix is never formed. The mean degree is added to every degree in D, or small detached cliques would
    take the leading vectors.
    """
    from scipy.sparse.linalg import LinearOperator

    def inverse_root(degrees: Vector) -> Vector:
        return ratio(1.0, np.sqrt(degrees + degrees.mean()))

    scaled_links = [
        (inverse_root(matrix.sum(axis=1)) * np.sqrt(weight), matrix, inverse_root(matrix.sum(axis=0)))
        for matrix, weight in zip(links, weights, strict=True)
    ]
    *boundaries, width = np.cumsum([matrix.shape[1] for matrix in links]).tolist()

    def times(vector: Vector) -> Vector:
        pieces = zip(scaled_links, np.split(np.ravel(vector), boundaries), strict=True)
        return np.asarray(sum(rows * (matrix @ (columns * piece)) for (rows, matrix, columns), piece in pieces))

    def transposed_times(vector: Vector) -> Vector:
        flat = np.ravel(vector)
        return np.concatenate([columns * (matrix.T @ (rows * flat)) for rows, matrix, columns in scaled_links])

    side_by_side = LinearOperator((links[0].shape[0], width), matvec=times, rmatvec=transposed_times, dtype=np.float64)
    return singular_vectors(side_by_side, dimensions, random)


def singular_vectors(matrix: Any, dimensions: int, random: np.random.Generator) -> Block:
    """Return the leading left singular vectors of a matrix or an operator, as columns.

    SciPy's `svds` would take twice the memory, to find the right ones too.
    """
    from scipy.sparse.linalg import ArpackNoConvergence, aslinearoperator, eigsh

    operator = aslinearoperator(matrix)
    height, width = matrix.shape
    # BLAS sums in another order on more threads. The limit holds only for libraries that are loaded by now.
    with single_threaded_blas():
        if min(height, width) <= dimensions + 1 or height * width <= _DENSE_ENTRIES:
            dense = operator @ np.eye(width) if width < height else (operator.T @ np.eye(height)).T
            return np.linalg.svd(dense, full_matrices=False)[0][:, :dimensions]
        gram = operator @ operator.T if height < width else operator.T @ operator
        try:
            values, vectors = eigsh(gram, dimensions, v0=random.random(min(height, width)), tol=1e-6, maxiter=100)
        except ArpackNoConvergence:  # no direction stands out, so any is as good a start
            return random.normal(size=(height, dimensions))
        vectors = vectors[:, np.argsort(-values)]
        left_vectors = vectors if height < width else np.linalg.qr(operator @ vectors)[0]
        return np.ascontiguousarray(left_vectors)


def k_means(points: Block, k: int, random: np.random.Generator, tries: int = _KMEANS_TRIES) -> Indices:
    """Return each point's cluster by k-means on the points' directions. The centres are a sample's best of `tries`."""
    from scipy.cluster.vq import kmeans2, vq

    directions = ratio(points, np.linalg.norm(points, axis=1, keepdims=True))
    directions += 1e-9 * random.random(directions.shape)  # k-means++ needs k distinct points
    sample = directions[random.permutation(len(directions))[:_KMEANS_ROWS]]

    def inertia(centres: Block) -> float:
        _, distances = vq(sample, centres)
        return float((distances**2).sum())

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")  # it is filled later
        tried = [kmeans2(sample, min(k, len(sample)), 20, minit="++", rng=random)[0] for _ in range(tries)]
    nearest_centres, _ = vq(directions, min(tried, key=inertia))
    return nearest_centres.astype(np.int64)


def soft_membership(clusters: Indices, k: int) -> Block:
    """Return a membership that is mostly in each node's given cluster, and a little in every other."""
    membership = np.full((len(clusters), k), _SOFTNESS / k)
    membership[np.arange(len(clusters)), clusters] += 1 - _SOFTNESS
    return membership


def _merge_two_clusters(membership: Block, links: Sequence[Any], choice: int) -> Block:
    """Return the membership with two clusters made one. `choice` 0 merges the two most alike, 1 the next two."""
    from scipy.special import xlogy

    counts_by_label = [matrix.T @ membership for matrix in links]

    def log_likelihood(clusters: list[int]) -> float:
        """That of these clusters' links, if they are drawn from one distribution for each label."""
        pooled = [counts[:, clusters].sum(axis=1) for counts in counts_by_label]
        of_links = sum(xlogy(counts, counts).sum() - xlogy(counts.sum(), counts.sum()) for counts in pooled)
        size = membership[:, clusters].sum()
        return float(of_links + xlogy(size, size))

    apart = [log_likelihood([cluster]) for cluster in range(membership.shape[1])]

    def loss(pair: tuple[int, int]) -> float:
        return apart[pair[0]] + apart[pair[1]] - log_likelihood(list(pair))

    pairs = sorted(combinations(range(len(apart)), 2), key=loss)
    absorbing, absorbed = pairs[choice % len(pairs)]
    merged = membership.copy()
    merged[:, absorbing] += merged[:, absorbed]
    return np.delete(merged, absorbed, axis=1)
