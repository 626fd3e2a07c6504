"""Stage the rows of [[nodes]] entries in the scratch database."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress

from hin_neo4j.errors import UsageError
from hin_neo4j.load.bad_rows import BadRow
from hin_neo4j.load.cells import BadCell, Cell, spellings
from hin_neo4j.load.mapping_keys import NodeEntry
from hin_neo4j.load.readings import canonical_key
from hin_neo4j.load.staging.context import LoadContext, check_key_lengths
from hin_neo4j.load.staging.earlier_labels import open_reader
from hin_neo4j.load.staging.ends import lookup_form
from hin_neo4j.load.staging.entries import EntryRow, settle_properties
from hin_neo4j.load.staging.keys import without_zeros
from hin_neo4j.load.staging.names import NameReader, column_of
from hin_neo4j.load.staging.plan import LabelPlan, check_label_count, refuse_if_stored
from hin_neo4j.load.staging.totals import note_on_total_row
from hin_neo4j.load.tables.table import plain
from hin_neo4j.store.records.record import Location
from hin_neo4j.support import progress


def stage_nodes(context: LoadContext, groups: Sequence[Sequence[NodeEntry]], end_keys: Collection[str]) -> None:
    """Stage every node. A group is one entry's files, and `end_keys` are the properties by which ends name nodes."""
    files = [[_NodeFile(context, entry) for entry in group] for group in groups]
    # Every label is planned before a row is staged, since a later entry may say how its keys match.
    for group in files:
        label_counts = sum((file.label_counts for file in group), Counter[str]())
        for file in group:
            file.plan_labels(label_counts)
            file.choose_properties(end_keys)
    for group in files:
        with progress.step(f"Reading {group[0].entry.file.name}"):
            settle_properties([file.reader for file in group])
        for file in group:
            with progress.step(f"Checking {file.entry.file.name}"):
                file.stage()
    if len(context.id_spaces) > 1 and (clash := context.scratch.node_in_two_id_spaces()):
        number, key, *spaces = clash
        raise UsageError(
            f"The id spaces {spaces[0]!r} and {spaces[1]!r} each have a {context.plan.labels_by_number[number].name} "
            f"with the id {key!r:.80}, and the two would become one node. Give each entry a `label` of its own."
        )


