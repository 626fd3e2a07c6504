"""Relationships as read, and the sparse matrices made of them, which know their nodes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.solvers.matrices import Linear
from hin_neo4j.solvers.shards import Shard
from hin_neo4j.store.connection.ids import Ids

NO_IDS: Ids = np.empty(0, np.int64)


@dataclass(frozen=True)
class Edges:
    """One entry a relationship."""

    sources: Ids
    targets: Ids
    weights: NDArray[np.float64] | None = None  # 1 each where None

    def __len__(self) -> int:
        return len(self.sources)

    def reversed(self) -> "Edges":
        return Edges(self.targets, self.sources, self.weights)

    def take(self, selection: NDArray[np.bool_] | Ids | slice) -> "Edges":
        weights = None if self.weights is None else self.weights[selection]
        return Edges(self.sources[selection], self.targets[selection], weights)

    @staticmethod
    def join(parts: Sequence["Edges"]) -> "Edges":
        weights = [part.weights for part in parts if part.weights is not None]
        return Edges(
            np.concatenate([NO_IDS, *(part.sources for part in parts)]),
            np.concatenate([NO_IDS, *(part.targets for part in parts)]),
            np.concatenate(weights) if weights else None,
        )


class Numbering:
    """The distinct ids among some arrays, numbered from 0 in rising order."""

    def __init__(self, arrays: Iterable[Ids]) -> None:
        filled = [array for array in arrays if len(array)]
        self._low = min((int(array.min()) for array in filled), default=0)
        span = max((int(array.max()) for array in filled), default=-1) + 1 - self._low
        # Ids are mostly dense, and then a table is several times faster than sorting.
        self._dense = span <= 4 * sum(map(len, filled)) + 100_000
        if self._dense:
            present = np.zeros(span, np.bool_)
            for array in filled:
                present[array - self._low] = True
            self.ids: Ids = np.flatnonzero(present) + self._low
        else:
            self.ids = np.unique(np.concatenate(filled))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def _table(self) -> NDArray[np.int32]:
        table = np.zeros(self.ids.max(initial=self._low) + 1 - self._low, np.int32)
        table[self.ids - self._low] = np.arange(len(self.ids), dtype=np.int32)
        return table

    def of(self, ids: Ids) -> NDArray[np.int32]:
        """The numbers of ids that are all among these."""
        return self._table[ids - self._low] if self._dense else np.searchsorted(self.ids, ids).astype(np.int32)


def locate(wanted: Ids, among: Ids) -> Ids:
    """For each wanted key, a position in `among` that holds it, or -1."""
    if not len(among):
        return np.full(len(wanted), -1)
    order = np.argsort(among, kind="stable")
    found = order[np.minimum(np.searchsorted(among, wanted, sorter=order), len(among) - 1)]
    return np.where(among[found] == wanted, found, -1)


def locate_sorted(wanted: Ids, among: Ids) -> Ids:
    """The same for keys in rising order, in a time that does not grow with their number."""
    found = np.minimum(among.searchsorted(wanted), len(among) - 1)
    return np.where(among[found] == wanted, found, -1) if len(among) else found


def locate_pairs(sources: Ids, targets: Ids, among_sources: Ids, among_targets: Ids) -> Ids:
    numbers = Numbering([sources, targets, among_sources, among_targets])

    def keys(first: Ids, second: Ids) -> Ids:
        return numbers.of(first).astype(np.int64) * len(numbers) + numbers.of(second)

    return locate(keys(sources, targets), keys(among_sources, among_targets))


def to_matrix(edges: Edges, rows: Numbering, columns: Numbering, what: object) -> csr_array:
    """Parallel relationships add up, and a weight of 0 is no relationship."""
    weights = np.ones(len(edges)) if edges.weights is None else edges.weights
    coordinates = (rows.of(edges.sources), columns.of(edges.targets))
    matrix = csr_array((weights, coordinates), shape=(len(rows), len(columns)))
    if edges.weights is not None:
        matrix.eliminate_zeros()
        if not np.isfinite(matrix.data).all():
            raise UsageError(f"Parallel relationships of {what} weigh more than a float holds. Scale them down.")
    return matrix


def to_shard(arrays: tuple[Any, Any, Any], rows: Ids, columns: Ids, what: str, large: bool) -> Shard:
    """From the arrays of some `Edges`. A shard of a small hop stays CSR, which is larger and quicker."""
    sources, targets, weights = arrays
    edges = Edges(sources.astype(np.int64), targets.astype(np.int64), weights)
    matrix = to_matrix(edges, Numbering([rows]), Numbering([columns]), what)
    return Shard.of_counts(matrix) if large and weights is None else Shard(matrix)


def flattened(edges: Iterable[Edges], nodes: Numbering) -> csr_array:
    """Every relationship in both directions, whatever its type. A self-loop counts once."""
    total = csr_array((len(nodes), len(nodes)))
    for part in edges:
        both = Edges.join([part, part.take(part.sources != part.targets).reversed()])
        total = total + to_matrix(both, nodes, nodes, "the graph")
    return total


class Hops(Protocol):
    """A network, whatever holds its matrices."""

    @property
    def nodes(self) -> Mapping[str, Numbering]: ...
    def matrix(self, hop: Hop) -> Linear: ...


class Network:
    """A matrix for each hop. All places of one label share one numbering, so matrices chain and compare."""

    def __init__(self, edges: dict[Hop, Edges], further: Mapping[str, Sequence[Ids]]) -> None:
        """Empties `edges` as it goes, to free their memory. `further` adds nodes that no hop may hold."""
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
        if hop not in self._matrices:
            self._matrices[hop] = self._matrices[hop.reversed()].T.tocsr()
        return self._matrices[hop]

    def take(self, hop: Hop) -> csr_array:
        """For the last time: the network lets go of it."""
        matrix = self.matrix(hop)
        for way in (hop, hop.reversed()):
            self._matrices.pop(way, None)
        return matrix

    def matrices(self, path: MetaPath) -> list[csr_array]:
        return [self.matrix(hop) for hop in path.hops]
