"""Staging the rows of [[relationships]] entries."""

from collections.abc import Iterator, Sequence
from itertools import product

from hin_neo4j.errors import UsageError, listing
from hin_neo4j.load.mapping_keys import RelationshipEntry
from hin_neo4j.load.staging.context import Intake
from hin_neo4j.load.staging.ends import EndReader
from hin_neo4j.load.staging.entries import EntryReader, EntryRow, settle_properties
from hin_neo4j.load.staging.names import BadRow, Names, column_of
from hin_neo4j.load.staging.plan import LabelPlan, LinkPlan, refuse_if_stored
from hin_neo4j.load.staging.scratch import pack
from hin_neo4j.store.records.record import Location
from hin_neo4j.support import progress

_StagedLink = tuple[int, str, str, str, int, int, str]


def stage_links(intake: Intake, groups: Sequence[Sequence[RelationshipEntry]]) -> None:
    files = [[_LinkFile(intake, entry) for entry in group] for group in groups]
    # An end without a label may name a node that another entry's end makes, so such entries come last.
    for group in sorted(files, key=lambda group: sum(end.labels is None for end in group[0].ends)):
        with progress.step(f"Reading {group[0].entry.file.name}"):
            settle_properties([file.reader for file in group])
        for file in group:
            with progress.step(f"Checking {file.entry.file.name}"):
                file.stage()


class _LinkFile:
    def __init__(self, intake: Intake, entry: RelationshipEntry) -> None:
        self.entry = entry
        self._intake = intake
        named = [
            entry.start.column,
            entry.end.column,
            *map(column_of, (entry.type, entry.start.label, entry.end.label)),
        ]
        with progress.step(f"Opening {entry.file.name}"):
            self.reader = reader = EntryReader(entry, named)
            self.ends = EndReader(intake, reader, "start", entry.start), EndReader(intake, reader, "end", entry.end)
            reader.keys = [end.column for end in self.ends]
            self._types = Names(reader, "type", entry.type)
            known = [name for type in self._types.fixed for name in intake.plan.type_properties(type)]
            reader.choose_properties(self._own_columns(), known)
        self._keys = None if entry.key is None else sorted(map(reader.property_of, entry.key))
        self._kinds: dict[tuple[int, str, int], LinkPlan] = {}
        start, end = (end.label for end in self.ends)
        if start and end and self._types.fixed:  # it is reported even without a row
            self._kind(start, self._types.fixed[0], end)

    def _own_columns(self) -> list[int]:
        """Where a row also makes a node, its other columns describe that node."""
        reader = self.reader
        nodes = [other for other in self._intake.readers if other.source == reader.source]
        rows = reader.table.rows() if nodes and self.entry.properties is None else ()
        if any(reader.picks(cells) and node.picks(cells) for _, cells in rows for node in nodes):
            return []
        taken = [*self._types.columns, *(column for end in self.ends if end.labels for column in end.labels.columns)]
        ids = [key for key in map(reader.table.column, self.entry.key or ()) if reader.mark(key).role == "ignore"]
        return list(dict.fromkeys([*reader.spare_columns(taken), *ids]))

    def _kind(self, start: LabelPlan, type: str, end: LabelPlan) -> LinkPlan:
        if (name := (start.number, type, end.number)) not in self._kinds:
            kind = self._kinds[name] = self._intake.plan.link(start, type, end)
            for property in self.reader.columns:
                refuse_if_stored(self._intake.plan.locations, Location("relationship_property", property, type))
            if kind.properties and self._keys != kind.keys:
                raise UsageError(f"The entries for {type} must all have the same `key`.")
            kind.keys = self._keys
            kind.properties |= self.reader.columns.keys()
        return self._kinds[name]

    def stage(self) -> None:
        intake, reader = self._intake, self.reader
        for end in self.ends:
            end.prepare(reader)
        number, rows = intake.rows(reader)

        def staged() -> Iterator[_StagedLink]:
            for row in rows:
                try:
                    if (reader.source, row.line) not in intake.left_out:
                        yield from self._links(number, row)
                except BadRow as bad:
                    intake.problems.add(bad.kind, reader.table, row.line, bad.cause, bad.column)

        intake.staging.add_link_rows(staged())

    def _links(self, number: int, row: EntryRow) -> Iterator[_StagedLink]:
        (start, end), cells = self.ends, row.cells
        starts, finishes = start.spellings(cells), end.spellings(cells)
        if not (starts and finishes):
            what = listing(self._types.fixed) or "relationship"
            self._intake.tallies[f"Rows of {self.entry.file.name} with a blank end, and so no {what}"] += 1
        if not self._intake.fits_index(self.reader, row, [*starts, *finishes]):
            return
        types = self._types.of(cells) if starts and finishes else ()
        identity = pack(self._keys and [row.properties.get(key) for key in self._keys])
        properties = pack(row.properties)
        for (a, a_key), type, (b, b_key) in product(start.nodes(cells, starts), types, end.nodes(cells, finishes)):
            yield self._kind(a, type, b).number, a_key, b_key, identity, number, row.line, properties
