"""DWPC counts the instances that repeat no node, and discounts those through hubs."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.matrices import Indices, as_hops, inverse_power_of_sums, scale, with_data
from hin_neo4j.solvers.product import ProductScorer
from hin_neo4j.solvers.scorer import DenseScorer, Scorer
from hin_neo4j.support.memory import Budget

MAX_WALKS = 5e10  # some minutes


def dwpc(
    hops: Sequence[Any],
    labels: Sequence[Hashable],
    *,
    damping: float = 0.4,
    ids: Mapping[Any, Indices] | None = None,
) -> Scorer:
    """Return a scorer for DWPC, the degree-weighted path count.

    Each relationship weighs w / (d d')^damping, where d and d' are its two ends' degrees along that hop. The
    score sums the product of these over the instances that repeat no node.

    Where no node can repeat, that is a product of matrices. Otherwise the instances are walked one by one,
    which is exact for every pattern of labels; too many of them are refused, never approximated.

    Args:
        hops: A matrix of non-negative weights for each hop, in order.
        labels: The label of each place, so one more than there are hops.
        damping: The power of the degrees, from 0 to 1.
        ids: Each label's node ids. Give them where a node may have several labels.

    Returns:
        A scorer, whose `top` lists each source's best targets. It refuses sources with more than `MAX_WALKS` walks
            to check.

    Raises:
        UsageError: If `damping` is out of range, the number of labels is wrong, a matrix holds a negative or non-
            finite weight, or the shapes do not fit together.

    Example:
        >>> wrote = np.array([[1, 1], [1, 0], [0, 1]])
        >>> dwpc([wrote, wrote.T], "APA", damping=0).top(3, [0]).targets
        array([1, 2])

    References:
        Himmelstein and Baranzini, on the degree-weighted path count.
    """
    factors = damped(as_hops(hops), damping)
    if len(labels) != len(factors) + 1:
        raise UsageError(f"A path of {len(factors)} hops needs {len(factors) + 1} labels, not {len(labels)}.")
    if ids is None:
        sizes = dict(zip(labels, [factors[0].shape[0], *(factor.shape[1] for factor in factors)], strict=True))
        ids = {label: np.arange(size) * len(sizes) + number for number, (label, size) in enumerate(sizes.items())}
    places = [ids[label] for label in labels]
    repeated = [label for label, other in combinations(labels, 2) if np.isin(ids[label], ids[other]).any()]
    return _SimplePaths(factors, places, repeated) if repeated else ProductScorer.plain(factors)


def damped(hops: Sequence[csr_array], damping: float) -> list[csr_array]:
    """Return the hops with each weight divided by its two ends' degrees to the power `damping`."""
    if not 0 <= damping <= 1:
        raise UsageError(f"The damping must lie between 0 and 1, not {damping}.")
    factors = []
    for hop in hops:
        source_scales = inverse_power_of_sums(hop, damping)
        target_scales = inverse_power_of_sums(hop.T.tocsr(), damping)
        factors.append(scale(hop, source_scales, target_scales))
    return factors


class _SimplePaths(DenseScorer):
    """Scores by walking each instance, for a path along which a node could repeat."""

    def __init__(self, factors: Sequence[csr_array], places: Sequence[Indices], repeated: Sequence[Hashable]) -> None:
        self.shape = factors[0].shape[0], factors[-1].shape[1]
        self.bytes_per_source = 16 * self.shape[1] + 1
        self._repeated = list(dict.fromkeys(repeated))
        self._offsets = np.cumsum([0, *map(len, places[:-1])])
        self._identities = np.unique(np.concatenate(places), return_inverse=True)[1]
        widest = max(factor.shape[1] for factor in factors)
        starts = np.cumsum(np.concatenate([[0], *(np.diff(factor.indptr) for factor in factors)]))
        entries = np.concatenate([f.data for f in factors]), np.concatenate([f.indices for f in factors])
        self._stacked = csr_array((*entries, starts), shape=(len(starts) - 1, widest))
        self._walks = np.ones(self.shape[1])  # from each source, counting those that end early too
        for factor in reversed(factors):
            self._walks = with_data(factor, np.ones(factor.nnz)) @ self._walks + 1

    def blocks(self, rows: Indices, k: int, budget: Budget) -> list[Indices]:
        if (walks := self._walks[rows].sum()) > MAX_WALKS:
            raise UsageError(
                f"DWPC cannot be exact here: {', '.join(map(str, self._repeated))} may repeat along the path, so its "
                f"{walks:.1e} walks must be checked one by one, and the limit is {MAX_WALKS:.0e}. Give fewer sources "
                "with --from, add a condition, or use bpcrw, which allows repeats."
            )
        return super().blocks(rows, k, budget)

    def dense_rows(self, rows: Indices) -> tuple[NDArray[np.float64], None]:
        from hin_neo4j.solvers.kernels import raw, writable
        from hin_neo4j.solvers.kernels.walks import simple_paths

        offsets, identities, sources = map(writable, (self._offsets, self._identities, rows))
        return simple_paths(raw(self._stacked), offsets, identities, sources, self.shape[1]), None
