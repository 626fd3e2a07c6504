"""Fitting the weights of all features together, and dropping the features that add next to nothing.

A hidden link with score z = β·x has p = e^z / (e^z + Σ_negatives u e^z), and the loss (1 - p^q) / q, which is
-log p at q = 0. With q > 0 the loss is bounded, so links that nothing can find do not steer the weights.

    L = Σ_links w loss + |β|² / 2,    w ∝ 1 / √(its source's hidden links),    β ≥ 0 but for the degree's

Newton's method minimises it, with the curvature H of the log loss whose links are weighted by w p^q. Leaving out
feature j, and fitting the others again, then costs about β_j² / (2 H⁻¹_jj).

A feature whose weight is 0, and whose gradient would take it lower, sits out a step. Most are so after the first few
steps, and H, whose cost is the square of the number of features, is computed only for the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.blocks import batches
from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.training_set import TrainingSet
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, ratio
from hin_neo4j.support import progress

MIN_GAIN = 0.25  # what a feature must lower L by, to stay
_SAME_COSINE = 0.9999
_TOLERANCE = 2e-4  # of a step's gain, as a share of what all steps have gained
_MAX_STEPS = 50
_MAX_HALVINGS = 20
_LEAST_DEGREE_WEIGHT = -100.0  # in effect no bound
_ROWS_AT_ONCE = 8192


@dataclass(frozen=True)
class FeatureFit:
    """Holds some features and their fitted weights β."""

    columns: Indices  # of the training set's tables, the degree's first
    weights: Vector

    def without_zeros(self) -> "FeatureFit":
        """Return the degree, and the features that have a weight."""
        is_kept = (self.weights > 0) | (self.columns == 0)
        return FeatureFit(self.columns[is_kept], self.weights[is_kept])


class _Softmax(NamedTuple):
    log_p: Vector  # for each link
    shares: Vector  # each negative's, of its query's Σ u e^z


def distinct_columns(training_set: TrainingSet, preferred: Sequence[int]) -> Indices:
    """Return the degree's column, and those of the `preferred` that are neither 0 nor a multiple of an earlier one.

    Copies of a feature would share its weight, and so dodge the penalty and crowd the explanation.
    """
    size = training_set.link_features.shape[1]
    products = np.zeros((size, size))
    for table in (training_set.link_features, training_set.negative_features):
        for batch in batches(len(table), _ROWS_AT_ONCE):
            products += table[batch].T @ table[batch]
    lengths = np.sqrt(np.diag(products))
    cosines = ratio(products, np.outer(lengths, lengths))
    kept: list[int] = []
    for column in preferred:
        if lengths[column] > 0 and not (cosines[column, kept] > _SAME_COSINE).any():
            kept.append(column)
    return np.array([0, *sorted(kept)])


def fit_weights(training_set: TrainingSet, links: Mask, q: float, start: FeatureFit) -> FeatureFit:
    """Return the weights of the features in `start` that minimise L, on those links that the mask marks."""
    weights = start.weights
    with progress.step("Weighing the paths"):
        if q and not weights.any():  # the bounded loss is flat where every p is small, so the log loss leads the way
            weights = RankingLoss(training_set, links, 0, start.columns).minimise(weights, tolerance=0.05)
        return FeatureFit(start.columns, RankingLoss(training_set, links, q, start.columns).minimise(weights))


def prune(training_set: TrainingSet, links: Mask, q: float, fit: FeatureFit) -> FeatureFit:
    """Drop the features that add least, one by one, until each adds MIN_GAIN. Return the others, fitted again."""
    fit = fit.without_zeros()
    columns, weights = fit.columns, fit.weights
    inverse = np.linalg.inv(RankingLoss(training_set, links, q, columns).derivatives(weights)[1])
    while len(columns) > 1:
        gains = np.maximum(weights, 0) ** 2 / (2 * np.diag(inverse))
        weakest = 1 + int(gains[1:].argmin())
        if gains[weakest] >= MIN_GAIN:
            break
        response = inverse[weakest] / inverse[weakest, weakest]  # how the other weights make up for this one
        others = np.arange(len(columns)) != weakest
        weights = (weights - weights[weakest] * response)[others]
        inverse = (inverse - np.outer(response, inverse[weakest]))[np.ix_(others, others)]
        columns = columns[others]
    return FeatureFit(columns, RankingLoss(training_set, links, q, columns).minimise(weights)).without_zeros()


class RankingLoss:
    """Computes the loss L on the links that a mask marks, as a function of the weights of some columns."""

    def __init__(self, training_set: TrainingSet, links: Mask, q: float, columns: Indices) -> None:
        self._q = q
        self._links = training_set.link_features[links][:, columns].astype(np.float64)
        self._negatives, self._columns = training_set.negative_features, columns
        if 2 * len(columns) < self._negatives.shape[1]:  # then a copy of these columns repays its making
            self._negatives, self._columns = self._negatives.take(columns, axis=1), np.arange(len(columns))
        self._queries = training_set.queries[links]
        self._link_weights = 1 / np.sqrt(np.bincount(self._queries)[self._queries])
        self._link_weights /= self._link_weights.mean()
        self._negative_counts = training_set.negative_counts
        self._query_bounds = np.append(0, np.cumsum(self._negative_counts)).astype(np.int32)
        self._query_of_negative = np.repeat(np.arange(len(self._negative_counts)), self._negative_counts)
        self._log_sampling_weights = np.log(training_set.sampling_weights)
        self._last_softmax: tuple[Vector, _Softmax] | None = None  # a step's derivatives follow its value

    def minimise(self, start: Vector, tolerance: float = _TOLERANCE) -> Vector:
        """Return the weights with the least loss, searched from `start`."""
        beta = start
        loss_without_features = self.value(np.zeros(len(beta)))
        loss = self.value(beta)
        for _ in range(_MAX_STEPS):
            step = _bounded_newton_point(beta, *self.derivatives(beta)) - beta
            for _ in range(_MAX_HALVINGS):
                if (new_loss := self.value(beta + step)) <= loss:
                    break
                step /= 2
            else:
                break
            gain = loss - new_loss
            beta, loss = beta + step, new_loss
            if gain <= tolerance * abs(loss_without_features - loss):
                break
        return beta

    def value(self, beta: Vector) -> float:
        """Return L."""
        log_p = self._softmax(beta).log_p
        losses = -np.expm1(self._q * log_p) / self._q if self._q else -log_p
        return float(self._link_weights @ losses + beta @ beta / 2)

    def derivatives(self, beta: Vector) -> tuple[Vector, Block]:
        """Return L's gradient, and the curvature H. In H, a feature that sits out has only its penalty."""
        from hin_neo4j.solvers.kernels.links import weighted_deviations

        log_p, shares = self._softmax(beta)
        pull = self._link_weights * np.exp(self._q * log_p) * -np.expm1(log_p)  # w p^q (1 - p)
        query_pull = np.bincount(self._queries, pull, len(self._negative_counts))
        averaging = csr_array((shares.astype(np.float32), np.arange(len(shares), dtype=np.int32), self._query_bounds))
        means = np.asarray(averaging @ self._negatives)[:, self._columns]  # of each query's negatives, by their shares
        leads = self._links - means[self._queries]
        gradient = beta - pull @ leads

        is_free = (beta > 0) | (gradient < 0)
        is_free[0] = True  # the degree's weight may be negative
        free = np.flatnonzero(is_free)

        # H is the features' covariance under each link's softmax: among its negatives, and between those and the link.
        covariance = (leads[:, free].T * pull * np.exp(log_p)) @ leads[:, free]
        roots = np.sqrt(shares * query_pull[self._query_of_negative]).astype(np.float32)
        columns, centres = self._columns[free], means.take(free, axis=1)
        telling = np.flatnonzero(roots > 0.2 * roots.mean())  # the others hold at most 4% of the mass
        for batch in batches(len(telling), _ROWS_AT_ONCE):
            rows = telling[batch]
            deviations = weighted_deviations(self._negatives, rows, columns, centres, self._query_of_negative, roots)
            covariance += deviations.T @ deviations
        curvature = np.eye(len(beta))
        curvature[np.ix_(free, free)] += covariance
        return gradient, curvature

    def _softmax(self, beta: Vector) -> _Softmax:
        if self._last_softmax is None or not np.array_equal(beta, self._last_softmax[0]):
            self._last_softmax = beta.copy(), self._compute_softmax(beta)
        return self._last_softmax[1]

    def _compute_softmax(self, beta: Vector) -> _Softmax:
        first_negatives = self._query_bounds[:-1]
        weights = np.zeros(self._negatives.shape[1], np.float32)
        weights[self._columns] = beta
        z = self._negatives @ weights + self._log_sampling_weights
        maxima = np.maximum.reduceat(z, first_negatives)
        shares = np.exp(z - np.repeat(maxima, self._negative_counts))
        sums = np.add.reduceat(shares, first_negatives)
        log_sums = maxima + np.log(sums)
        log_p = -np.logaddexp(0, log_sums[self._queries] - self._links @ beta)
        return _Softmax(log_p, shares / np.repeat(sums, self._negative_counts))


def _bounded_newton_point(beta: Vector, gradient: Vector, curvature: Block) -> Vector:
    """Return the weights within their bounds that minimise the quadratic with this gradient and curvature at β."""
    from scipy.optimize import nnls

    least = np.zeros(len(beta))
    least[0] = _LEAST_DEGREE_WEIGHT
    root = np.linalg.cholesky(curvature)  # with H = R Rᵀ, the quadratic is a sum of squares
    wanted = root.T @ (beta - least) - np.linalg.solve(root, gradient)
    return np.asarray(least + nnls(root.T, wanted, maxiter=30 * len(beta))[0])
