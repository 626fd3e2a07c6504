"""BSCSE scores a pair by a biased random walk along a meta-structure."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.bpcrw import biased
from hin_neo4j.solvers.matrices import (
    Indices,
    Vector,
    as_matrix,
    gather_ranges,
    number_rows,
)
from hin_neo4j.solvers.product import ProductScorer
from hin_neo4j.support.memory import Budget

Step = Mapping[tuple[int, int], Any]  # a matrix for each wire, by its members' positions in the two layers
LayerTuples = list[Indices]  # its tuples: an array of nodes for each member

_BYTES_PER_ENTRY = 96


def bscse(steps: Sequence[Step], *, alpha: float = 0.5, budget: Budget | None = None) -> ProductScorer:
    """Return a scorer for BSCSE, which is BPCRW over the layers of a meta-structure.

    A layer of several labels holds tuples of nodes, and only those that occur. A wire is a hop from a member of one
    layer to a member of the next. Two tuples are joined with the product of the weights on all wires between them,
    which gives a matrix Wi for each step. With Di its row sums:

        s = D1^-α W1 · … · Dn^-α Wn

    α = 0 is StructCount, and α = 1 is SCSE.

    Args:
        steps: For each two neighbouring layers, a matrix for each wire, keyed by the positions of its two members in
            their layers.
        alpha: The bias α, from 0 to 1. Each row of a step is divided by its sum to this power.
        budget: The memory that the tuples may take. By default, most of what is free.

    Returns:
        A scorer, whose `top` lists each source's best targets.

    Raises:
        UsageError: If `alpha` is out of range, the tuples exceed the budget, their weights leave a float's range, or
            a matrix holds a negative or non-finite weight.

    Example:
        >>> at, about = np.array([[1], [1], [1]]), np.array([[1, 1], [1, 0], [0, 0]])  # papers by venue, by term
        >>> steps = [{(0, 0): at, (0, 1): about}, {(0, 0): at.T, (1, 0): about.T}]
        >>> bscse(steps, alpha=0).top(3, [0]).scores
        array([2., 1.])

    References:
        Huang et al. (2016), "Meta Structure: Computing Relevance in Large Heterogeneous Information Networks", as
            stated by Zhou, Huang, Sun and Sun, "Recurrent Meta-Structure for Robust Similarity Measure in
            Heterogeneous Information Networks".
    """
    hops, _ = layer_hops(steps, budget or Budget.of(None))
    return ProductScorer.plain(biased(hops, alpha))


def layer_hops(steps: Sequence[Step], budget: Budget) -> tuple[list[csr_array], list[LayerTuples]]:
    """Return the meta-structure as a plain path: the hops between its layers, and each layer's tuples."""
    wired = [{ends: as_matrix(matrix) for ends, matrix in step.items()} for step in steps]
    layers: list[LayerTuples] = [[np.arange(wired[0][0, 0].shape[0])]]
    hops = []
    for wires in wired:
        tuples = layers[-1]
        width = 1 + max(target for _, target in wires)
        if len(tuples) > 1 and width == 1:
            hop = _hop_to_nodes(tuples, [wires[member, 0].T.tocsr() for member in range(len(tuples))], budget)
            reached = [np.arange(hop.shape[1])]
        else:
            members = [_candidates(tuples, wires, member, budget) for member in range(width)]
            if width == 1:
                hop = members[0]
                reached = [np.arange(hop.shape[1])]
            else:
                hop, reached = _hop_to_tuples(members, budget)
        if not (np.isfinite(hop.data).all() and hop.data.all()):
            raise UsageError("The product of a layer's weights is too large or small for a float. Scale them.")
        hops.append(hop)
        layers.append(reached)
    return hops, layers


def _candidates(
    tuples: LayerTuples, wires: Mapping[tuple[int, int], csr_array], member: int, budget: Budget
) -> csr_array:
    """Return, for each tuple, the nodes of one member of the next layer that all of its wires reach."""
    into = [(matrix, tuples[source]) for (source, target), matrix in wires.items() if target == member]
    entries = sum(float(np.diff(matrix.indptr)[rows].sum()) for matrix, rows in into)
    budget.require(_BYTES_PER_ENTRY * entries, "This meta-structure")
    return reduce(lambda first, second: csr_array(first * second), (matrix[rows] for matrix, rows in into))


def _combinations(members: Sequence[csr_array], budget: Budget) -> tuple[Indices, LayerTuples, Vector]:
    """Return, for each row, every choice of one entry from each matrix: its row, its columns and its weight."""
    degrees = [np.diff(member.indptr) for member in members]
    budget.require(_BYTES_PER_ENTRY * np.prod(degrees, axis=0, dtype=float).sum(), "This meta-structure")
    rows = np.flatnonzero(np.all(degrees, axis=0))
    columns: LayerTuples = []
    weights = np.ones(len(rows))
    for member, degree in zip(members, degrees, strict=True):
        counts = degree[rows]
        entries = gather_ranges(member.indptr[rows], counts)
        columns = [*(np.repeat(column, counts) for column in columns), member.indices[entries].astype(np.int64)]
        rows = np.repeat(rows, counts)
        with np.errstate(over="ignore", under="ignore"):
            weights = np.repeat(weights, counts) * member.data[entries]
    return rows, columns, weights


def _hop_to_tuples(members: Sequence[csr_array], budget: Budget) -> tuple[csr_array, LayerTuples]:
    """Return the hop into a layer of several members, and the tuples that occur there."""
    rows, columns, weights = _combinations(members, budget)
    numbers, first_rows = number_rows(columns)
    hop = csr_array((weights, (rows, numbers)), shape=(members[0].shape[0], len(first_rows)))
    return hop, [column[first_rows] for column in columns]


def _hop_to_nodes(tuples: LayerTuples, members: Sequence[csr_array], budget: Budget) -> csr_array:
    """Return the hop from tuples to single nodes.

    Each node lists its own tuples, which is far less work than intersecting the rows of hubs.
    """
    nodes, columns, weights = _combinations(members, budget)
    count = len(tuples[0])
    numbers, first_rows = number_rows([np.concatenate(pair) for pair in zip(tuples, columns, strict=True)])
    rows = first_rows[numbers[count:]]  # a tuple's first occurrence is in the layer, if it is there at all
    known = rows < count
    return csr_array((weights[known], (rows[known], nodes[known])), shape=(count, members[0].shape[0]))
