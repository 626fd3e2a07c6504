"""PathSim scores two nodes by the instances between them, relative to those from each back to itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.chains import balanced, blocks_of, row_norms_squared, shortened
from hin_neo4j.solvers.matrices import as_hops, diagonal, reverse, with_data
from hin_neo4j.solvers.product import ProductScorer


def pathsim(hops: Sequence[Any]) -> ProductScorer:
    """Return a scorer for PathSim, the similarity of two nodes along a symmetric path.

    With M counting the path's instances:

        s(x, y) = 2 M(x, y) / (M(x, x) + M(y, y))

    Only the half-path H is kept: M is H Hᵀ or, with an undirected hop W in the middle, H W Hᵀ. There M(x, x)
    may be 0; a pair for which both are 0 has no score.

    Args:
        hops: A matrix of non-negative weights for each hop, in order. This is the whole path, not its first half.

    Returns:
        A scorer, whose `top` lists each source's best targets.

    Raises:
        UsageError: If the path is not symmetric, a matrix holds a negative or non-finite weight, or the shapes do
            not fit together.

    Example:
        >>> wrote = np.array([[1, 1], [1, 0], [0, 1]])
        >>> pathsim([wrote, wrote.T]).top(1, [1], itself=[0, 1, 2]).scores.round(3)
        array([0.667])

    References:
        Sun, Han, Yan, Yu and Wu (2011), "PathSim: Meta Path-Based Top-K Similarity Search in Heterogeneous
            Information Networks".
    """
    matrices = as_hops(hops)
    _require_symmetric(matrices)
    half_length = len(matrices) // 2
    first_half = matrices[:half_length] or [diagonal(np.ones(matrices[0].shape[0]))]
    half, exponents = balanced(first_half)
    half = shortened(half, 1)
    if len(matrices) % 2:
        hop = matrices[half_length]
        middle = [with_data(hop, hop.data / hop.data.max(initial=1e-300))]
        self_counts = np.concatenate([(block @ middle[0] * block).sum(axis=1) for block in blocks_of(half)])
    else:
        middle = []
        self_counts = row_norms_squared(half)

    # Row x of H is size[x] times the balanced one. Dividing the formula by size[x] size[y] leaves only ratios.
    linked_exponents = exponents[np.diff(half[0].indptr) > 0]
    centre = (linked_exponents.min() + linked_exponents.max()) // 2 if len(linked_exponents) else 0
    size = np.exp2((exponents - centre).clip(-990, 990))
    half_counts = self_counts * size / 2
    return ProductScorer([*half, *middle, *reverse(half)], a=half_counts, u=1 / size, b=1 / size, v=half_counts)


def _require_symmetric(hops: Sequence[csr_array]) -> None:
    for hop, mirror in zip(hops, reversed(hops), strict=True):
        if hop.shape != mirror.shape[::-1] or hop.nnz != mirror.nnz:
            raise UsageError("PathSim needs a symmetric path: its last hops must be its first ones, transposed.")
