"""Where the search for clusters begins. It climbs only to the nearest peak, so the starts must differ."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.heproji.subnetwork import Block, rescaled, say
from hin_neo4j.solvers.matrices import Indices, ratio
from hin_neo4j.support.blas import single_threaded_blas

TRIAL_PASSES, SPARE_PASSES = 30, 10

_MERGES = 4
_DENSE_ENTRIES = 250_000
_KMEANS_ROWS = 10_000
_KMEANS_TRIES = 5
_DOUBT = 0.1  # the share of a start's membership that is spread over all clusters


@dataclass(frozen=True)
class Starts:
    """First memberships of the pivotal nodes."""

    links: list[Any]  # with those nodes as rows
    points: Block
    k: int
    seed: int

    @staticmethod
    def of(around: Sequence[csr_array], within: csr_array | None, k: int, seed: int, dimensions: int) -> "Starts":
        links: list[Any] = [_with_largest_one(one) for one in around]
        says = list(map(say, around))
        if within is not None:
            links.append(_Looped(_with_largest_one(within)))
            says.append(say(within))
        return Starts(links, embedding(links, says, dimensions, np.random.default_rng(seed)), k, seed)

    def membership(self, number: int, improve: Callable[[Block, int], Block]) -> Block:
        """Start 0 is spectral. The next few find one cluster too many, `improve` them for some passes, and each
        merge another pair. The rest are by turns random, and spectral in more dimensions."""
        k, points, random = self.k, self.points, np.random.default_rng([self.seed, number])
        if 1 <= number <= _MERGES:
            spare = k_means(points[:, : k + 1], k + 1, np.random.default_rng(self.seed))
            return merged(improve(softened(spare, k + 1), SPARE_PASSES), self.links, number - 1)
        if number % 2:
            return softened(random.permutation(len(points)) % k, k)
        dimensions = random.integers(k, 2 * k + 1) if number else k
        return softened(k_means(points[:, :dimensions], k, random), k)


def _with_largest_one(links: csr_array) -> csr_array:
    return rescaled(links, lambda weights: weights / float(weights.max()))


class _Looped:
    """A symmetric matrix with a link from each node to itself, so that two neighbours look alike. It is no copy."""

    def __init__(self, links: csr_array) -> None:
        self._links, self.shape, self.T = links, links.shape, self

    def __matmul__(self, block: Block) -> Block:
        return np.asarray(self._links @ block + block)

    def sum(self, axis: int) -> Block:
        return self @ np.ones(self.shape[axis])


def embedding(links: Sequence[Any], says: Sequence[float], dimensions: int, random: np.random.Generator) -> Block:
    """The pivotal nodes' leading singular vectors. Adding the mean degree keeps stray cliques out of them."""

    def damped(degrees: Block) -> Block:
        return ratio(1.0, np.sqrt(degrees + degrees.mean()))

    from scipy.sparse.linalg import LinearOperator

    # The links side by side, each scaled by rows and by columns. That matrix is never formed.
    parts = [
        (damped(one.sum(axis=1)) * np.sqrt(say), one, damped(one.sum(axis=0)))
        for one, say in zip(links, says, strict=True)
    ]
    *cuts, width = np.cumsum([one.shape[1] for one in links]).tolist()

    def forwards(vector: Block) -> Block:
        pieces = zip(parts, np.split(np.ravel(vector), cuts), strict=True)
        return np.asarray(sum(rows * (one @ (columns * piece)) for (rows, one, columns), piece in pieces))

    def backwards(vector: Block) -> Block:
        return np.concatenate([columns * (one.T @ (rows * np.ravel(vector))) for rows, one, columns in parts])

    joint = LinearOperator((links[0].shape[0], width), matvec=forwards, rmatvec=backwards, dtype=np.float64)
    return singular_vectors(joint, dimensions, random)


def singular_vectors(matrix: Any, dimensions: int, random: np.random.Generator) -> Block:
    """The leading left ones, of a matrix or an operator. SciPy's `svds` takes twice the memory, to find both sides."""
    from scipy.sparse.linalg import ArpackNoConvergence, aslinearoperator, eigsh

    operator, (height, width) = aslinearoperator(matrix), matrix.shape
    # BLAS sums in another order on more threads. The limit holds only for libraries that are loaded by now.
    with single_threaded_blas():
        if min(height, width) <= dimensions + 1 or height * width <= _DENSE_ENTRIES:
            dense = operator @ np.eye(width) if width < height else (operator.T @ np.eye(height)).T
            return np.linalg.svd(dense, full_matrices=False)[0][:, :dimensions]
        square = operator @ operator.T if height < width else operator.T @ operator
        try:
            values, vectors = eigsh(square, dimensions, v0=random.random(min(height, width)), tol=1e-6, maxiter=100)
        except ArpackNoConvergence:  # no direction stands out, so any is as good a start
            return random.normal(size=(height, dimensions))
        vectors = vectors[:, np.argsort(-values)]
        return np.ascontiguousarray(vectors if height < width else np.linalg.qr(operator @ vectors)[0])


def k_means(points: Block, clusters: int, random: np.random.Generator, tries: int = _KMEANS_TRIES) -> Indices:
    """Of the points' directions: the best of a few tries, on a sample."""
    from scipy.cluster.vq import kmeans2, vq

    points = ratio(points, np.linalg.norm(points, axis=1, keepdims=True))
    points += 1e-9 * random.random(points.shape)
    sample = points[random.permutation(len(points))[:_KMEANS_ROWS]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster is filled later
        found = [kmeans2(sample, min(clusters, len(sample)), 20, minit="++", rng=random)[0] for _ in range(tries)]
    return vq(points, min(found, key=lambda centres: (vq(sample, centres)[1] ** 2).sum()))[0].astype(np.int64)


def softened(labels: Indices, clusters: int) -> Block:
    membership = np.full((len(labels), clusters), _DOUBT / clusters)
    membership[np.arange(len(labels)), labels] += 1 - _DOUBT
    return membership


def merged(membership: Block, links: Sequence[Any], choice: int) -> Block:
    """With two clusters made one: the pair whose neighbours are most alike, or the `choice`-th after it."""
    from scipy.special import xlogy

    counts = [matrix.T @ membership for matrix in links]

    def fit(group: list[int]) -> float:
        """The log-likelihood of the group's links, if they are drawn from one distribution a label."""
        sums, size = [one[:, group].sum(axis=1) for one in counts], membership[:, group].sum()
        return float(sum(xlogy(one, one).sum() - xlogy(one.sum(), one.sum()) for one in sums) + xlogy(size, size))

    alone = [fit([k]) for k in range(membership.shape[1])]
    pairs = sorted(combinations(range(len(alone)), 2), key=lambda p: alone[p[0]] + alone[p[1]] - fit(list(p)))
    kept, gone = pairs[choice % len(pairs)]
    result = membership.copy()
    result[:, kept] += result[:, gone]
    return np.delete(result, gone, axis=1)
