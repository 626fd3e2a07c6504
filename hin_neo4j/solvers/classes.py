"""Property prediction, which spreads the classes of some nodes along the paths that return to their group.

Y has a row a node, with 1 at its known class. Each path gives Z = H1 (H2 (… Y)), and the feature

    x = log((Z + m b) / (r + m) + 0.01) - log(b + 0.01),    scaled to a root mean square of 1 where r > 0

where r is Z's row sums, b each class's share of Z, and m a tenth of the mean positive r. The model is
softmax(bias + Σ_j β_j x_j), with one β_j ≥ 0 a feature, and minimises the log loss plus 5 (|β|² + |bias|²).

A path brings a node its own class back. So the known nodes come in folds, and each learns from a copy of Y that
lacks its fold. In each further round, every copy fills its unknown rows with its own predictions, and the features
of that stand beside the first ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.layers import multiply_through
from hin_neo4j.solvers.matrices import Indices, Mask, Vector
from hin_neo4j.support import progress
from hin_neo4j.support.blas import single_threaded_blas
from hin_neo4j.support.memory import Budget

Block = NDArray[np.floating]
PathMatrices = Sequence[Sequence[csr_array]]  # each path's damped hops

DAMPING = 0.5
ROUNDS = 3
FOLDS = 10
UNKNOWN = -1  # in place of a node's class
_PENALTY = 5
_FLOOR = 0.01


@dataclass(frozen=True)
class ClassFit:
    """A fitted model, and the probabilities that it gives."""

    probabilities: Block  # nodes × classes
    weights: Block  # β: a row for the known classes and, after any round, one for those with the predicted
    bias: Vector
    states: Sequence[Block]  # the Y that each row of weights applies to
    shares: Vector  # each path's, of what the paths add to the known nodes' own classes

    @property
    def predicted(self) -> Indices:
        """Each node's most probable class."""
        return np.asarray(self.probabilities.argmax(axis=1))


def classify(
    paths: PathMatrices, classes: Indices, folds: Indices, *, rounds: int = ROUNDS, budget: Budget | None = None
) -> ClassFit:
    """Fit the model to the known classes, and return it with every node's probabilities.

    `classes` has each node's class number, or UNKNOWN. `folds` has each known node's fold, from 0 to FOLDS - 1.
    """
    import scipy.linalg  # noqa: F401 (loads SciPy's BLAS, so that the limit reaches it)

    known = np.flatnonzero(classes != UNKNOWN)
    cache_features = _has_room_for_features(paths, classes, budget or Budget.of(None))
    paths = _in_single_precision(paths)
    with single_threaded_blas(), progress.step("Spreading the classes", rounds + 1) as advance:
        fold_copies = [
            _ClassCopy(paths, classes, known[folds[known] != fold], cache_features=cache_features)
            for fold in range(FOLDS)
        ]
        full_copy = _ClassCopy(paths, classes, known, cache_features=cache_features)
        for rounds_left in range(rounds, -1, -1):
            table = _out_of_fold_features(fold_copies, known, folds[known])
            weights, bias = fit_softmax(table, classes[known])
            if rounds_left:
                for copy in (*fold_copies, full_copy):
                    copy.fill_in(weights, bias)
            advance(1)
        probabilities = full_copy.probabilities(weights, bias)
    shares = _path_shares(table, classes[known], weights, len(paths))
    return ClassFit(probabilities, weights.reshape(-1, len(paths)), bias, full_copy.states, shares)


def path_feature(hops: Sequence[csr_array], state: Block) -> Block:
    """Return the feature x of one path, for the matrix Y in `state`."""
    z = multiply_through(hops, state)
    row_sums = z @ np.ones(z.shape[1], z.dtype)
    reached = np.count_nonzero(row_sums)
    if not reached:
        return z
    total = row_sums.sum()
    base_rates = z.sum(axis=0) / total
    smoothing = total / reached / 10
    x: Block = np.log(((z + smoothing * base_rates) / (row_sums + smoothing)[:, None] + _FLOOR) / (base_rates + _FLOOR))
    root_mean_square = float(np.sqrt(np.square(x).sum() / (reached * x.shape[1])))
    return x / root_mean_square if root_mean_square > 1e-5 else np.zeros_like(x)  # anything smaller is rounding


def fit_softmax(table: Block, classes: Indices) -> tuple[Vector, Vector]:
    """Return β and the bias that minimise the penalised log loss, for a table of features × nodes × classes."""
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    feature_count, node_count, class_count = table.shape
    flat = table.reshape(feature_count, -1)
    truth = np.arange(class_count) == classes[:, None]

    def objective(parameters: Vector) -> tuple[float, Vector]:
        beta, bias = parameters[:feature_count], parameters[feature_count:]
        log_probabilities = log_softmax((beta @ flat).reshape(node_count, class_count) + bias, axis=1)
        errors = np.exp(log_probabilities) - truth
        loss = float(_PENALTY * parameters @ parameters - log_probabilities[truth].sum())
        gradient = np.append(flat @ errors.ravel(), errors.sum(axis=0)) + 2 * _PENALTY * parameters
        return loss / node_count, gradient / node_count

    bounds = [(0, None)] * feature_count + [(None, None)] * class_count
    optimum = minimize(objective, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds).x
    return optimum[:feature_count], optimum[feature_count:]


