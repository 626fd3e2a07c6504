"""Where the search for clusters begins. It climbs only to the nearest peak, so the starts must differ."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array, hstack
from threadpoolctl import threadpool_limits

from hin_neo4j.solvers.heproji.subnetwork import Block, say
from hin_neo4j.solvers.matrices import Indices, diagonal, ratio, scale, with_data

TRIAL_PASSES, SPARE_PASSES = 30, 10

_MERGES = 4
_DENSE_ENTRIES = 250_000
_KMEANS_ROWS = 10_000
_KMEANS_TRIES = 5
_DOUBT = 0.1  # the share of a start's membership that is spread over all clusters


@dataclass(frozen=True)
class Starts:
    """First memberships of the pivotal nodes."""

    links: list[csr_array]  # with those nodes as rows
    points: Block
    k: int
    seed: int

    @staticmethod
    def of(around: Sequence[csr_array], within: csr_array | None, k: int, seed: int, dimensions: int) -> "Starts":
        links, says = list(around), list(map(say, around))
        if within is not None:  # with a link from each node to itself, so that two neighbours look alike
            links.append(csr_array(within + diagonal(np.full(within.shape[0], within.data.max()))))
            says.append(say(within))
        links = [with_data(one, one.data / one.data.max()) for one in links]
        return Starts(links, embedding(links, says, dimensions, np.random.default_rng(seed)), k, seed)

    def membership(self, number: int, improve: Callable[[Block, int], Block]) -> Block:
        """Start 0 is spectral. The next few find one cluster too many, `improve` them for some passes, and each
        merge another pair. The rest are by turns random, and spectral in more dimensions."""
        k, points, random = self.k, self.points, np.random.default_rng([self.seed, number])
        if 1 <= number <= _MERGES:
            spare = softened(k_means(points[:, : k + 1], k + 1, np.random.default_rng(self.seed)), k + 1)
            return merged(improve(spare, SPARE_PASSES), self.links, number - 1)
        if number % 2:
            return softened(random.permutation(len(points)) % k, k)
        dimensions = random.integers(k, 2 * k + 1) if number else k
        return softened(k_means(points[:, :dimensions], k, random), k)


def embedding(links: Sequence[csr_array], says: Sequence[float], dimensions: int, random: np.random.Generator) -> Block:
    """The pivotal nodes' leading singular vectors. Adding the mean degree keeps stray cliques out of them."""

    def damped(degrees: Block) -> Block:
        return ratio(1.0, np.sqrt(degrees + degrees.mean()))

    parts = [scale(one, damped(one.sum(axis=1)), damped(one.sum(axis=0))) for one in links]
    joint = csr_array(hstack([part * np.sqrt(say) for part, say in zip(parts, says, strict=True)]))
    return singular_vectors(joint, dimensions, random)


def singular_vectors(matrix: csr_array, dimensions: int, random: np.random.Generator) -> Block:
    """The leading left ones."""
    from scipy.sparse.linalg import ArpackNoConvergence, svds

    # BLAS sums in another order on more threads. The limit holds only for libraries that are loaded by now.
    with threadpool_limits(1):
        if min(matrix.shape) <= dimensions + 1 or matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES:
            return np.linalg.svd(matrix.toarray(), full_matrices=False)[0][:, :dimensions]
        try:
            vectors, values, _ = svds(matrix, dimensions, v0=random.random(min(matrix.shape)), tol=1e-3, maxiter=100)
        except ArpackNoConvergence:  # no direction stands out, so any is as good a start
            return random.normal(size=(matrix.shape[0], dimensions))
    return np.ascontiguousarray(vectors[:, np.argsort(-values)])


def k_means(points: Block, clusters: int, random: np.random.Generator, tries: int = _KMEANS_TRIES) -> Indices:
    """Of the points' directions: the best of a few tries, on a sample."""
    from scipy.cluster.vq import kmeans2, vq

    points = ratio(points, np.linalg.norm(points, axis=1, keepdims=True)) + 1e-9 * random.random(points.shape)
    sample = points[random.permutation(len(points))[:_KMEANS_ROWS]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster is filled later
        found = [kmeans2(sample, min(clusters, len(sample)), 20, minit="++", rng=random)[0] for _ in range(tries)]
    return vq(points, min(found, key=lambda centres: (vq(sample, centres)[1] ** 2).sum()))[0].astype(np.int64)


def softened(labels: Indices, clusters: int) -> Block:
    membership = np.full((len(labels), clusters), _DOUBT / clusters)
    membership[np.arange(len(labels)), labels] += 1 - _DOUBT
    return membership


def merged(membership: Block, links: Sequence[csr_array], choice: int) -> Block:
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
