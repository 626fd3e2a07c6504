"""HeteSim scores two nodes, of any labels, by how alike their walks to the middle of a path are."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.solvers.chains import balanced, row_norms_squared, shortened
from hin_neo4j.solvers.matrices import as_hops, diagonal, inverse_power_of_sums, normalise_rows, reverse, scale
from hin_neo4j.solvers.product import ProductScorer


def hetesim(hops: Sequence[Any]) -> ProductScorer:
    """Return a scorer for HeteSim, the cosine of two walks that meet in the middle of the path.

        s(x, y) = L[x] · R[y] / (|L[x]| |R[y]|)

    L is the product of the first half's normalised hops, and R that of the reversed second half. On a path of
    odd length the walks meet on the middle hop's relationships, where a weight of w counts as w of them. With
    D and E that hop's row and column sums, this is the same as L D^-½ and R E^-½ meeting through
    D^-½ W E^-½, so no middle object is made.

    Args:
        hops: A matrix of non-negative weights for each hop, in order.

    Returns:
        A scorer, whose `top` lists each source's best targets.

    Raises:
        UsageError: If there is no hop, a matrix holds a negative or non-finite weight, or the shapes do not fit
            together.

    Example:
        >>> hetesim([[[1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1]]]).top(3, [1]).scores.round(4)
        array([0.5774, 0.4082, 0.4082])

    References:
        Shi, Kong, Huang, Yu and Wu (2014), "HeteSim: A General Framework for Relevance Measure in Heterogeneous
            Networks".
    """
    left, middle, right = meeting_walks(as_hops(hops))
    # A cosine ignores a row's size, so the exponents that balancing takes out are not needed.
    left = shortened(balanced(left)[0], 1)
    right = shortened(balanced(right)[0], 1)
    source_norms = np.sqrt(row_norms_squared(left))
    target_norms = np.sqrt(row_norms_squared(right))
    factors = [*left, *middle, *reverse(right)]
    return ProductScorer(
        factors, a=source_norms, u=target_norms, b=np.zeros_like(source_norms), v=np.zeros_like(target_norms)
    )


def meeting_walks(hops: Sequence[csr_array]) -> tuple[list[csr_array], list[csr_array], list[csr_array]]:
    """Return the factors of the sources' walk L, of what lies between, and of the targets' walk R."""
    length = len(hops) // 2
    left = [normalise_rows(hop) for hop in hops[:length]]
    right = [normalise_rows(hop) for hop in reverse(hops[len(hops) - length :])]
    if len(hops) == 2 * length:
        return left, [], right
    middle = hops[length]
    row_scales = inverse_power_of_sums(middle, 0.5)
    column_scales = inverse_power_of_sums(middle.T.tocsr(), 0.5)
    return [*left, diagonal(row_scales)], [scale(middle, row_scales, column_scales)], [*right, diagonal(column_scales)]
