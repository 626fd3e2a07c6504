"""Notes on scores that have left their result's scope, with Cypher that removes them.

A write never removes such scores itself, because only the user can be sure that they are not the user's own.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hin_neo4j.errors import counted, listing
from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.connection.cypher import CHUNK, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.readback.printed_cypher import cypher_name
from hin_neo4j.store.readback.stored import HAS_SCORE_AND_RANK
from hin_neo4j.store.records.layout import Layout
from hin_neo4j.store.records.record import Location
from hin_neo4j.store.write import indexes
from hin_neo4j.store.write.ownership import NO_OTHER_PROPERTY, Ownership

_MATCH_ORPHANED_PATHS = "MATCH (p:HinPath) WHERE NOT ()-[:HIN_PATH]->(p)"
_IS_A_RESULTS_RELATIONSHIP = f"{HAS_SCORE_AND_RANK} AND {NO_OTHER_PROPERTY}"


def notes_on_foreign_values(ownership: Ownership) -> list[str]:
    """Return a note for each location that has values under the result's names and labels that it does not own."""
    notes = []
    for location in sorted(ownership.scope.locations):
        count = ownership.count_foreign(location)
        if not count:
            continue
        if location.kind == "relationship":
            what = f"{counted(count, f'{location.name} relationship')} that you made or added to"
        else:
            what = f"{counted(count, 'value')} of {location.on}.{location.name} that it cannot call its own"
        notes.append(f"Left alone: {what}.")
    return notes


def note_on_relabelled_nodes(tx: Transaction, ownership: Ownership, size: int) -> str | None:
    """Return a note on those of the `size` stored scores whose nodes have lost their label, if there are any.

    The scores of deleted nodes are gone with them, and need no note.
    """
    scope = ownership.scope
    # `owned` covers every label under a name, so one location for each name is enough.
    locations = {(location.kind, location.name): location for location in sorted(scope.locations)}.values()
    missing = size - sum(len(ownership.owned(location)) for location in locations)
    if missing <= 0:
        return None
    counts_by_removal: Counter[str] = Counter()
    for location in locations:
        for removal, count in _find_relabelled(tx, ownership, location):
            counts_by_removal[removal] += count
    found = counts_by_removal.total()
    if not 0 < found <= missing:
        return None
    labels = {location.on for location in scope.locations if location.is_on_nodes}
    labels |= {label for _, end_labels in scope.ends for label in end_labels if label}
    return (
        f"Not found on {listing(sorted(labels))}: {counted(found, 'score')} of {ownership.name}. "
        f"They seem to be under other labels now. {_advice(sorted(counts_by_removal))}"
    )


def _find_relabelled(tx: Transaction, ownership: Ownership, location: Location) -> Iterator[tuple[str, int]]:
    """Yield, for each set of other labels that has the location's values, the Cypher to remove them and their count."""
    counting = f"{_clauses_outside_labels(ownership, location)} RETURN labels(a), labels(b), count(*)"
    ids = ownership.scope.nodes
    if ids is None:
        rows = tx.rows(f"MATCH (a) {counting}")
    else:
        if location.is_on_nodes:
            ids = np.setdiff1d(ids, ownership.owned(location).ids)
        query = f"UNWIND $ids AS id MATCH (a) WHERE {tx.ids.function}(a) = id {counting}"
        rows = []
        for part in batches(len(ids), CHUNK):
            rows += tx.rows(query, {"ids": tx.ids.decode(ids[part])})
    for start_labels, end_labels, count in rows:
        yield _removal(location, _label_pattern(start_labels), _label_pattern(end_labels)), count


def _clauses_outside_labels(ownership: Ownership, location: Location) -> str:
    """Return clauses that go from a node `a` to the location's values on unexpected labels, and bind their end `b`."""
    if location.is_on_nodes:
        expected_labels = {
            quote(held.on)
            for scope in (ownership.scope, *ownership.other_scopes.values())
            for held in scope.locations
            if held.is_on_nodes and held.name == location.name
        }
        has_value = f"a.{quote(location.name)} IS NOT NULL"
        return f"WITH a, a AS b WHERE {has_value} AND NOT a:{'|'.join(sorted(expected_labels))}"
    if location.kind == "relationship":
        has_value = _IS_A_RESULTS_RELATIONSHIP
    else:
        has_value = f"r.{quote(location.key)} IS NOT NULL"
    expected_ends = " OR ".join(
        f"({_has_label('a', start)} AND {_has_label('b', end)})" for start, end in ownership.scope.ends_of(location)
    )
    return f"MATCH (a)-[r:{quote(location.owner)}]->(b) WHERE {has_value} AND NOT ({expected_ends or 'false'})"


def note_on_orphaned_scores(tx: Transaction, name: str) -> str | None:
    """Return a note if the indexes of the result `name`, and scores in them, have outlived its record."""
    targets = indexes.of_result(tx, name)
    if not any(tx.rows(f"{target.match_entries} RETURN 1 LIMIT 1") for target in targets.values()):
        return None
    statements = [removal for target in targets.values() for removal in _removals_by_index(name, target)]
    if tx.rows(f"{_MATCH_ORPHANED_PATHS} RETURN 1 LIMIT 1"):
        statements.append(f"{_MATCH_ORPHANED_PATHS} DETACH DELETE p")
    statements += [f"DROP INDEX {cypher_name(index)}" for index in sorted(targets)]
    return (
        f"These may be the leftovers of a result {name} whose :HinResult node was deleted: its index is still "
        f"there. {_advice(statements)}"
    )


def _removals_by_index(name: str, target: indexes.IndexTarget) -> list[str]:
    """Return the Cypher that removes the values to which one index of the result `name` points."""
    if target.entity == "NODE":
        keys = [target.key, *Layout(name).unindexed_beside(target.key)]
        return [_removal(Location("node_property", key, target.on), _label_pattern([target.on])) for key in keys]
    if target.on == name:
        return [_removal(Location("relationship", name, ""))]
    return [_removal(Location("relationship_property", target.key, target.on))]


def _removal(location: Location, start_pattern: str = "", end_pattern: str = "") -> str:
    """Return the Cypher that removes the location's values, at nodes that fit these label patterns."""
    name = cypher_name(location.name)
    if location.is_on_nodes:
        return f"MATCH (n{start_pattern}) REMOVE n.{name}"
    match = f"MATCH ({start_pattern})-[r:{cypher_name(location.owner)}]->({end_pattern})"
    if location.kind == "relationship":
        return f"{match} WHERE {_IS_A_RESULTS_RELATIONSHIP} DELETE r"
    return f"{match} REMOVE r.{name}"


def _advice(statements: list[str]) -> str:
    lines = "".join(f"\n  {statement};" for statement in statements)
    return f"If nothing of yours is among them, this removes them:{lines}"


def _label_pattern(labels: list[str]) -> str:
    return "".join(f":{cypher_name(label)}" for label in sorted(labels)) or ":!%"  # `!%` is "no label at all"


def _has_label(variable: str, label: str) -> str:
    return f"{variable}:{quote(label)}" if label else "true"
