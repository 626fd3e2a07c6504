"""What `similar` and `recommend` share: their options, and their pairs."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.references import resolve_type
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.results.base import all_equal
from hin_neo4j.solvers.scorer import TopPairs
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.empty_path import require_match
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.write.output import Pairs


def onto_hop(reader: GraphReader, word: str, source: str, target: str, option: str = "--onto") -> Hop:
    """The relationships that the option names, as a hop from the sources to the targets."""
    type = resolve_type(word, reader.schema)
    if type in reader.schema.stored_types:
        raise UsageError(f"{option} {type} names a stored result, which a re-run would replace. Name a type of yours.")
    if type in reader.schema.resolved_view.types and option == "--onto":
        raise UsageError(
            f"--onto takes a real type, since it stores on it. Give {reader.schema.resolved_view.real_type(type)}."
        )
    for direction, (start, end) in ((Direction.OUT, (source, target)), (Direction.IN, (target, source))):
        if reader.schema.connects(start, type, end):
            return Hop(Place(source), Relation((type,), direction), Place(target))
    raise UsageError(f"{option} {type}: no such relationship joins {source} and {target}. See `hin schema`.")


def allowed_targets(reader: GraphReader, label: str, condition: str) -> Ids:
    """The nodes that meet the condition of --only."""
    place = resolve(f"(:{format_name(label)}) | {condition}", reader.schema).source
    if not len(ids := reader.matching(place)):
        require_match(reader.schema, place, "--only leaves nothing")
    return ids


def as_pairs(found: TopPairs, sources: Nodes, targets: Nodes, onto: Hop | None) -> Pairs:
    """With only the nodes that stand in a pair, so that a write checks no others."""
    found = found.take(sources.present[found.sources] & targets.present[found.targets])
    relation = onto.relation if onto else None
    if sources is targets:
        used, index = np.unique(np.concatenate([found.sources, found.targets]), return_inverse=True)
        both = sources.take(used)
        return Pairs(both, both, index[: len(found.scores)], index[len(found.scores) :], found.scores, relation)
    (rows, source_index), (columns, target_index) = (
        np.unique(end, return_inverse=True) for end in (found.sources, found.targets)
    )
    return Pairs(sources.take(rows), targets.take(columns), source_index, target_index, found.scores, relation)


def notes_on_pairs(pairs: Pairs, asked: int) -> list[str]:
    notes = []
    scored = pairs.scores[pairs.scores > 0]  # without what --fill added
    if without := asked - np.count_nonzero((pairs.ranks == 1) & (pairs.scores > 0)):
        notes.append(f"{without:,} of {counted(asked, 'source')} got no target with a score above 0.")
    if len(scored) > 2 and all_equal(scored):
        notes.append(
            "All listed scores are equal, because the path does not tell these targets apart; their order is "
            "that of their ids. Try a longer path, or --weight."
        )
    return notes


def pairs_matrix(rows: np.ndarray[Any, Any], columns: np.ndarray[Any, Any], shape: tuple[int, int]) -> csr_array:
    """The pairs whose two positions were both found."""
    found = (rows >= 0) & (columns >= 0)
    return csr_array((np.ones(found.sum()), (rows[found], columns[found])), shape=shape)
