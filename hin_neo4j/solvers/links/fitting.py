"""Choosing a few features, and their weights.

A hidden link with score z = β·x has p = e^z / (e^z + Σ_rivals u e^z), and the loss (1 - p^q) / q, which is
-log p at q = 0. With q > 0 the loss is bounded, so links that nothing can find do not steer the weights.

    L = (Σ_links w loss + |β|² / 2) / n,    w ∝ 1 / √(its source's hidden links),    β ≥ 0 but for the degree's

Selection goes forward. Each round refits with the features of the highest gradient² / curvature, given those
chosen, and keeps the best.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.links.ease import Block
from hin_neo4j.solvers.links.examples import Examples
from hin_neo4j.solvers.matrices import Mask, Vector, top_indices
from hin_neo4j.support import progress

MOST_FEATURES = 8
_TRIED = 5
_LEAST_GAIN = 0.005


@dataclass(frozen=True)
class Fit:
    rows: list[int]  # of the examples' tables, the degree's first
    weights: Vector
    loss: float


class Fitter:
    def __init__(self, examples: Examples, links: Mask, q: float) -> None:
        """It learns from these of the examples' links."""
        self._examples, self._q = examples, q
        self._of_links, self._questions = examples.of_links[:, links], examples.questions[links]
        self._counts = examples.rival_counts
        self._starts = np.cumsum(self._counts) - self._counts
        self._log_u = np.log(examples.stands_for)
        self._n = len(self._questions)
        self._w = 1 / np.sqrt(np.bincount(self._questions)[self._questions])
        self._w /= self._w.mean()

    def select(self, start: Fit | None = None) -> Fit:
        fit = self.refit(start.rows, start.weights) if start else self.refit([0], np.zeros(1))
        with progress.step("Choosing paths"):
            while len(fit.rows) <= MOST_FEATURES:
                promise = self.promise(fit)
                tried = [row for row in top_indices(promise, _TRIED).tolist() if promise[row] > 0]
                fits = (self.refit([*fit.rows, row], np.append(fit.weights, 0)) for row in tried)
                best = min(fits, key=lambda one: round(one.loss, 7), default=fit)
                if fit.loss - best.loss < max(_LEAST_GAIN, 3 / self._n) * abs(1 - self._q * fit.loss):
                    break
                fit = best
        return fit

    def refit(self, rows: list[int], start: Vector) -> Fit:
        """Without the features whose weight falls to 0."""
        from scipy.optimize import minimize

        of_links, of_rivals = self._of_links[rows], self._dense(rows)
        # In these units the curvatures are alike, which saves most of the iterations.
        units = 1 / np.sqrt(of_links.var(axis=1) + 0.01)

        def objective(scaled: Vector) -> tuple[float, Vector]:
            loss, gradient = self.loss(scaled * units, of_links, of_rivals)
            return loss, gradient * units

        bounds = [(None, None), *[(0, None)] * (len(rows) - 1)]
        options = {"ftol": 1e-6, "gtol": 1e-5}
        found = minimize(objective, start / units, jac=True, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
        kept = [at for at, weight in enumerate(found.x) if weight > 0 or not at]
        return Fit([rows[at] for at in kept], (found.x * units)[kept], float(found.fun))

    def loss(self, beta: Vector, of_links: Block, of_rivals: Block) -> tuple[float, Vector]:
        """L, and its gradient."""
        log_p, shares = self._chances(beta, of_links, of_rivals)
        losses = -np.expm1(self._q * log_p) / self._q if self._q else -log_p
        pull = self._w * np.exp(self._q * log_p) * -np.expm1(log_p)
        gradient = of_rivals @ (shares * self._per_rival(pull)) - of_links @ pull + beta
        return float(self._w @ losses + beta @ beta / 2) / self._n, gradient / self._n

    def promise(self, fit: Fit) -> Vector:
        """The score test of each feature. 0 for the chosen, and for those that want a negative weight."""
        x, rivals, chosen = self._of_links, self._examples.of_rivals, self._dense(fit.rows)
        log_p, shares = self._chances(fit.weights, x[fit.rows], chosen)
        p, w = np.exp(log_p), self._w * np.exp(self._q * log_p)
        mass = (shares * self._per_rival(w * (1 - p))).astype(np.float32)
        # The curvature is the features' covariance under each link's softmax.
        of_question = np.repeat(np.arange(len(self._counts), dtype=np.int32), self._counts)
        averaging = csr_array((shares.astype(np.float32), of_question, np.arange(len(shares) + 1, dtype=np.int32)))
        means = p * x + (1 - p) * (rivals @ averaging).toarray()[:, self._questions]
        squares = csr_array((rivals.data**2, rivals.indices, rivals.indptr), shape=rivals.shape)
        own = squares @ mass + x**2 @ (w * p) - means**2 @ w + 1
        shared = rivals @ (chosen * mass).T.astype(np.float32, order="C")
        shared = shared + (x * w * p) @ x[fit.rows].T - (means * w) @ means[fit.rows].T
        explained = (shared * np.linalg.solve(shared[fit.rows] + np.eye(len(fit.rows)), shared.T).T).sum(axis=1)
        slope = np.maximum((x - means) @ w, 0)
        slope[fit.rows] = 0
        return np.asarray(slope**2 / np.maximum(own - explained, 1))

    def _dense(self, rows: list[int]) -> Block:
        return self._examples.of_rivals[np.array(rows)].toarray().astype(np.float64)

    def _chances(self, beta: Vector, of_links: Block, of_rivals: Block) -> tuple[Vector, Vector]:
        """Each link's log p, and each rival's share of its question's Σ u e^z."""
        z = beta @ of_rivals + self._log_u
        tops = np.maximum.reduceat(z, self._starts)
        shares = np.exp(z - np.repeat(tops, self._counts))
        sums = np.add.reduceat(shares, self._starts)
        log_p = -np.logaddexp(0, (tops + np.log(sums))[self._questions] - beta @ of_links)
        return log_p, shares / np.repeat(sums, self._counts)

    def _per_rival(self, per_link: Vector) -> Vector:
        return np.repeat(np.bincount(self._questions, per_link, len(self._counts)), self._counts)