def path_margins(paths: PathMatrices, fit: ClassFit, node: int, first: int, second: int) -> Vector:
    """Return each path's part of the margin of one class over another at a node, β (x[first] - x[second])."""
    margins = np.zeros(len(paths))
    for state, path in zip(*np.nonzero(fit.weights), strict=True):
        x = path_feature([hop.astype(np.float32) for hop in paths[path]], fit.states[state])[node]
        margins[path] += fit.weights[state, path] * (x[first] - x[second])
    return margins


def reaches_known_class(paths: PathMatrices, fit: ClassFit) -> Mask:
    """Return the nodes from which the chosen paths lead to a known class, in as many rounds as there were."""
    reaches = fit.states[0].any(axis=1)
    for round_number in range(ROUNDS + 1):
        weights = fit.weights[min(round_number, len(fit.weights) - 1)]
        for hops in compress(paths, weights > 0):
            reaches = reaches | (multiply_through(hops, np.asarray(reaches, np.float64)) > 0)
    return np.asarray(reaches)


class _ClassCopy:
    """A copy of Y that knows only the classes of the `visible` nodes, with its features.

    The features are cached if there is room, and otherwise computed again, one path at a time.
    """

    def __init__(self, paths: PathMatrices, classes: Indices, visible: Indices, *, cache_features: bool) -> None:
        self._paths = paths
        self._classes = classes
        self._visible = visible
        self._cache_features = cache_features
        self.states: list[Block] = []  # Y and, after any round, Y with the predictions filled in
        self._cached: list[list[Block]] = []
        self._add_state(np.zeros((len(classes), int(classes.max()) + 1), np.float32))

    @property
    def feature_count(self) -> int:
        return len(self.states) * len(self._paths)

    def features(self) -> Iterator[Block]:
        for state, cached in zip(self.states, self._cached, strict=True):
            yield from cached or (path_feature(hops, state) for hops in self._paths)

    def probabilities(self, weights: Vector, bias: Vector) -> Block:
        from scipy.special import softmax

        logits = np.tile(bias, (len(self._classes), 1))
        for weight, x in zip(weights.tolist(), self.features(), strict=True):
            if weight:
                logits += weight * x
        return np.asarray(softmax(logits, axis=1))

    def fill_in(self, weights: Vector, bias: Vector) -> None:
        """Make the second state the model's probabilities, with the visible classes in their rows."""
        filled = self.probabilities(weights, bias).astype(np.float32)
        del self.states[1:], self._cached[1:]
        self._add_state(filled)

    def _add_state(self, state: Block) -> None:
        state[self._visible] = np.arange(state.shape[1]) == self._classes[self._visible, None]
        self.states.append(state)
        self._cached.append([path_feature(hops, state) for hops in self._paths] if self._cache_features else [])


def _has_room_for_features(paths: PathMatrices, classes: Indices, budget: Budget) -> bool:
    """Return whether all copies' features fit in the budget. Refuse if not even the copies do."""
    class_count = int(classes.max()) + 1
    known_count = int(np.count_nonzero(classes != UNKNOWN))
    widest = max(size for hops in paths for hop in hops for size in hop.shape)
    least = 4 * class_count * (3 * (FOLDS + 1) * len(classes) + 8 * widest + 8 * len(paths) * known_count)
    budget.require(least, f"Predicting {class_count:,} classes")
    features = 8 * (FOLDS + 1) * len(paths) * len(classes) * class_count
    return least + features < budget.room / 2


def _in_single_precision(paths: PathMatrices) -> PathMatrices:
    converted = {id(hop): hop.astype(np.float32) for hops in paths for hop in hops}  # paths share their hops
    return [[converted[id(hop)] for hop in hops] for hops in paths]


def _out_of_fold_features(copies: Sequence[_ClassCopy], known: Indices, folds: Indices) -> Block:
    """Return features × known nodes × classes, where each node's come from the copy that lacks its fold."""
    table = np.zeros((copies[0].feature_count, len(known), copies[0].states[0].shape[1]))
    for fold, copy in enumerate(copies):
        in_fold = folds == fold
        for row, x in enumerate(copy.features()):
            table[row, in_fold] = x[known[in_fold]]
    return table


def _path_shares(table: Block, classes: Indices, weights: Vector, path_count: int) -> Vector:
    margins = table[:, np.arange(len(classes)), classes].mean(axis=1) - table.mean(axis=(1, 2))
    added = np.maximum(weights * margins, 0).reshape(-1, path_count).sum(axis=0)
    return np.asarray(added / (added.sum() or 1))
