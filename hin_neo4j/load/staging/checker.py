"""Stage a mapping's files and find every bad row, before anything is written to the graph."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from hin_neo4j.errors import UsageError
from hin_neo4j.load.bad_rows import BadRow
from hin_neo4j.load.mapping import LocatedMapping
from hin_neo4j.load.mapping_keys import NodeEntry
from hin_neo4j.load.staging.context import LoadContext
from hin_neo4j.load.staging.earlier_types import notes_on_changed_types
from hin_neo4j.load.staging.ends import MISSING_NODES
from hin_neo4j.load.staging.nodes import stage_nodes
from hin_neo4j.load.staging.plan import LabelPlan, RelationshipPlan
from hin_neo4j.load.staging.relationships import stage_relationships
from hin_neo4j.load.staging.scratch import EndColumn, StagedRow, pack
from hin_neo4j.store.write.ingest import lookups
from hin_neo4j.support import progress

_LOOKUP_BATCH = 10_000
_CASE_HINTS = 5


def stage_and_check(context: LoadContext, mapping: LocatedMapping) -> None:
    """Fill the scratch database with the mapping's sound rows, and log the others."""
    plan, scratch = context.plan, context.scratch
    ends = [end for group in mapping.relationships for end in (group[0].start, group[0].end)]
    stage_nodes(context, mapping.nodes, {end.key for end in ends if end.key})
    for label in plan.labels.values():
        scratch.discard_node_rows(_conflicting_rows(context, label.name, scratch.repeated_nodes(label.number)))
    stage_relationships(context, mapping.relationships)

    with progress.step("Checking keys and links"):
        scratch.index_relationships()
        for label in plan.labels.values():
            _settle_node_keys(context, label)
        for kind in plan.relationships.values():
            _discard_dangling(context, kind, "start")
            _discard_dangling(context, kind, "finish")
            _settle_relationship_keys(context, kind)
            repeats = scratch.repeated_relationships(kind.number)
            scratch.discard_relationship_rows(_conflicting_rows(context, kind.type, repeats))
        context.notes += notes_on_changed_types(context)
    if context.readers and scratch.is_empty():
        reasons = [*context.all_notes(), str(context.bad_rows)]
        raise UsageError("\n".join(["Nothing was loaded: the files have no row to load.", *reasons]).rstrip())


def _settle_node_keys(context: LoadContext, label: LabelPlan) -> None:
    scratch = context.scratch
    count = scratch.node_count(label.number)
    if note := label.keys.settle_type(label.name, lambda: scratch.keys(label.number), count):
        context.notes.append(note)
    # Keys are stored with plain spaces, but a node that the graph has with others must not be made twice.
    odd_spellings = iter(label.keys.odd_spellings)
    while batch := list(islice(odd_spellings, _LOOKUP_BATCH)):
        for position in _positions_in_graph(context, label, batch):
            label.keys.spelling_of_stored(batch[position])


def _settle_relationship_keys(context: LoadContext, kind: RelationshipPlan) -> None:
    """Without a `key`, a relationship is known by its ends, and by all its properties too if some are parallel."""
    if kind.keys is not None:
        return
    kind.keys = []
    if kind.properties and (kind.parallel_in_graph or context.scratch.has_differing_parallels(kind.number)):
        kind.keys = sorted(kind.properties)
        context.scratch.identify_by_properties(kind.number)


def _conflicting_rows(context: LoadContext, name: str, repeats: Iterable[tuple[str, list[StagedRow]]]) -> list[int]:
    """Return the numbers of the rows that must give way to an earlier row with the same key, and log them."""
    numbers = []
    for key, rows in repeats:
        first_rows: dict[str, StagedRow] = {}  # by property: the first row that has it
        readers_seen = set()
        for row in rows:
            reader = context.readers[row.reader]
            conflict = _conflicting_property(row, first_rows)
            is_repeat = row.reader in readers_seen
            if reader.entry.repeats == "first" and (conflict is not None or is_repeat):
                context.counts[f"Repeated {name} rows that gave way to the first"] += 1
            elif conflict is not None:
                _log_conflict(context, f"{name} {key}", conflict, row, first_rows[conflict])
            else:
                if is_repeat:
                    context.counts[f"Repeated {name} rows that were loaded once"] += 1
                first_rows = dict.fromkeys(row.properties, row) | first_rows
                readers_seen.add(row.reader)
                continue
            numbers.append(row.number)
            if isinstance(reader.entry, NodeEntry):
                context.left_out.add((reader.source, row.line))
    return numbers


def _conflicting_property(row: StagedRow, first_rows: dict[str, StagedRow]) -> str | None:
    for name, value in row.properties.items():
        first_value = first_rows.get(name, row).properties[name]
        if value != first_value and pack([value]) != pack([first_value]):  # NaN equals itself only when packed
            return name
    return None


def _log_conflict(context: LoadContext, what: str, property: str, row: StagedRow, first: StagedRow) -> None:
    reader = context.readers[row.reader]
    first_place = context.readers[first.reader].table.place(first.line)
    cause = (
        f"{what} has {row.properties[property]!r:.60} here, but {first.properties[property]!r:.60} in "
        f'{first_place}. `repeats = "first"` keeps the first'
    )
    fault = BadRow("repeated keys that disagree", cause, reader.columns[property].index)
    context.bad_rows.add(reader.table, row.line, fault)


def _discard_dangling(context: LoadContext, kind: RelationshipPlan, end: EndColumn) -> None:
    """Discard and log the relationships whose node at this end is neither in the files nor in the graph."""
    scratch = context.scratch
    label, side = (kind.start, 0) if end == "start" else (kind.end, 1)
    unknown_keys = (key for key, _ in scratch.dangling_relationships(kind.number, end, label.number))
    while label.properties_in_graph and (batch := list(set(islice(unknown_keys, _LOOKUP_BATCH)))):
        for position in _positions_in_graph(context, label, list(map(label.keys.stored, batch))):
            scratch.add_node(label.number, batch[position], batch[position], in_graph=True)

    numbers: list[int] = []
    for key, row in scratch.dangling_relationships(kind.number, end, label.number):
        cause = f"there is no {label.name} with {label.node_key.key} {key!r:.80}"
        if len(numbers) < _CASE_HINTS and (similar := scratch.spelling_ignoring_case(label.number, key)):
            cause += f". There is {similar!r}: set `ignore_case = true` in its [[nodes]] entry"
        reader = context.readers[row.reader]
        context.bad_rows.add(reader.table, row.line, BadRow(MISSING_NODES, cause, reader.key_columns[side]))
        numbers.append(row.number)
    scratch.discard_relationship_rows(numbers)


def _positions_in_graph(context: LoadContext, label: LabelPlan, keys: Sequence[Any]) -> list[int]:
    return context.plan.database.read(lambda tx: lookups.existing_keys(tx, label.node_key, keys))
