"""Scoring nodes by how likely they belong to one class, of which a few cases are known.

y is 1 on the known cases. Each path that returns to their group gives the share of cases among what a node reaches,

    z = (H1 H2 … y) / (H1 H2 … 1)

and one more z is PageRank over the whole graph, restarting at the cases, divided by the node's degree. The score is

    sigmoid(bias + β0 log(1 + degree) + Σ_j β_j log(1 + z_j / m_j)),    every β_j ≥ 0

where m_j is the mean positive z_j of the nodes that are no cases. The fit minimises the log loss plus |β|² / 2.

A path brings a case its own mark back. So all nodes come in folds, and each learns from a copy of y that lacks its
fold's cases. The scores come from the whole y.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.classes import FOLDS, UNKNOWN, PathMatrices
from hin_neo4j.solvers.layers import LayeredGraph, multiply_through
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, normalise_rows, ratio
from hin_neo4j.support import progress
from hin_neo4j.support.blas import single_threaded_blas
from hin_neo4j.support.memory import Budget

Block = NDArray[np.float64]

NEGATIVE, CASE = 0, 1  # a node's class, unless it is UNKNOWN
RESTART = 0.15
_PASSES = 50  # of PageRank; they leave out 0.85^50 of its mass, which is 0.03%


class CaseWalk:
    """Computes PageRank over a whole graph without directions, from and to the nodes of one group."""

    def __init__(self, graph: LayeredGraph, group: Hashable) -> None:
        adjacency = graph.undirected_adjacency()
        self._steps = (1 - RESTART) * normalise_rows(adjacency)
        self._nodes = slice(graph.offsets[group], graph.offsets[group] + graph.sizes[group])
        self.size = adjacency.shape[0]
        self.degrees: Vector = adjacency.sum(axis=1)[self._nodes]

    def per_degree(self, restarts: Block) -> Block:
        """Return each node's PageRank divided by its degree, for each column of weights on the nodes to restart at.

        Dividing x = (1 - α) A D⁻¹ x + α y by the degrees gives z = (1 - α) D⁻¹ A z + α D⁻¹ y.
        """
        restarting = RESTART * ratio(restarts, self.degrees[:, None])
        z = np.zeros((self.size, restarts.shape[1]))
        for _ in range(_PASSES):
            z = self._steps @ z
            z[self._nodes] += restarting
        return z[self._nodes]


@dataclass(frozen=True)
class CaseFit:
    """Holds a fitted model's weights, and what it says of every node."""

    weights: Vector  # β_j: each path's, and then PageRank's
    shares: Vector  # each of those features' part of what they add to the cases' logits
    prior_logits: Vector  # for each node, the bias and the degree's term
    features: Block  # nodes × features, log(1 + z / m)

    @property
    def scores(self) -> Vector:
        """Each node's score, from 0 to 1."""
        return sigmoid(self.prior_logits + np.einsum("nj,j->n", self.features, self.weights))

    @property
    def is_reached(self) -> Mask:
        """The nodes that a path with a weight, or PageRank if it has one, joins to a known case."""
        return np.asarray(self.features[:, self.weights > 0].any(axis=1))


def sigmoid(logits: Vector) -> Vector:
    """Return 1 / (1 + e^-x), without overflow."""
    return np.asarray(np.exp(-np.logaddexp(0, -logits)))


def score_cases(paths: PathMatrices, walk: CaseWalk, classes: Indices, folds: Indices, budget: Budget) -> CaseFit:
    """Fit the model to the nodes whose class is CASE or NEGATIVE, and return it with every node's features.

    `folds` has each of those nodes' fold, from 0 to FOLDS - 1.
    """
    import scipy.linalg  # noqa: F401 (loads SciPy's BLAS, so that the limit reaches it)

    feature_count = len(paths) + 1
    budget.require(8 * (4 * feature_count * len(classes) + 3 * (FOLDS + 1) * walk.size), "Scoring these nodes")
    is_case = classes == CASE
    known = np.flatnonzero(classes != UNKNOWN)
    copies = np.asarray(is_case[:, None] & (folds[:, None] != np.arange(FOLDS + 1)), np.float64)  # the last is whole

    training = np.zeros((len(known), feature_count))
    features = np.zeros((len(classes), feature_count))
    with single_threaded_blas(), progress.step("Spreading the known cases", feature_count) as advance:
        for column, z in enumerate(_spread(paths, walk, copies)):
            out_of_fold = z[known, folds[known]]
            scale = _mean_positive(z[~is_case, -1]) or _mean_positive(out_of_fold) or 1.0
            training[:, column] = np.log1p(out_of_fold / scale)
            features[:, column] = np.log1p(z[:, -1] / scale)
            advance(1)
        log_degrees = np.log1p(walk.degrees)
        bias, degree_weight, weights = fit_logistic(log_degrees[known], training, is_case[known])
    added = weights * training[is_case[known]].mean(axis=0)
    return CaseFit(weights, added / (added.sum() or 1), bias + degree_weight * log_degrees, features)


def share_of_cases(paths: PathMatrices, cases: Block) -> Iterator[Block]:
    """Yield each path's z, with a column for each column of `cases`."""
    with_ones = np.column_stack([cases, np.ones(len(cases))])
    for hops in paths:
        reached = multiply_through(hops, with_ones)
        yield ratio(reached[:, :-1], reached[:, -1:])


def fit_logistic(free: Vector, bounded: Block, truth: Mask) -> tuple[float, float, Vector]:
    """Return the bias, the free feature's weight, and the others' weights of at least 0, by penalised log loss."""
    from scipy.optimize import minimize

    table = np.column_stack([free, bounded])
    means = table.mean(axis=0)
    table -= means  # the bias then hardly moves with the weights, which saves iterations

    def objective(parameters: Vector) -> tuple[float, Vector]:
        bias, beta = parameters[0], parameters[1:]
        logits = bias + table @ beta
        errors = sigmoid(logits) - truth
        loss = np.logaddexp(0, logits).sum() - logits[truth].sum() + beta @ beta / 2
        return float(loss), np.append(errors.sum(), errors @ table + beta)

    start = np.zeros(1 + table.shape[1])
    start[0] = np.log(truth.sum() / max((~truth).sum(), 1))
    bounds = [(None, None)] * 2 + [(0, None)] * bounded.shape[1]
    optimum = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    return float(optimum[0] - means @ optimum[1:]), float(optimum[1]), optimum[2:]


def _spread(paths: PathMatrices, walk: CaseWalk, copies: Block) -> Iterator[Block]:
    yield from share_of_cases(paths, copies)
    yield walk.per_degree(copies)


def _mean_positive(values: Vector) -> float:
    return float(values.sum() / max(np.count_nonzero(values), 1))
