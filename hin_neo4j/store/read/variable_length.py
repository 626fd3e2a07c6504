"""Computes a hop of variable length as the sum of its step's powers, A^low + … + A^high."""

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.model import Hop
from hin_neo4j.solvers.chains import row_bounds
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.read.network import Edges, to_matrix
from hin_neo4j.support.memory import Budget

_BYTES_PER_ENTRY = 80


def sum_of_powers(hop: Hop, step: Edges, sources: Ids, targets: Ids, budget: Budget) -> Edges:
    """Return an edge for each source and target that the hop joins, weighing as much as all walks between them."""
    low, high = hop.relation.lengths or (1, 1)
    nodes = Numbering([step.sources, step.targets, sources, targets])
    matrix = to_matrix(step, nodes, nodes, hop)
    rows = nodes.of(sources)
    power = csr_array((np.ones(len(rows)), (rows, rows)), shape=matrix.shape)  # A^0, in the sources' rows only
    total = csr_array(matrix.shape)
    for length in range(high + 1):
        if length:
            most_entries = total.nnz + row_bounds([power, matrix]).sum()
            budget.require(_BYTES_PER_ENTRY * most_entries, f"The hop {hop}")
            power = power @ matrix
        if length >= low:
            total = total + power
    if not np.isfinite(total.data).all():
        raise UsageError(f"The walks along {hop} weigh more than a float holds. Lower its upper bound.")
    entries = total.tocoo()
    edges = Edges(nodes.ids[entries.row], nodes.ids[entries.col], entries.data)
    return edges.take(np.isin(edges.targets, targets))
