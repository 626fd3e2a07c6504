"""Staging the rows of [[nodes]] entries."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from hin_neo4j.errors import UsageError
from hin_neo4j.load.mapping_keys import NodeEntry
from hin_neo4j.load.readings import canonical_key
from hin_neo4j.load.staging.context import Intake
from hin_neo4j.load.staging.entries import EntryReader, EntryRow, settle_properties
from hin_neo4j.load.staging.names import BadRow, Names, column_of
from hin_neo4j.load.staging.plan import LabelPlan, Plan, check_label_count, refuse_if_stored
from hin_neo4j.store.records.record import Location
from hin_neo4j.support import progress


def stage_nodes(intake: Intake, groups: Sequence[Sequence[NodeEntry]]) -> None:
    """Every label is planned before a row is staged, since a later entry may say how its keys match."""
    files = [[_NodeFile(entry) for entry in group] for group in groups]
    for group in files:
        census = sum((file.scan for file in group), Counter[str]())
        for file in group:
            file.plan_labels(intake.plan, census)
    for group in files:
        with progress.step(f"Reading {group[0].entry.file.name}"):
            settle_properties([file.reader for file in group])
        for file in group:
            with progress.step(f"Checking {file.entry.file.name}"):
                file.stage(intake)
    if len(intake.id_spaces) > 1 and (clash := intake.staging.node_in_two_spaces()):
        number, key, *spaces = clash
        raise UsageError(
            f"The id spaces {spaces[0]!r} and {spaces[1]!r} each have a {list(intake.plan.labels)[number]} with the "
            f"id {key!r:.80}, and the two would become one node. Give each entry a `label` of its own."
        )


class _NodeFile:
    def __init__(self, entry: NodeEntry) -> None:
        self.entry = entry
        with progress.step(f"Opening {entry.file.name}"):
            self.reader = reader = EntryReader(entry, [entry.key, column_of(entry.label)])
            self._key = reader.column_for("id", entry.key, "`key`")
            reader.keys = [self._key]
            self._key_property = reader.renamed.get(self._key) or reader.mark(self._key).name or entry.key or ""
            self._key_property = self._key_property or reader.table.header[self._key]
            reader.check_property(self._key_property)
            self._id = ids[0] if len(ids := reader.marked("id")) == 1 else None
            self._space = "" if self._id is None else reader.mark(self._id).space
            self._labels = Names(reader, "label", entry.label)
            if entry.label:
                self._labels.add_marked(reader)
            self.scan = Counter[str]()  # how many rows bear each label
            self._combinations = self._count_labels()
        self._homes: dict[tuple[str, ...], LabelPlan] = {}

    def _count_labels(self) -> list[tuple[str, ...]]:
        """Gives each combination of them."""
        combinations = {self._labels.fixed: None} if self._labels.fixed else {}
        for _, cells in self.reader.table.rows() if self._labels.columns else ():
            with suppress(BadRow):
                if self.reader.picks(cells):
                    combinations[labels := self._labels.of(cells)] = None
                    self.scan.update(labels)
                    check_label_count(len(self.scan))
        return list(combinations)

    def plan_labels(self, plan: Plan, census: Counter[str]) -> None:
        """Of a node's labels, one is its home: the one that it is found by, and whose key gets the constraint."""
        reader, key = self.reader, self._key_property

        def fitness(name: str) -> tuple[bool, bool, bool, int]:
            free = name not in plan.labels or plan.labels[name].nodes.key == key
            return name == self._space, free, key in plan.unique_keys(name), census[name]

        for labels in self._combinations:
            home = self._homes[labels] = plan.label(labels[0] if self._labels.fixed else max(labels, key=fitness), key)
            home.ignore_case |= self.entry.ignore_case
            if reader.types.get(self._key) in ("text", "string"):
                home.literal_keys, home.integer_keys = True, False
            plan.further_labels |= set(labels) - {home.nodes.label}
        known = [name for home in self._homes.values() for name in home.known_properties]
        reader.choose_properties(reader.spare_columns(self._labels.columns), dict.fromkeys(known))
        if (twin := reader.columns.pop(key, None)) and twin.index != self._key:
            raise UsageError(f"{self.entry.file}: another column would overwrite the key `{key}`. See `rename`.")
        for label in {*self._labels.fixed, *self.scan}:
            for name in (key, *reader.columns) if plan.locations else ():
                refuse_if_stored(plan.locations, Location("node_property", name, label))

    def stage(self, intake: Intake) -> None:
        number, rows = intake.rows(self.reader)
        if self._id is not None:
            intake.id_spaces.add(self._space)
        for row in rows:
            try:
                self._stage_row(intake, number, row)
            except BadRow as bad:
                intake.problems.add(bad.kind, self.reader.table, row.line, bad.cause, bad.column)

    def _stage_row(self, intake: Intake, number: int, row: EntryRow) -> None:
        spelling, staging = row.cells[self._key], intake.staging
        if not (spelling and isinstance(spelling, str)):
            raise BadRow("rows without a key", "the key is a list" if spelling else "the key is blank", self._key)
        labels = self._labels.of(row.cells)
        if not intake.fits_index(self.reader, row, [spelling]):
            return
        home = self._homes[labels]
        key = home.canonical(spelling)
        staging.add_node(home.number, key, spelling)
        staging.add_node_row(home.number, key, number, row.line, row.properties)
        for name in labels:
            if name != home.nodes.label:
                staging.add_further_label(home.number, key, name)
        if self._id is not None:
            staging.add_file_id(home.number, key, self._space, canonical_key(str(row.cells[self._id])))
