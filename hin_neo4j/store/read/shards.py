"""Reads a path's hops into shards, each of which goes to the shard store once it is full.

Only the nodes' ids stay in this process.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.solvers.shards import Sharded, ShardGroup, ShardStore, is_moderate
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS, Numbering
from hin_neo4j.store.read.empty_path import require_instance
from hin_neo4j.store.read.network import Edges, to_shard
from hin_neo4j.store.read.reader import BYTES_PER_NODE, GraphReader

LEAST_SHARD = 250_000  # relationships
_BYTES_PER_LINK = 10
_BYTES_PER_WEIGHT = 8
_BYTES_PER_ID = 64  # a node's number, its part in the solver's vectors, and in the shard that is being filled


@dataclass(frozen=True)
class ShardedNetwork:
    """Holds a sharded matrix for each hop. It replaces a `Network` for a solver that only multiplies vectors."""

    nodes: dict[str, Numbering]
    hops: dict[Hop, Sharded]  # by forward hop

    def matrix(self, hop: Hop) -> Sharded:
        """Return the matrix of a hop that was read, or of its reverse."""
        return self.hops[hop] if hop in self.hops else self.hops[hop.reversed()].T

    def matrices(self, path: MetaPath) -> list[Sharded]:
        """Return the matrix of each of a path's hops, in order."""
        return [self.matrix(hop) for hop in path.hops]


def read_in_shards(
    reader: GraphReader, path: MetaPath, shard_store: ShardStore, further: Mapping[str, Ids] | None = None
) -> ShardedNetwork:
    """Read a path's hops into the shard store. `further` adds nodes that no hop may hold.

    Raise `UsageError` if they do not fit, and `PathError` if the path has no instance.
    """
    hops = list(dict.fromkeys(hop.forward() for hop in path.hops))
    try:
        shard_store.require(reader.budget, *_estimate_bytes(reader, path, hops, exact=False))
    except UsageError:  # the count store gives only a bound, so count before refusing
        shard_store.require(reader.budget, *_estimate_bytes(reader, path, hops, exact=True))
    seen = defaultdict(lambda: NO_IDS, further or {})
    filled = [
        _fill_shards(shard_store.new(), hop, pieces, reader, seen)
        for hop, pieces in zip(hops, reader.pieces(hops), strict=True)
    ]
    network = ShardedNetwork({label: Numbering([seen.pop(label)]) for label in list(seen)}, {})
    for hop, matrix in zip(hops, filled, strict=True):
        rows, columns = network.nodes[hop.source.label], network.nodes[hop.target.label]
        matrix.group.change(to_shard, rows.ids, columns.ids, str(hop), matrix.nnz > LEAST_SHARD)
        network.hops[hop] = replace(matrix, shape=(len(rows), len(columns)))
    require_instance(reader.schema, path, network)
    return network


def _fill_shards(
    group: ShardGroup, hop: Hop, pieces: Iterable[Edges], reader: GraphReader, seen: dict[str, Ids]
) -> Sharded:
    """Put one hop's relationships into a group of shards, and add their nodes to `seen`.

    Until all nodes are known, the shards hold ids, and the matrix has no shape.
    """
    labels = (hop.source.label, hop.target.label)
    count = 0
    moderate = True
    # A product with a shard gives a value for every node, so a smaller one would spend its time on those.
    size = max(LEAST_SHARD, *(reader.schema.node_bound(label) // 2 for label in labels))
    for edges in _rebatch(pieces, size):
        for label, ids in zip(labels, (edges.sources, edges.targets), strict=True):
            seen[label] = Numbering([seen[label], ids]).ids
        count += len(edges) if edges.weights is None else int(np.count_nonzero(edges.weights))
        moderate = moderate and (edges.weights is None or is_moderate(edges.weights))
        # As a tuple, whose size Dask can tell.
        group.add((_as_32_bits_if_possible(edges.sources), _as_32_bits_if_possible(edges.targets), edges.weights))
    return Sharded(group, (0, 0), count, moderate)


def _estimate_bytes(reader: GraphReader, path: MetaPath, hops: Sequence[Hop], *, exact: bool) -> tuple[int, int]:
    """Return the bytes for the nodes, of which the path's ends have names, and those for the relationships."""
    sizes, nodes = reader.sizes(hops, exact=exact)
    named = sum(nodes[label] for label in {path.source.label, path.target.label})
    weighted = sum(size for hop, size in sizes.items() if hop.relation.all_weights)
    links = _BYTES_PER_LINK * sum(sizes.values()) + _BYTES_PER_WEIGHT * weighted
    return _BYTES_PER_ID * sum(nodes.values()) + BYTES_PER_NODE * named, links


def _rebatch(pieces: Iterable[Edges], size: int) -> Iterator[Edges]:
    """Yield batches of `size` relationships, and a last one that may be smaller or empty.

    The batches do not depend on how the pieces came, so neither do the scores' last digits.
    """
    waiting: list[Edges] = []
    for piece in pieces:
        while (missing := size - sum(map(len, waiting))) < len(piece):
            shard = Edges.join([*waiting, piece.take(slice(missing))])
            waiting = []
            piece = piece.take(slice(missing, None))
            yield shard
        waiting.append(piece)
    yield Edges.join(waiting)


def _as_32_bits_if_possible(ids: Ids) -> Any:
    return ids.astype(np.uint32) if ids.max(initial=0) < 2**32 else ids
