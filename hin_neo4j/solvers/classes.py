"""Property prediction: the classes of some nodes, spread along the paths that return to their group.

Y has a row a node, with 1 at its known class. Each path gives Z = H1 (H2 (… Y)), and the feature

    x = log((Z + m b) / (r + m) + 0.01) - log(b + 0.01),    scaled to a root mean square of 1 where r > 0

where r is Z's row sums, b each class's share of Z, and m a tenth of the mean positive r. The model is
softmax(bias + Σ_j β_j x_j), with one β_j ≥ 0 a feature, and minimises the log loss plus 5 (|β|² + |bias|²).

A path brings a node its own class back. So the known nodes are dealt into folds, and each learns from a copy
of Y that lacks its fold. In each further round, every copy fills its unknown rows with its own predictions,
and the features of that stand beside the first ones.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, compress

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.matrices import Indices, Mask, Vector
from hin_neo4j.solvers.trial import HoldoutScore
from hin_neo4j.support import progress
from hin_neo4j.support.memory import Budget

Block = NDArray[np.floating]
Paths = Sequence[Sequence[csr_array]]

DAMPING = 0.5
ROUNDS = 3
UNKNOWN = -1
_FOLDS = 10
_PENALTY = 5
_FLOOR = 0.01


@dataclass(frozen=True)
class Classified:
    chances: Block  # nodes × classes
    weights: Block  # a row for the known classes and, after any round, one for those with the predicted
    bias: Vector
    states: Sequence[Block]  # the Y that each row of weights applies to
    shares: Vector  # each path's, of what the paths add to the known nodes' own classes


def evidence(hops: Sequence[csr_array], state: Block) -> Block:
    """x, for one path."""
    z = state
    for hop in reversed(hops):
        z = hop @ z
    sums = z @ np.ones(z.shape[1], z.dtype)
    if not (reached := np.count_nonzero(sums)):
        return z
    total = sums.sum()
    usual, smoothing = z.sum(axis=0) / total, total / reached / 10
    x: Block = np.log(((z + smoothing * usual) / (sums + smoothing)[:, None] + _FLOOR) / (usual + _FLOOR))
    size = float(np.sqrt(np.square(x).sum() / (reached * x.shape[1])))
    return x / size if size > 1e-5 else np.zeros_like(x)  # anything smaller is rounding


def classify(
    paths: Paths, classes: Indices, *, seed: int = 0, rounds: int = ROUNDS, budget: Budget | None = None
) -> Classified:
    """`paths` has each path's damped hops, and `classes` each node's number, or -1."""
    from scipy.special import softmax
    from threadpoolctl import threadpool_limits

    budget, known, count = budget or Budget.of(None), np.flatnonzero(classes >= 0), int(classes.max()) + 1
    widest = max(size for hops in paths for hop in hops for size in hop.shape)
    least = 4 * count * (3 * (_FOLDS + 1) * len(classes) + 8 * widest + 8 * len(paths) * len(known))
    budget.require(least, f"Predicting {count:,} classes")
    roomy = least + 8 * (_FOLDS + 1) * len(paths) * len(classes) * count < budget.room / 2
    single = {id(hop): hop.astype(np.float32) for hops in paths for hop in hops}
    paths = [[single[id(hop)] for hop in hops] for hops in paths]

    def features(state: Block) -> Callable[[], Iterable[Block]]:
        """Kept if there is room, and otherwise computed again, one path at a time."""
        kept = [evidence(hops, state) for hops in paths] if roomy else None
        return lambda: kept or (evidence(hops, state) for hops in paths)

    folds = dealt(classes[known], _FOLDS, np.random.default_rng(seed))
    seen = [known[folds != fold] for fold in range(_FOLDS + 1)]  # the last copy lacks none
    firsts = [_with_known(np.zeros((len(classes), count), np.float32), classes, own) for own in seen]
    states: list[list[Block]] = [[first] for first in firsts]
    with threadpool_limits(1), progress.step("Spreading the classes", rounds + 1) as advance:
        copies = [[features(first)] for first in firsts]
        for round in range(rounds + 1):
            table = np.zeros((len(paths) * len(copies[0]), len(known), count))
            for fold, copy in enumerate(copies[:-1]):
                for row, x in enumerate(_all(copy)):
                    table[row, folds == fold] = x[known[folds == fold]]
            weights, bias = fit(table, classes[known])
            for at in range(_FOLDS + 1) if round < rounds else [_FOLDS]:
                logits = np.tile(bias, (len(classes), 1))
                for weight, x in zip(weights.tolist(), _all(copies[at]), strict=True):
                    logits += weight * x if weight else 0
                chances = softmax(logits, axis=1)
                if round < rounds:
                    filled = _with_known(chances.astype(np.float32), classes, seen[at])
                    states[at][1:], copies[at][1:] = [filled], [features(filled)]
            advance(1)
    leads = table[:, np.arange(len(known)), classes[known]].mean(axis=1) - table.mean(axis=(1, 2))
    added = np.maximum(weights * leads, 0).reshape(-1, len(paths)).sum(axis=0)
    return Classified(chances, weights.reshape(-1, len(paths)), bias, states[-1], added / (added.sum() or 1))


def fit(table: Block, classes: Indices) -> tuple[Vector, Vector]:
    """β and the bias, from features × nodes × classes."""
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    size, nodes, count = table.shape
    flat, truth = table.reshape(size, -1), np.arange(count) == classes[:, None]

    def objective(both: Vector) -> tuple[float, Vector]:
        logs = log_softmax((both[:size] @ flat).reshape(nodes, count) + both[size:], axis=1)
        errors = np.exp(logs) - truth
        gradient = np.append(flat @ errors.ravel(), errors.sum(axis=0)) + 2 * _PENALTY * both
        return float(_PENALTY * both @ both - logs[truth].sum()) / nodes, gradient / nodes

    bounds = [(0, None)] * size + [(None, None)] * count
    found = minimize(objective, np.zeros(size + count), jac=True, method="L-BFGS-B", bounds=bounds).x
    return found[:size], found[size:]


def leads(paths: Paths, found: Classified, node: int, first: int, second: int) -> Vector:
    """Each path's part of one class's lead over another, β (x[first] - x[second])."""
    parts = np.zeros(len(paths))
    for state, path in zip(*np.nonzero(found.weights), strict=True):
        x = evidence([hop.astype(np.float32) for hop in paths[path]], found.states[state])[node]
        parts[path] += found.weights[state, path] * (x[first] - x[second])
    return parts


def reached(paths: Paths, found: Classified) -> Mask:
    """The nodes from which the chosen paths lead to a known class, in as many rounds as there were."""
    near = found.states[0].any(axis=1)
    for round in range(ROUNDS + 1):
        for hops in compress(paths, found.weights[min(round, len(found.weights) - 1)] > 0):
            near = near | (reduce(lambda state, hop: hop @ state, hops[::-1], near * 1.0) > 0)
    return np.asarray(near)


def set_aside(classes: Indices, random: np.random.Generator, parts: int = 5) -> Mask:
    """One part of the known nodes, with each class in its proportion."""
    known, aside = np.flatnonzero(classes >= 0), np.zeros(len(classes), np.bool_)
    aside[known] = dealt(classes[known], parts, random) == parts - 1
    return aside


def try_out(paths: Paths, classes: Indices, *, seed: int = 0, budget: Budget | None = None) -> HoldoutScore:
    """A whole fit without a fifth of the known nodes, judged on those."""
    tested = set_aside(classes, np.random.default_rng([seed, 1]))
    rest = np.where(tested, UNKNOWN, classes)
    predicted = classify(paths, rest, seed=seed, budget=budget).chances[tested].argmax(axis=1)
    return HoldoutScore.of(
        "accuracy", predicted == classes[tested], classes[tested] == np.bincount(rest[rest >= 0]).argmax()
    )


def _all(copy: Sequence[Callable[[], Iterable[Block]]]) -> Iterator[Block]:
    return chain.from_iterable(features() for features in copy)


def dealt(classes: Indices, parts: int, random: np.random.Generator) -> Indices:
    folds = np.empty(len(classes), np.int64)
    folds[np.lexsort((random.random(len(classes)), classes))] = np.arange(len(classes)) % parts
    return folds


def _with_known(state: Block, classes: Indices, known: Indices) -> Block:
    state[known] = np.arange(state.shape[1]) == classes[known, None]
    return state
