"""HeteSim (Shi, Kong, Yu, Xie and Wu): the cosine of two walks that meet in the middle of the path.

    s(x, y) = L[x] · R[y] / (|L[x]| |R[y]|)

L is the product of the first half's normalised hops, and R that of the reversed second half. On a path of
odd length the walks meet on the middle hop's relationships, where a weight of w counts as w of them. With
D and E that hop's row and column sums, this is the same as L D^-½ and R E^-½ meeting through
D^-½ W E^-½, so no middle object is made.

>>> hetesim([[[1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1]]]).top(3, [1]).scores.round(4)
array([0.5774, 0.4082, 0.4082])
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.chains import balanced, row_norms_squared, shortened
from hin_neo4j.solvers.matrices import as_hops, diagonal, inverse_power_of_sums, normalise_rows, reverse, scale
from hin_neo4j.solvers.product import ProductScorer


def hetesim(hops: Sequence[Any]) -> ProductScorer:
    left, middle, right = meeting_walks(as_hops(hops))
    left, right = (shortened(balanced(walk)[0], 1) for walk in (left, right))  # a cosine ignores a row's size
    a, u = np.sqrt(row_norms_squared(left)), np.sqrt(row_norms_squared(right))
    return ProductScorer([*left, *middle, *reverse(right)], a, u, np.zeros_like(a), np.zeros_like(u))


def meeting_walks(hops: Sequence[csr_array]) -> tuple[list[csr_array], list[csr_array], list[csr_array]]:
    """The factors of L, of what lies between, and of R."""
    length = len(hops) // 2
    left = [normalise_rows(hop) for hop in hops[:length]]
    right = [normalise_rows(hop) for hop in reverse(hops[len(hops) - length :])]
    if len(hops) == 2 * length:
        return left, [], right
    rows, columns = (inverse_power_of_sums(side, 0.5) for side in (hops[length], hops[length].T.tocsr()))
    return [*left, diagonal(rows)], [scale(hops[length], rows, columns)], [*right, diagonal(columns)]
