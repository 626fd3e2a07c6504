"""Reading a path's hops into shards, which leave for their shelf as they fill. Only the nodes' ids stay behind."""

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
_BYTES_PER_LINK, _BYTES_PER_WEIGHT = 10, 8
_BYTES_PER_ID = 64  # a node's number, its part in the solver's vectors, and in the shard that is being filled


@dataclass(frozen=True)
class ShardedNetwork:
    """Like a `Network`, for a solver that only multiplies vectors."""

    nodes: dict[str, Numbering]
    hops: dict[Hop, Sharded]  # each forwards

    def matrix(self, hop: Hop) -> Sharded:
        return self.hops[hop] if hop in self.hops else self.hops[hop.reversed()].T

    def matrices(self, path: MetaPath) -> list[Sharded]:
        return [self.matrix(hop) for hop in path.hops]


def read_in_shards(
    reader: GraphReader, path: MetaPath, shard_store: ShardStore, further: Mapping[str, Ids] | None = None
) -> ShardedNetwork:
    """The path must have an instance. `further` adds nodes that no hop may hold."""
    hops = list(dict.fromkeys(hop.forward() for hop in path.hops))
    try:
        shard_store.require(reader.budget, *_estimate(reader, path, hops, exact=False))
    except UsageError:
        shard_store.require(reader.budget, *_estimate(reader, path, hops, exact=True))
    seen = defaultdict(lambda: NO_IDS, further or {})
    filled = [
        _fill(shard_store.new(), hop, pieces, reader, seen)
        for hop, pieces in zip(hops, reader.pieces(hops), strict=True)
    ]
    network = ShardedNetwork({label: Numbering([seen.pop(label)]) for label in list(seen)}, {})
    for hop, matrix in zip(hops, filled, strict=True):
        rows, columns = network.nodes[hop.source.label], network.nodes[hop.target.label]
        matrix.group.change(to_shard, rows.ids, columns.ids, str(hop), matrix.nnz > LEAST_SHARD)
        network.hops[hop] = replace(matrix, shape=(len(rows), len(columns)))
    require_instance(reader.schema, path, network)
    return network


def _fill(group: ShardGroup, hop: Hop, pieces: Iterable[Edges], reader: GraphReader, seen: dict[str, Ids]) -> Sharded:
    """Adds the nodes to `seen`. Until all are known, the shards hold their ids, and the matrix has no shape."""
    labels, count, moderate = (hop.source.label, hop.target.label), 0, True
    # A product with a shard gives a value for every node, so a smaller one would spend its time on those.
    size = max(LEAST_SHARD, *(reader.schema.node_count(label) // 2 for label in labels))
    for edges in _in_shards(pieces, size):
        for label, ids in zip(labels, (edges.sources, edges.targets), strict=True):
            seen[label] = Numbering([seen[label], ids]).ids
        count += len(edges) if edges.weights is None else int(np.count_nonzero(edges.weights))
        moderate = moderate and (edges.weights is None or is_moderate(edges.weights))
        # As a tuple, whose size Dask can tell.
        group.add((_narrow(edges.sources), _narrow(edges.targets), edges.weights))
    return Sharded(group, (0, 0), count, moderate)


def _estimate(reader: GraphReader, path: MetaPath, hops: Sequence[Hop], *, exact: bool) -> tuple[int, int]:
    """The bytes for the nodes, of which the path's ends have names, and for the relationships."""
    sizes, nodes = reader.sizes(hops, exact=exact)
    named = sum(nodes[label] for label in {path.source.label, path.target.label})
    weighted = sum(size for hop, size in sizes.items() if hop.relation.weights)
    links = _BYTES_PER_LINK * sum(sizes.values()) + _BYTES_PER_WEIGHT * weighted
    return _BYTES_PER_ID * sum(nodes.values()) + BYTES_PER_NODE * named, links


def _in_shards(pieces: Iterable[Edges], size: int) -> Iterator[Edges]:
    """Of this size however the pieces came, so that the scores' last digits are the same too. The last may be empty."""
    waiting: list[Edges] = []
    for piece in pieces:
        while (missing := size - sum(map(len, waiting))) < len(piece):
            shard, waiting = Edges.join([*waiting, piece.take(slice(missing))]), []
            piece = piece.take(slice(missing, None))
            yield shard
        waiting.append(piece)
    yield Edges.join(waiting)


def _narrow(ids: Ids) -> Any:
    return ids.astype(np.uint32) if ids.max(initial=0) < 2**32 else ids
