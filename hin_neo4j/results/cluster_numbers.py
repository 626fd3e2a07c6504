"""Gives clusters the numbers that their nodes have stored, so that a number means the same group after a refresh."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.solvers.matching import heaviest_matching
from hin_neo4j.solvers.matrices import Indices
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, locate
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.layout import ValueRole
from hin_neo4j.store.records.record import read_record

_NUMBER_LIMIT = 2**53  # a stored value beyond it is not one of ours


def read_stored_numbers(tx: Transaction, name: str) -> tuple[Ids, Indices]:
    """Return the nodes that have a cluster number in the result `name`, and those numbers."""
    record = read_record(tx, name)
    locations = record.locations_of(ValueRole.CLUSTER) if record else []
    columns = [stored.node_values(tx, location.on, location.key) for location in locations]
    ids = np.concatenate([NO_IDS, *(ids for ids, _ in columns)])
    numbers = np.concatenate([NO_IDS, *(as_cluster_numbers(values) for _, values in columns)])
    return ids[numbers >= 0], numbers[numbers >= 0]


def as_cluster_numbers(values: Sequence[object] | NDArray[np.object_]) -> Indices:
    """Return stored values as cluster numbers, with -1 for any that a user has replaced by something else."""
    return np.array([value if type(value) is int and 0 <= value < _NUMBER_LIMIT else -1 for value in values], np.int64)


def matching_numbers(
    members: tuple[Ids, Indices], current: Indices, stored_members: tuple[Ids, Indices], *, allow_gaps: bool
) -> Indices:
    """Return a number for each cluster, such that as many nodes as possible keep their stored one.

    `members` has node ids and each one's cluster, as a position in `current`, which has the clusters' present
    numbers. With `allow_gaps`, a new cluster gets a number above all stored ones, and not that of a cluster that has
    just gone. Without it, the numbers are a permutation of the present ones.
    """
    ids, clusters = members
    stored_ids, stored_numbers = stored_members
    if not allow_gaps:
        is_available = np.isin(stored_numbers, current)
        stored_ids, stored_numbers = stored_ids[is_available], stored_numbers[is_available]
    candidates, columns = np.unique(stored_numbers, return_inverse=True)

    positions = locate(ids, stored_ids)
    is_stored = positions >= 0
    entries = (clusters[is_stored], columns[positions[is_stored]])
    shared_nodes = csr_array((np.ones(len(entries[0])), entries), shape=(len(current), len(candidates))).tocoo()
    # Of equally good matchings, this prefers the one that changes the fewest numbers.
    is_unchanged = current[shared_nodes.row] == candidates[shared_nodes.col]
    shared_nodes.data += is_unchanged / (2 * len(current) + 1)
    numbers = np.append(candidates, -1)[heaviest_matching(shared_nodes.tocsr())]

    by_current_number = np.argsort(current)
    new_clusters = by_current_number[numbers[by_current_number] < 0]
    if allow_gaps:
        numbers[new_clusters] = candidates.max(initial=-1) + 1 + np.arange(len(new_clusters))
    else:
        numbers[new_clusters] = np.setdiff1d(current, numbers)
    return numbers
