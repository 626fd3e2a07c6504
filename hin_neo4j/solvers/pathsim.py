"""PathSim (Sun, Han, Yan, Yu and Wu), for a symmetric path whose instances are counted by M:

    s(x, y) = 2 M(x, y) / (M(x, x) + M(y, y))

Only the half-path H is kept: M is H Hᵀ or, with an undirected hop W in the middle, H W Hᵀ. There M(x, x)
may be 0; a pair for which both are 0 has no score.

>>> wrote = np.array([[1, 1], [1, 0], [0, 1]])
>>> pathsim([wrote, wrote.T]).top(1, [1], itself=[0, 1, 2]).scores.round(3)
array([0.667])
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.chains import balanced, blocks_of, row_norms_squared, shortened
from hin_neo4j.solvers.matrices import as_hops, diagonal, reverse, with_data
from hin_neo4j.solvers.product import ProductScorer


def pathsim(hops: Sequence[Any]) -> ProductScorer:
    """`hops` is the whole path."""
    matrices = as_hops(hops)
    length = len(matrices) // 2
    for hop, mirror in zip(matrices[: len(matrices) - length], matrices[::-1], strict=False):
        if hop.shape != mirror.shape[::-1] or hop.nnz != mirror.nnz:
            raise UsageError("PathSim needs a symmetric path: its last hops must be its first ones, transposed.")
    half, exponents = balanced(matrices[:length] or [diagonal(np.ones(matrices[0].shape[0]))])
    half = shortened(half, 1)
    middle = [
        with_data(hop, hop.data / hop.data.max(initial=1e-300)) for hop in matrices[length : len(matrices) - length]
    ]
    if middle:
        own = np.concatenate([(block @ middle[0] * block).sum(axis=1) for block in blocks_of(half)])
    else:
        own = row_norms_squared(half)
    linked = exponents[np.diff(half[0].indptr) > 0]
    centre = (linked.min() + linked.max()) // 2 if len(linked) else 0
    # Row x of H is size[x] times the balanced one. Dividing the formula by size[x] size[y] leaves only ratios.
    size = np.exp2((exponents - centre).clip(-990, 990))
    return ProductScorer([*half, *middle, *reverse(half)], a=own * size / 2, u=1 / size, b=1 / size, v=own * size / 2)
