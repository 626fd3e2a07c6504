"""Stage the rows of [[relationships]] entries in the scratch database."""

from collections.abc import Iterator, Sequence
from itertools import product

from hin_neo4j.errors import UsageError, listing
from hin_neo4j.load.bad_rows import BadRow
from hin_neo4j.load.mapping_keys import RelationshipEntry
from hin_neo4j.load.staging.context import LoadContext, check_key_lengths
from hin_neo4j.load.staging.earlier_labels import open_reader
from hin_neo4j.load.staging.ends import EndReader
from hin_neo4j.load.staging.entries import EntryRow, settle_properties
from hin_neo4j.load.staging.names import NameReader, column_of
from hin_neo4j.load.staging.plan import LabelPlan, RelationshipPlan, refuse_if_stored
from hin_neo4j.load.staging.scratch import PackedRelationship, pack
from hin_neo4j.store.records.record import Location
from hin_neo4j.support import progress


def stage_relationships(context: LoadContext, groups: Sequence[Sequence[RelationshipEntry]]) -> None:
    """Stage every relationship, and the nodes that their ends create. A group is one entry's files."""
    files = [[_RelationshipFile(context, entry) for entry in group] for group in groups]
    # An end without a label may name a node that another entry's end creates, so such entries come last.
    for group in sorted(files, key=lambda group: sum(end.labels is None for end in group[0].ends)):
        with progress.step(f"Reading {group[0].entry.file.name}"):
            settle_properties([file.reader for file in group])
        for file in group:
            with progress.step(f"Checking {file.entry.file.name}"):
                file.stage()


class _RelationshipFile:
    """One file of a [[relationships]] entry."""

    def __init__(self, context: LoadContext, entry: RelationshipEntry) -> None:
        self.entry = entry
        self._context = context
        named_columns = [entry.start.column, entry.end.column]
        named_columns += map(column_of, (entry.type, entry.start.label, entry.end.label))
        with progress.step(f"Opening {entry.file.name}"):
            self.reader = reader = open_reader(context.plan, entry, named_columns, entry.type)
            start = EndReader(context, reader, "start", entry.start)
            end = EndReader(context, reader, "end", entry.end)
            self.ends = (start, end)
            reader.key_columns = [start.index, end.index]
            self._types = NameReader(reader, "type", entry.type)
            names_in_graph = [name for type in self._types.fixed for name in context.plan.type_properties(type)]
            reader.choose_properties(self._own_columns(), names_in_graph)
        self._keys = None if entry.key is None else sorted(map(reader.property_of, entry.key))
        self._kinds: dict[tuple[int, str, int], RelationshipPlan] = {}
        if start.fixed_label and end.fixed_label and self._types.fixed:  # so it is reported even without a row
            self._kind(start.fixed_label, self._types.fixed[0], end.fixed_label)

    def _own_columns(self) -> list[int]:
        """Return the columns that describe the relationship. Where a row also makes a node, they describe that."""
        reader, table = self.reader, self.reader.table
        node_readers = [other for other in self._context.readers if other.source == reader.source]
        rows = table.rows() if node_readers and self.entry.properties is None else ()
        if any(reader.picks(cells) and other.picks(cells) for _, cells in rows for other in node_readers):
            return []
        label_columns = [column for end in self.ends if end.labels for column in end.labels.columns]
        spare = reader.spare_columns([*self._types.columns, *label_columns])
        # An export's id of a relationship is kept only where the entry makes it the key.
        ids = [index for index in map(table.column, self.entry.key or ()) if table.hint(index).role == "ignore"]
        return list(dict.fromkeys([*spare, *ids]))

    def _kind(self, start: LabelPlan, type: str, end: LabelPlan) -> RelationshipPlan:
        name = (start.number, type, end.number)
        if name not in self._kinds:
            plan = self._context.plan
            kind = self._kinds[name] = plan.relationship(start, type, end)
            for property in self.reader.columns:
                refuse_if_stored(plan.result_locations, Location("relationship_property", property, type))
            if kind.properties and self._keys != kind.keys:
                raise UsageError(f"The entries for {type} must all have the same `key`.")
            kind.keys = self._keys
            kind.properties |= self.reader.columns.keys()
            kind.has_declared_types |= any(column.is_declared for column in self.reader.columns.values())
        return self._kinds[name]

    def stage(self) -> None:
        """Stage the file's sound rows, and log the others."""
        context, reader = self._context, self.reader
        for end in self.ends:
            end.prepare()
        number, rows = context.start_reading(reader)
        left_out = {line for source, line in context.left_out if source == reader.source}

        def relationships() -> Iterator[PackedRelationship]:
            for row in rows:
                try:
                    if row.line not in left_out:
                        yield from self._relationships(number, row)
                except BadRow as fault:
                    context.bad_rows.add(reader.table, row.line, fault)

        context.scratch.add_relationship_rows(relationships())

    def _relationships(self, number: int, row: EntryRow) -> Iterator[PackedRelationship]:
        """Yield a row's relationships. There are several where an end or the type is a list."""
        context = self._context
        start, end = self.ends
        start_texts = start.spellings(row.cells)
        end_texts = end.spellings(row.cells)
        has_both_ends = bool(start_texts and end_texts)
        if not has_both_ends:
            what = listing(self._types.fixed) or "relationship"
            context.counts[f"Rows of {self.entry.file.name} with a blank end, and so no {what}"] += 1
        check_key_lengths([*start_texts, *end_texts])
        types = self._types.read(row.cells) if has_both_ends else ()
        identity = pack([row.properties.get(key) for key in self._keys]) if self._keys else ""
        properties = pack(row.properties)
        start_nodes = start.nodes(row.cells, start_texts)
        end_nodes = end.nodes(row.cells, end_texts)
        for (start_label, start_key), type, (end_label, end_key) in product(start_nodes, types, end_nodes):
            kind = self._kind(start_label, type, end_label)
            if kind.has_declared_types and type in context.plan.types_in_graph:
                context.note_declared_types(number, kind, row)
            yield kind.number, start_key, end_key, identity, number, row.line, properties