class _NodeFile:
    """One file of a [[nodes]] entry."""

    def __init__(self, context: LoadContext, entry: NodeEntry) -> None:
        self.entry = entry
        self._context = context
        with progress.step(f"Opening {entry.file.name}"):
            self.reader = reader = open_reader(context.plan, entry, [entry.key, column_of(entry.label)], entry.label)
            table = reader.table
            self._key = reader.column(reader.column_for("id", entry.key, "`key`"))
            index = self._key.index
            reader.key_columns = [index]
            self._key_property = reader.renamed.get(index) or table.hint(index).name or entry.key or table.header[index]
            reader.check_property_name(self._key_property)

            # An export's relationships name a node by this id, which need not be its key.
            id_columns = table.columns_with_role("id")
            self._id_column = id_columns[0] if len(id_columns) == 1 else None
            self._id_hint = table.hint(-1 if self._id_column is None else self._id_column)

            has_labels = entry.label or table.columns_with_role("label")
            self._labels = NameReader(reader, "label", entry.label if has_labels else self._id_hint.label)
            if entry.label:
                self._labels.add_labels_of_export()
            self.label_counts = Counter[str]()
            self._label_sets = self._find_label_sets()
        self._main_labels: dict[tuple[str, ...], LabelPlan] = {}  # by label set
        self._lookup_properties: list[str] = []

    def _find_label_sets(self) -> list[tuple[str, ...]]:
        """Return each combination of labels that a row has, and count the rows of each label."""
        label_sets = {self._labels.fixed: None} if self._labels.fixed else {}
        for _, cells in self.reader.table.rows() if self._labels.columns else ():
            with suppress(BadRow):  # it is logged when the row is staged
                if self.reader.picks(cells):
                    labels = self._labels.read(cells)
                    label_sets[labels] = None
                    self.label_counts.update(labels)
                    check_label_count(len(self.label_counts))
        return list(label_sets)

    def plan_labels(self, label_counts: Counter[str]) -> None:
        """Choose the main label of each label set: the one that finds the node, and whose key gets the constraint."""
        plan, key = self._context.plan, self._key_property

        def preference(name: str) -> tuple[bool, bool, bool, bool, int]:
            is_id_space = name == self._id_hint.id_space
            has_no_other_key = name not in plan.labels or plan.labels[name].node_key.key == key
            is_unique_in_graph = key in plan.unique_keys(name)
            return is_id_space, has_no_other_key, is_unique_in_graph, name == self._id_hint.label, label_counts[name]

        for labels in self._label_sets:
            main = plan.label(labels[0] if self._labels.fixed else max(labels, key=preference), key)
            main.keys.ignore_case |= self.entry.ignore_case
            main.keys.declare(self._key)
            self._main_labels[labels] = main
            plan.further_labels |= set(labels) - {main.name}

    def choose_properties(self, end_keys: Collection[str]) -> None:
        """Choose the columns that become properties, and refuse those that belong to a stored result."""
        reader, key = self.reader, self._key_property
        names_in_graph = [name for main in self._main_labels.values() for name in main.properties_in_graph]
        reader.choose_properties(reader.spare_columns(self._labels.columns), dict.fromkeys(names_in_graph))
        if (twin := reader.columns.pop(key, None)) and twin.index != self._key.index:
            raise UsageError(f"{self.entry.file}: another column would overwrite the key `{key}`. See `rename`.")
        wanted = set(map(plain, end_keys))
        self._lookup_properties = [name for name in reader.columns if plain(name) in wanted]

        locations = self._context.plan.result_locations
        for label in {*self._labels.fixed, *self.label_counts} if locations else ():
            for name in (key, *reader.columns):
                refuse_if_stored(locations, Location("node_property", name, label))

    def stage(self) -> None:
        """Stage the file's sound rows, and log the others."""
        context = self._context
        number, rows = context.start_reading(self.reader)
        if self._id_column is not None:
            context.id_spaces.add(self._id_hint.id_space)
            if self._id_hint.type == "integer":
                context.integer_id_spaces.add(self._id_hint.id_space)
        for main in self._main_labels.values():
            main.has_declared_types |= bool(self.reader.declared_properties)
        row = None
        for row in rows:
            try:
                self._stage_row(number, row)
            except BadRow as fault:
                context.bad_rows.add(self.reader.table, row.line, fault)
        if row and (note := note_on_total_row(self.reader, row, context.scratch.node_rows_of_reader(number))):
            self.reader.notes.append(note)

    def _stage_row(self, number: int, row: EntryRow) -> None:
        scratch = self._context.scratch
        key_cell = row.cells[self._key.index]
        spelling = self._spell_key(key_cell)
        labels = self._labels.read(row.cells)
        main = self._main_labels[labels]
        if self._key.stated_type and main.keys.type != "text":
            self._check_declared_key(spelling)
        main.keys.notice(key_cell, spelling)
        key = main.keys.canonical(spelling)

        scratch.add_node(main.number, key, spelling)
        row_number = scratch.add_node_row(main.number, key, number, row.line, row.properties)
        for name in labels:
            if name != main.name:
                scratch.add_further_label(main.number, key, name)
        if self._id_column is not None:
            file_id = str(row.cells[self._id_column])
            file_id = without_zeros(file_id) if self._id_hint.type == "integer" else canonical_key(file_id)
            scratch.add_file_id(main.number, key, self._id_hint.id_space, file_id)
        for name in self._lookup_properties:
            index = self.reader.columns[name].index
            for text in spellings(row.cells[index], self.reader.separator(index)):
                scratch.add_lookup_value(main.number, key, plain(name), lookup_form(main, text), row_number)
        if main.properties_in_graph:
            self._context.note_declared_types(number, main, row)

    def _spell_key(self, cell: Cell) -> str:
        if not isinstance(cell, str) and isinstance(cell.value, list) and cell.value:
            raise BadRow("rows without a key", "the key is a list", self._key.index)
        texts = spellings(cell, None)
        if not texts:
            raise BadRow("rows without a key", "the key is blank", self._key.index)
        check_key_lengths(texts)
        return texts[0]

    def _check_declared_key(self, spelling: str) -> None:
        try:
            self._key.parse_declared(spelling)
        except BadCell as error:
            raise self.reader.bad_cell(error, self._key.index) from error
