"""Holds relationships as they were read, and the sparse matrices made of them, with their nodes' numbering."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.solvers.matrices import Linear
from hin_neo4j.solvers.shards import Shard
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering


@dataclass(frozen=True)
class Edges:
    """Holds relationships in parallel arrays of node ids and weights, with one entry for each."""

    sources: Ids
    targets: Ids
    weights: NDArray[np.float64] | None = None  # 1 each where None

    def __len__(self) -> int:
        return len(self.sources)

    def reversed(self) -> "Edges":
        return Edges(self.targets, self.sources, self.weights)

    def take(self, selection: NDArray[np.bool_] | Ids | slice) -> "Edges":
        """Return the relationships at these positions, or under this mask."""
        weights = None if self.weights is None else self.weights[selection]
        return Edges(self.sources[selection], self.targets[selection], weights)

    @staticmethod
    def join(parts: Sequence["Edges"]) -> "Edges":
        """Concatenate the parts, of which there may be none."""
        weights = [part.weights for part in parts if part.weights is not None]
        return Edges(
            np.concatenate([NO_IDS, *(part.sources for part in parts)]),
            np.concatenate([NO_IDS, *(part.targets for part in parts)]),
            np.concatenate(weights) if weights else None,
        )


def to_matrix(edges: Edges, rows: Numbering, columns: Numbering, what: object) -> csr_array:
    """Return the adjacency matrix of these relationships. `what` names them in an error.

    Parallel relationships add up, and a weight of 0 is no relationship.
    """
    weights = np.ones(len(edges)) if edges.weights is None else edges.weights
    coordinates = (rows.of(edges.sources), columns.of(edges.targets))
    matrix = csr_array((weights, coordinates), shape=(len(rows), len(columns)))
    if edges.weights is not None:
        matrix.eliminate_zeros()
        if not np.isfinite(matrix.data).all():
            raise UsageError(f"Parallel relationships of {what} weigh more than a float holds. Scale them down.")
    return matrix


def to_shard(arrays: tuple[Any, Any, Any], rows: Ids, columns: Ids, what: str, large: bool) -> Shard:
    """Return a shard from the sources, targets and weights of some `Edges`.

    A shard of a hop that is not `large` stays CSR, which is bigger but quicker.
    """
    sources, targets, weights = arrays
    edges = Edges(sources.astype(np.int64), targets.astype(np.int64), weights)
    matrix = to_matrix(edges, Numbering([rows]), Numbering([columns]), what)
    return Shard.of_counts(matrix) if large and weights is None else Shard(matrix)


def flattened(edges: Iterable[Edges], nodes: Numbering) -> csr_array:
    """Return one symmetric matrix of all these relationships, whatever their type. A self-loop counts once."""
    total = csr_array((len(nodes), len(nodes)))
    for part in edges:
        both = Edges.join([part, part.take(part.sources != part.targets).reversed()])
        total = total + to_matrix(both, nodes, nodes, "the graph")
    return total


class HopMatrices(Protocol):
    """Gives each hop's matrix, whether it is in memory or in shards."""

    @property
    def nodes(self) -> Mapping[str, Numbering]: ...
    def matrix(self, hop: Hop) -> Linear: ...


class Network:
    """Holds a matrix for each hop. All places of one label share one numbering, so matrices chain and compare."""

    def __init__(self, edges: dict[Hop, Edges], further: Mapping[str, Sequence[Ids]]) -> None:
        """Build the matrices, emptying `edges` on the way to free memory. `further` adds nodes that no hop may hold."""
        seen: dict[str, list[Ids]] = defaultdict(list, {label: list(ids) for label, ids in further.items()})
        for hop, read in edges.items():
            seen[hop.source.label].append(read.sources)
            seen[hop.target.label].append(read.targets)
        self.nodes = {label: Numbering(seen.pop(label)) for label in list(seen)}
        self._matrices = {
            hop: to_matrix(edges.pop(hop), self.nodes[hop.source.label], self.nodes[hop.target.label], hop)
            for hop in list(edges)
        }

    def matrix(self, hop: Hop) -> csr_array:
        """Return the matrix of a hop that was read, or of its reverse."""
        if hop not in self._matrices:
            self._matrices[hop] = self._matrices[hop.reversed()].T.tocsr()
        return self._matrices[hop]

    def take(self, hop: Hop) -> csr_array:
        """Return a hop's matrix and drop it from the network, in both directions, so that it can be freed."""
        matrix = self.matrix(hop)
        for way in (hop, hop.reversed()):
            self._matrices.pop(way, None)
        return matrix

    def matrices(self, path: MetaPath) -> list[csr_array]:
        """Return the matrix of each of a path's hops, in order."""
        return [self.matrix(hop) for hop in path.hops]
