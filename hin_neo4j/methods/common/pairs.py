"""What the methods that score pairs share: choosing sources and targets, and turning a solver's pairs into rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.errors import PathError, UsageError, counted
from hin_neo4j.methods.common.options import ListOptions, PairOptions
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.references import resolve_type
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.results.base import all_equal
from hin_neo4j.solvers.scorer import TopPairs
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.read.empty_path import require_match
from hin_neo4j.store.read.parts.reader import PartReader
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.write.output import Pairs


def onto_hop(reader: GraphReader, word: str, source: str, target: str, option: str = "--onto") -> Hop:
    """Return the hop from `source` to `target` along the relationship type that `option` names as `word`."""
    schema = reader.schema
    type = resolve_type(word, schema)
    if type in schema.stored_types:
        raise UsageError(f"{option} {type} names a stored result, which a re-run would replace. Name a type of yours.")
    if option == "--onto" and type in schema.resolved_view.types:
        real_type = schema.resolved_view.real_type(type)
        raise UsageError(f"--onto takes a real type, since it stores on it. Give {real_type}.")
    if schema.connects(source, type, target):
        direction = Direction.OUT
    elif schema.connects(target, type, source):
        direction = Direction.IN
    else:
        raise UsageError(f"{option} {type}: no such relationship joins {source} and {target}. See `hin schema`.")
    return Hop(Place(source), Relation((type,), direction), Place(target))


def allowed_targets(reader: GraphReader, label: str, condition: str) -> Ids:
    """Return the ids of the label's nodes that meet the condition of `--only`. One that none meets is refused."""
    return _meeting(reader, label, condition, "--only")


def chosen_sources(reader: GraphReader, label: str, options: ListOptions) -> Ids | None:
    """Return the sorted ids of the label's nodes that may be sources, or None if all may.

    They are those that `--from-where` chooses. Under `--per`, a shared node is no source.
    """
    if not reader.lists_sources and isinstance(options, PairOptions):
        return NO_IDS
    chosen = None if options.from_where is None else _meeting(reader, label, options.from_where, "--from-where")
    if not isinstance(reader, PartReader):
        return chosen
    own = reader.own_nodes(label)
    if chosen is None and len(own) == reader.schema.node_count(label):
        return None
    chosen = own if chosen is None else np.intersect1d(chosen, own)
    if not len(chosen):
        raise UsageError(f"Every {format_name(label)} source lacks the property of --per, so none gets a list.")
    return chosen


def _meeting(reader: GraphReader, label: str, condition: str, option: str) -> Ids:
    place = resolve(f"(:{format_name(label)}) | {condition}", reader.schema).source
    reader.notes += reader.schema.take_notes()  # now, so that a cached step holds them
    ids = reader.matching(place)
    if not len(ids):
        require_match(reader.schema, place, f"{option} leaves nothing")
        raise PathError(f"{option} leaves nothing: no {format_name(label)} node here meets the condition.")
    return ids


def as_pairs(found: TopPairs, sources: Nodes, targets: Nodes, onto: Hop | None) -> Pairs:
    """Return a solver's pairs with their nodes, less the pairs of a node that vanished while it was read.

    Only the nodes that stand in a pair are included, so that a write checks no others.
    """
    found = found.take(sources.present[found.sources] & targets.present[found.targets])
    if sources is targets:
        used, positions = np.unique(np.concatenate([found.sources, found.targets]), return_inverse=True)
        source_positions, target_positions = np.split(positions, 2)
        sources = targets = sources.take(used)
    else:
        used_sources, source_positions = np.unique(found.sources, return_inverse=True)
        used_targets, target_positions = np.unique(found.targets, return_inverse=True)
        sources = sources.take(used_sources)
        targets = targets.take(used_targets)
    return Pairs(sources, targets, source_positions, target_positions, found.scores, onto.relation if onto else None)


def notes_on_pairs(pairs: Pairs, source_count: int, min_score: float | None = None) -> list[str]:
    """Return notes on sources that got no target, of the `source_count` asked for, and on scores that are all equal."""
    notes = []
    is_scored = pairs.scores > 0  # what --fill adds has a score of 0
    without_target = source_count - np.count_nonzero((pairs.ranks == 1) & is_scored)
    if without_target:
        bound = f"of at least {min_score:g}" if min_score else "above 0"
        notes.append(f"{without_target:,} of {counted(source_count, 'source')} got no target with a score {bound}.")
    scores = pairs.scores[is_scored]
    if len(scores) > 2 and all_equal(scores) and not min_score:
        notes.append(
            "All listed scores are equal, because the path does not tell these targets apart; their order is "
            "that of their ids. Try a longer path, or --weight."
        )
    return notes


def pairs_matrix(rows: NDArray[Any], columns: NDArray[Any], shape: tuple[int, int]) -> csr_array:
    """Return a matrix that counts each (row, column) pair. A pair with a -1, for a node not found, is left out."""
    found = (rows >= 0) & (columns >= 0)
    return csr_array((np.ones(found.sum()), (rows[found], columns[found])), shape=shape)
