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
Layer = list[Indices]  # its tuples: an array of nodes for each member

_BYTES_PER_ENTRY = 96


def bscse(steps: Sequence[Step], *, alpha: float = 0.5, budget: Budget | None = None) -> ProductScorer:
    """Return a scorer for BSCSE, which is BPCRW over the layers of a meta-structure.

    A layer of several labels holds tuples of nodes, and only those that occur. Two tuples of neighbouring
    layers are joined with the product of the weights on all wires between them. α = 0 is StructCount, and
    α = 1 is SCSE.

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
        Huang, Zheng, Cheng, Sun, Mamoulis and Li, as stated by Zhou, Huang, Sun and Sun, "Recurrent Meta-Structure
            for Robust Similarity Measure in Heterogeneous Information Networks".
    """
    hops, _ = layer_hops(steps, budget or Budget.of(None))
    return ProductScorer.plain(biased(hops, alpha))


def layer_hops(steps: Sequence[Step], budget: Budget) -> tuple[list[csr_array], list[Layer]]:
    """The structure as a plain path between layers, and each layer's tuples."""
    wired = [{ends: as_matrix(matrix) for ends, matrix in step.items()} for step in steps]
    layers: list[Layer] = [[np.arange(wired[0][0, 0].shape[0])]]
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


def _candidates(tuples: Layer, wires: Mapping[tuple[int, int], csr_array], member: int, budget: Budget) -> csr_array:
    """For each tuple, the nodes of one next member that all of its wires reach."""
    into = [(matrix, tuples[source]) for (source, target), matrix in wires.items() if target == member]
    entries = sum(float(np.diff(matrix.indptr)[rows].sum()) for matrix, rows in into)
    budget.require(_BYTES_PER_ENTRY * entries, "This meta-structure")
    return reduce(lambda first, second: csr_array(first * second), (matrix[rows] for matrix, rows in into))


def _combinations(members: Sequence[csr_array], budget: Budget) -> tuple[Indices, Layer, Vector]:
    """For each row, every choice of one entry from each matrix: its row, its columns and its weight."""
    degrees = [np.diff(member.indptr) for member in members]
    budget.require(_BYTES_PER_ENTRY * np.prod(degrees, axis=0, dtype=float).sum(), "This meta-structure")
    rows = np.flatnonzero(np.all(degrees, axis=0))
    columns: Layer = []
    weights = np.ones(len(rows))
    for member, degree in zip(members, degrees, strict=True):
        counts, entries = degree[rows], gather_ranges(member.indptr[rows], degree[rows])
        columns = [*(np.repeat(column, counts) for column in columns), member.indices[entries].astype(np.int64)]
        with np.errstate(over="ignore", under="ignore"):
            rows, weights = np.repeat(rows, counts), np.repeat(weights, counts) * member.data[entries]
    return rows, columns, weights


def _hop_to_tuples(members: Sequence[csr_array], budget: Budget) -> tuple[csr_array, Layer]:
    rows, columns, weights = _combinations(members, budget)
    numbers, first_rows = number_rows(columns)
    hop = csr_array((weights, (rows, numbers)), shape=(members[0].shape[0], len(first_rows)))
    return hop, [column[first_rows] for column in columns]


def _hop_to_nodes(tuples: Layer, members: Sequence[csr_array], budget: Budget) -> csr_array:
    """From tuples to single nodes. Each node lists its own tuples, which is far less than intersecting hubs."""
    nodes, columns, weights = _combinations(members, budget)
    count = len(tuples[0])
    numbers, first_rows = number_rows([np.concatenate(pair) for pair in zip(tuples, columns, strict=True)])
    rows = first_rows[numbers[count:]]  # a tuple's first occurrence is in the layer, if it is there at all
    known = rows < count
    return csr_array((weights[known], (rows[known], nodes[known])), shape=(count, members[0].shape[0]))
