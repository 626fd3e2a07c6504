"""Rules that choose which items to hold out. They work on plain arrays, and every split in the package uses them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.solvers.classes import UNKNOWN
from hin_neo4j.solvers.matrices import Indices, Mask, Vector, positions_in_runs

FOLDS = 5  # a hold-out is one of these: a fifth


def random_folds(count: int, random: np.random.Generator, folds: int = FOLDS) -> Indices:
    """Return a fold for each of `count` items. The folds' sizes differ by at most one."""
    return random.permutation(count) % folds


def group_folds(groups: Indices, folds: int = FOLDS) -> Indices:
    """Return a fold for each item, such that the items of one group share their fold.

    The groups are dealt out in the order in which they first appear, so the items should be in random order.
    """
    _, first_items, group_of_item = np.unique(groups, return_index=True, return_inverse=True)
    return np.asarray(first_items.argsort().argsort()[group_of_item] % folds)


def stratified_folds(classes: Indices, random: np.random.Generator, folds: int = FOLDS) -> Indices:
    """Return a fold for each node, with each class spread evenly. A node of unknown class is in fold -1."""
    known = np.flatnonzero(classes != UNKNOWN)
    shuffled_by_class = known[np.lexsort((random.random(len(known)), classes[known]))]
    fold_of_node = np.full(len(classes), -1, np.int64)
    fold_of_node[shuffled_by_class] = np.arange(len(known)) % folds
    return fold_of_node


def hold_out_classes(classes: Indices, random: np.random.Generator) -> tuple[Indices, Mask]:
    """Return the classes with a stratified fifth of the known ones made unknown, and the mask of that fifth."""
    held_out = stratified_folds(classes, random) == FOLDS - 1
    return np.where(held_out, UNKNOWN, classes), held_out


def latest_per_source(sources: Indices, times: Vector, tie_breaks: NDArray[Any], share: float) -> Mask:
    """Return the mask of each source's latest share of items: at least one, but never all.

    Of two items with the same time, the one with the lower tie-break counts as later.
    """
    order = np.lexsort((tie_breaks, -times, sources))
    _, source_of_item, counts = np.unique(sources[order], return_inverse=True, return_counts=True)
    held_counts = np.minimum(np.maximum(np.floor(share * counts + 1e-9), 1), counts - 1)
    latest = np.zeros(len(sources), np.bool_)
    latest[order] = positions_in_runs(source_of_item) < held_counts[source_of_item]
    return latest


def pair_keys(sources: Indices, targets: Indices, width: int, *, symmetric: bool) -> Indices:
    """Return one number for each pair, row × width + column. If `symmetric`, a pair shares it with its mirror image."""
    if symmetric:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    return sources * width + targets
