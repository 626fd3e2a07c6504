"""BPCRW scores a pair by a biased random walk along a meta-path."""

from collections.abc import Sequence
from typing import Any

from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.matrices import as_hops, normalise_rows
from hin_neo4j.solvers.product import ProductScorer


def bpcrw(hops: Sequence[Any], *, alpha: float = 0.5) -> ProductScorer:
    """Return a scorer for BPCRW, the biased path-constrained random walk.

        s = D1^-α W1 · … · Dn^-α Wn,   where Di holds the row sums of hop Wi

    Each hop's row is divided by its sum to the power α, and the hops are multiplied. α = 1 is PCRW, the chance
    that a walk along the path ends at the target; α = 0 counts the instances.

    Args:
        hops: A matrix of non-negative weights for each hop, in order.
        alpha: The bias α, from 0 to 1.

    Returns:
        A scorer, whose `top` lists each source's best targets.

    Raises:
        UsageError: If `alpha` is out of range, a matrix holds a negative or non-finite weight, or the shapes do not
            fit together.

    Example:
        >>> import numpy as np
        >>> wrote = np.array([[1, 1], [1, 0], [0, 1]])
        >>> bpcrw([wrote, wrote.T], alpha=1).top(3, [0]).scores
        array([0.5 , 0.25, 0.25])

    References:
        Lao and Cohen (2010), "Relational Retrieval Using a Combination of Path-Constrained Random Walks", as stated
            by Zhou, Huang, Sun and Sun, "Recurrent Meta-Structure for Robust Similarity Measure in Heterogeneous
            Information Networks".
    """
    return ProductScorer.plain(biased(as_hops(hops), alpha))


def biased(hops: Sequence[csr_array], alpha: float) -> list[csr_array]:
    """Return the hops with each row divided by its sum to the power `alpha`."""
    if not 0 <= alpha <= 1:
        raise UsageError(f"alpha must lie between 0 and 1, not {alpha}.")
    return [normalise_rows(hop, alpha) if alpha else hop for hop in hops]
