"""The baselines of property prediction. They see only the training classes, and choose their settings among those."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.classes import UNKNOWN, Block, PathMatrices
from hin_neo4j.solvers.layers import AGAINST, ALONG, LayeredGraph, LayerStep, multiply_through
from hin_neo4j.solvers.matrices import Indices, Vector
from hin_neo4j.solvers.one_class import CASE, share_of_cases
from hin_neo4j.validation.ranks import average_precision
from hin_neo4j.validation.splits import FOLDS, stratified_folds

GNETMINE_LAMBDA = 0.2
GNETMINE_ALPHA = 0.1
_GNETMINE_PASSES = 100


def commonest_class(classes: Indices) -> int:
    """Return the class that most of the known nodes have."""
    return int(np.bincount(classes[classes != UNKNOWN]).argmax())


def best_single_path(paths: PathMatrices, classes: Indices, seed: int) -> tuple[int, Indices]:
    """Return the position of the path whose vote does best in cross-validation, and the class it gives each node."""
    folds = stratified_folds(classes, np.random.default_rng(seed))
    class_count = int(classes.max()) + 1

    def vote(hops: Sequence[csr_array], visible: Indices) -> Indices:
        return _winners(multiply_through(hops, _one_hot(visible, class_count)), classes)

    hits = np.zeros(len(paths), np.int64)
    for fold in range(FOLDS):
        held_out = folds == fold
        visible = np.where(held_out, UNKNOWN, classes)
        hits += [np.count_nonzero(vote(hops, visible)[held_out] == classes[held_out]) for hops in paths]
    best = int(hits.argmax())
    return best, vote(paths[best], classes)


def gnetmine(graph: LayeredGraph, group: Hashable, classes: Indices) -> Indices:
    """Return a class for each node of the group, by GNetMine (Ji et al. 2010).

    It repeats F_i ← (λ Σ_j S_ij F_j + α Y_i) / (λ n_i + α), over the n_i steps that leave each group i.
    """
    class_count = int(classes.max()) + 1
    steps = [LayerStep(layer, way) for layer in range(len(graph.layers)) for way in (ALONG, AGAINST)]
    known: dict[Hashable, Block] = {name: np.zeros((size, class_count)) for name, size in graph.sizes.items()}
    known[group] = _one_hot(classes, class_count)

    def update(name: Hashable, state: dict[Hashable, Block]) -> Block:
        leaving = [step for step in steps if graph.ends(step)[0] == name]
        total = GNETMINE_ALPHA * known[name]
        for step in leaving:
            total = total + GNETMINE_LAMBDA * (graph.damped(step, 0.5) @ state[graph.ends(step)[1]])
        return total / (GNETMINE_LAMBDA * len(leaving) + GNETMINE_ALPHA)

    state = known
    for _ in range(_GNETMINE_PASSES):
        state = {name: update(name, state) for name in graph.sizes}
    return _winners(state[group], classes)


def best_path_to_cases(paths: PathMatrices, classes: Indices, seed: int) -> tuple[int, Vector]:
    """Return the position of the path that finds cases best in cross-validation, and each node's score by it."""
    folds = stratified_folds(classes, np.random.default_rng(seed))
    known = np.flatnonzero(classes != UNKNOWN)
    is_case = classes == CASE
    copies = np.asarray(is_case[:, None] & (folds[:, None] != np.arange(FOLDS)), np.float64)
    precisions = [average_precision(z[known, folds[known]], is_case[known]) for z in share_of_cases(paths, copies)]
    best = int(np.argmax(precisions))
    return best, next(share_of_cases([paths[best]], is_case[:, None] * 1.0))[:, 0]


def _winners(votes: Block, classes: Indices) -> Indices:
    """Return each node's class with the most votes, or the commonest class if it got none."""
    return np.where(votes.any(axis=1), votes.argmax(axis=1), commonest_class(classes))


def _one_hot(classes: Indices, class_count: int) -> Block:
    return np.asarray(classes[:, None] == np.arange(class_count), np.float64)
