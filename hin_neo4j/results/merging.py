"""Merging what the parts of a `--per` run would store into one output, whatever their method."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.parts.values import Part
from hin_neo4j.store.write.output import NodeValues, Output, Pairs


def merged_output(name: str, record: dict[str, Any], outputs: Mapping[Part, Output], shared: Ids) -> Output:
    """Return one output with the values of all parts, except those on `shared` nodes or in their lists."""
    by_location: dict[tuple[str, str], list[NodeValues]] = defaultdict(list)
    for output in outputs.values():
        for values in output.node_values:
            by_location[values.nodes.label, values.property].append(values)
    node_values = [_merged_values(pieces, shared) for pieces in by_location.values()]
    pairs = [output.pairs for output in outputs.values() if output.pairs is not None]
    relations = [path | {"part": part} for part, output in outputs.items() for path in output.relations]
    return Output(name, record, node_values, _merged_pairs(pairs, shared) if pairs else None, relations)


def _merged_values(pieces: Sequence[NodeValues], shared: Ids) -> NodeValues:
    nodes = _joined([piece.nodes for piece in pieces])
    is_own = ~np.isin(nodes.ids, shared)
    return NodeValues(nodes.take(is_own), pieces[0].property, _stacked([piece.values for piece in pieces])[is_own])


def _stacked(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    if len({array.shape[1:] for array in arrays}) == 1:
        return np.concatenate(arrays)
    # Each part's membership vectors are as long as it has clusters.
    return np.fromiter((vector for array in arrays for vector in array.tolist()), object)


def _merged_pairs(pieces: Sequence[Pairs], shared: Ids) -> Pairs:
    source_ids = np.concatenate([piece.source_ids for piece in pieces])
    target_ids = np.concatenate([piece.target_ids for piece in pieces])
    sources = _distinct([piece.sources for piece in pieces])
    has_one_set = all(piece.sources is piece.targets for piece in pieces)
    targets = sources if has_one_set else _distinct([piece.targets for piece in pieces])
    pairs = Pairs(
        sources,
        targets,
        np.searchsorted(sources.ids, source_ids),
        np.searchsorted(targets.ids, target_ids),
        np.concatenate([piece.scores for piece in pieces]),
        pieces[0].onto,
    )
    return pairs.take(~np.isin(source_ids, shared))


def _distinct(node_sets: Sequence[Nodes]) -> Nodes:
    """Return each of the nodes once, in the order of their ids. Parts may hold the very same set."""
    nodes = _joined(list({id(nodes): nodes for nodes in node_sets}.values()))
    return nodes.take(np.unique(nodes.ids, return_index=True)[1])


def _joined(node_sets: Sequence[Nodes]) -> Nodes:
    """Join by halves, since adding one set at a time would copy the first ones thousands of times."""
    if len(node_sets) == 1:
        return node_sets[0]
    half = len(node_sets) // 2
    return _joined(node_sets[:half]).join(_joined(node_sets[half:]))
