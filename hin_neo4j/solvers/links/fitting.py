"""Forward selection of a few features, and the fit of their weights.

A hidden link with score z = β·x has p = e^z / (e^z + Σ_negatives u e^z), and the loss (1 - p^q) / q, which is
-log p at q = 0. With q > 0 the loss is bounded, so links that nothing can find do not steer the weights.

    L = (Σ_links w loss + |β|² / 2) / n,    w ∝ 1 / √(its source's hidden links),    β ≥ 0 but for the degree's

Each round refits with the features of the highest gradient² / curvature, given those chosen, and keeps the best.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.training_set import TrainingSet
from hin_neo4j.solvers.matrices import Mask, Vector, top_indices
from hin_neo4j.support import progress

MAX_FEATURES = 8
_TRIED_PER_ROUND = 5
_MIN_GAIN = 0.005


@dataclass(frozen=True)
class FeatureFit:
    """Some features, their fitted weights β, and the loss L that those reach."""

    rows: list[int]  # of the training set's tables, the degree's first
    weights: Vector
    loss: float


class FeatureSelector:
    """Chooses and fits features on those links of a training set that the mask `links` marks."""

    def __init__(self, training_set: TrainingSet, links: Mask, q: float) -> None:
        self._q = q
        self._link_features = training_set.link_features[:, links]
        self._queries = training_set.queries[links]
        self._link_count = len(self._queries)
        self._link_weights = 1 / np.sqrt(np.bincount(self._queries)[self._queries])
        self._link_weights /= self._link_weights.mean()
        self._negative_features = training_set.negative_features
        self._negative_counts = training_set.negative_counts
        self._first_negatives = np.cumsum(self._negative_counts) - self._negative_counts
        self._log_sampling_weights = np.log(training_set.sampling_weights)

    def select(self, start: FeatureFit | None = None) -> FeatureFit:
        """Add features to `start`, or to the degree alone, for as long as each lowers the loss enough."""
        fit = self.fit(start.rows, start.weights) if start else self.fit([0], np.zeros(1))
        with progress.step("Choosing paths"):
            while len(fit.rows) <= MAX_FEATURES:
                statistics = self.score_test(fit)
                promising = [row for row in top_indices(statistics, _TRIED_PER_ROUND).tolist() if statistics[row] > 0]
                extended = (self.fit([*fit.rows, row], np.append(fit.weights, 0)) for row in promising)
                best = min(extended, key=lambda candidate: round(candidate.loss, 7), default=fit)
                required_gain = max(_MIN_GAIN, 3 / self._link_count) * abs(1 - self._q * fit.loss)
                if fit.loss - best.loss < required_gain:
                    break
                fit = best
        return fit

    def fit(self, rows: list[int], start: Vector) -> FeatureFit:
        """Minimise the loss over these features from the weights `start`, and drop those whose weight falls to 0."""
        from scipy.optimize import minimize

        link_features = self._link_features[rows]
        negative_features = self._dense_negatives(rows)
        # In these units the curvatures are alike, which saves most of the iterations.
        units = 1 / np.sqrt(link_features.var(axis=1) + 0.01)

        def objective(scaled: Vector) -> tuple[float, Vector]:
            loss, gradient = self.loss(scaled * units, link_features, negative_features)
            return loss, gradient * units

        bounds = [(None, None), *[(0, None)] * (len(rows) - 1)]
        options = {"ftol": 1e-6, "gtol": 1e-5}
        optimum = minimize(objective, start / units, jac=True, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
        active = [position for position, weight in enumerate(optimum.x) if weight > 0 or position == 0]
        return FeatureFit([rows[position] for position in active], (optimum.x * units)[active], float(optimum.fun))

    def loss(self, beta: Vector, link_features: Block, negative_features: Block) -> tuple[float, Vector]:
        """Return L and its gradient."""
        log_p, shares = self._softmax(beta, link_features, negative_features)
        losses = -np.expm1(self._q * log_p) / self._q if self._q else -log_p
        pull = self._link_weights * np.exp(self._q * log_p) * -np.expm1(log_p)  # w p^q (1 - p)
        gradient = negative_features @ (shares * self._query_sums(pull)) - link_features @ pull + beta
        total = float(self._link_weights @ losses + beta @ beta / 2)
        return total / self._link_count, gradient / self._link_count

    def score_test(self, fit: FeatureFit) -> Vector:
        """Return each feature's gradient² / curvature, given the fit's features.

        It is 0 for those features, and for any that would want a negative weight.
        """
        x, negatives = self._link_features, self._negative_features
        chosen_negatives = self._dense_negatives(fit.rows)
        log_p, shares = self._softmax(fit.weights, x[fit.rows], chosen_negatives)
        p = np.exp(log_p)
        w = self._link_weights * np.exp(self._q * log_p)
        negative_mass = (shares * self._query_sums(w * (1 - p))).astype(np.float32)

        # The curvature is the features' covariance under each link's softmax, plus the penalty's 1.
        means = p * x + (1 - p) * self._query_means(shares)[:, self._queries]
        squares = csr_array((negatives.data**2, negatives.indices, negatives.indptr), shape=negatives.shape)
        variances = squares @ negative_mass + x**2 @ (w * p) - means**2 @ w + 1
        covariances = negatives @ (chosen_negatives * negative_mass).T.astype(np.float32, order="C")
        covariances = covariances + (x * w * p) @ x[fit.rows].T - (means * w) @ means[fit.rows].T
        among_chosen = covariances[fit.rows] + np.eye(len(fit.rows))
        explained = (covariances * np.linalg.solve(among_chosen, covariances.T).T).sum(axis=1)

        slopes = np.maximum((x - means) @ w, 0)
        slopes[fit.rows] = 0
        return np.asarray(slopes**2 / np.maximum(variances - explained, 1))

    def _dense_negatives(self, rows: list[int]) -> Block:
        return self._negative_features[np.array(rows)].toarray().astype(np.float64)

    def _softmax(self, beta: Vector, link_features: Block, negative_features: Block) -> tuple[Vector, Vector]:
        """Return each link's log p, and each negative's share of its query's Σ u e^z."""
        z = beta @ negative_features + self._log_sampling_weights
        maxima = np.maximum.reduceat(z, self._first_negatives)
        shares = np.exp(z - np.repeat(maxima, self._negative_counts))
        sums = np.add.reduceat(shares, self._first_negatives)
        log_sums = maxima + np.log(sums)
        log_p = -np.logaddexp(0, log_sums[self._queries] - beta @ link_features)
        return log_p, shares / np.repeat(sums, self._negative_counts)

    def _query_means(self, shares: Vector) -> Block:
        """Return each feature's mean over each query's negatives, weighted by their shares."""
        queries = np.repeat(np.arange(len(self._negative_counts), dtype=np.int32), self._negative_counts)
        averaging = csr_array((shares.astype(np.float32), queries, np.arange(len(shares) + 1, dtype=np.int32)))
        return np.asarray((self._negative_features @ averaging).toarray())

    def _query_sums(self, per_link: Vector) -> Vector:
        """Return, for each negative, the sum of these values over the links of its query."""
        return np.repeat(np.bincount(self._queries, per_link, len(self._negative_counts)), self._negative_counts)
