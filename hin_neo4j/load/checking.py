"""Reading a mapping's files into staging, and finding every problem before the graph is touched."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product
from pathlib import Path
from typing import Any

from hin_neo4j.errors import UsageError
from hin_neo4j.load.columns import items
from hin_neo4j.load.entries import EntryReader, EntryRow
from hin_neo4j.load.mapping import GraphMapping, NodeEntry, RelationshipEntry
from hin_neo4j.load.plan import LabelPlan, LinkPlan, Plan, refuse_if_stored
from hin_neo4j.load.problems import Problems
from hin_neo4j.load.readings import integer_key
from hin_neo4j.load.staging import StagedRow, Staging, pack
from hin_neo4j.store.catalogue.records import Holding
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.write import ingest
from hin_neo4j.support import progress

MAX_KEY = 2_000  # characters: an index entry holds about 8 kB
_LOOKUP_BATCH = 10_000
_CASE_HINTS = 5


class Checker:
    def __init__(self, database: Database, plan: Plan, staging: Staging, problems: Problems) -> None:
        self._database = database
        self._plan = plan
        self._staging = staging
        self._problems = problems
        self._readers: list[EntryReader] = []
        self._notes: list[str] = []
        self._tallies: Counter[str] = Counter()
        # A node's row that gave way is left out whole: it adds no relationships either.
        self._left_out: set[tuple[Path, str | None, int]] = set()

    def check(self, mapping: GraphMapping) -> list[str]:
        """Leaves only sound rows in staging. Gives the notes."""
        for node in mapping.nodes:
            with progress.step(f"Reading {node.file.name}"):
                self._stage_nodes(node)
        for label in self._plan.labels.values():
            self._drop_disagreeing("node_row", label.nodes.label, self._staging.repeated_nodes(label.number))
        node_files = {(node.file, node.sheet) for node in mapping.nodes}
        for link in mapping.relationships:
            with progress.step(f"Reading {link.file.name}"):
                self._stage_links(link, describes_nodes=(link.file, link.sheet) in node_files)
        with progress.step("Checking keys and links"):
            self._staging.index_links()
            for label in self._plan.labels.values():
                if label.integer_keys is None:
                    self._settle_key_type(label)
            for kind in self._plan.links.values():
                self._drop_dangling(kind, 0, "start", kind.start)
                self._drop_dangling(kind, 1, "finish", kind.end)
                self._settle_keys(kind)
                self._drop_disagreeing("link_row", kind.type, self._staging.repeated_links(kind.number))
        notes = [note for reader in self._readers for note in reader.notes] + self._notes
        return list(dict.fromkeys(notes + [f"{what}: {count:,}." for what, count in self._tallies.items()]))

    def _rows(self, reader: EntryReader) -> Iterator[EntryRow]:
        first = all((r.entry.file, r.entry.sheet) != (reader.entry.file, reader.entry.sheet) for r in self._readers)
        self._readers.append(reader)
        return reader.rows(self._problems, report_shape=first)

    def _stage_nodes(self, entry: NodeEntry) -> None:
        label = self._plan.labels[entry.label]
        reader = EntryReader(entry, [entry.key], label.known_properties)
        if (twin := reader.columns.pop(label.nodes.key, None)) and twin.index != reader.keys[0]:
            raise UsageError(f"{entry.file}: another column would overwrite the key `{label.nodes.key}`.")
        for name in (label.nodes.key, *reader.columns):
            refuse_if_stored(self._plan.holdings, Holding("node_property", name, entry.label))
        number = len(self._readers)
        for row in self._rows(reader):
            spelling = row.cells[reader.keys[0]]
            if not (spelling and isinstance(spelling, str)):
                cause = "the key is a list" if spelling else "the key is blank"
                self._problems.add("rows without a key", reader.table, row.line, cause, reader.keys[0])
            elif self._fits_index(reader, row, [spelling]):
                key = label.canonical(spelling)
                self._staging.add_node(label.number, key, spelling)
                self._staging.add_node_row(label.number, key, number, row.line, row.properties)

    def _stage_links(self, entry: RelationshipEntry, *, describes_nodes: bool) -> None:
        kind = self._plan.links[entry.start.label, entry.type, entry.end.label]
        ends = [entry.start.column, entry.end.column]
        reader = EntryReader(entry, ends, kind.known_properties, other_columns=not describes_nodes)
        for name in reader.columns:
            refuse_if_stored(self._plan.holdings, Holding("relationship_property", name, entry.type))
        keys = None if entry.key is None else sorted(map(reader.property_of, entry.key))
        if kind.properties and keys != kind.keys:
            raise UsageError(f"The entries for {entry.type} must all have the same `key`.")
        kind.keys = keys
        kind.properties |= reader.columns.keys()
        number = len(self._readers)

        def staged() -> Iterator[tuple[int, str, str, str, int, int, str]]:
            for row in self._rows(reader):
                if (entry.file, entry.sheet, row.line) in self._left_out:
                    continue
                starts = items(row.cells[reader.keys[0]], entry.start.split)
                finishes = items(row.cells[reader.keys[1]], entry.end.split)
                if not (starts and finishes):
                    self._tallies[f"Rows of {entry.file.name} with a blank end, and so no {entry.type}"] += 1
                if self._fits_index(reader, row, [*starts, *finishes]):
                    identity, properties = (
                        pack(keys and [row.properties.get(k) for k in keys]),
                        pack(row.properties),
                    )
                    for start, finish in product(self._keys(kind.start, starts), self._keys(kind.end, finishes)):
                        yield kind.number, start, finish, identity, number, row.line, properties

        self._staging.add_link_rows(staged())

    def _keys(self, label: LabelPlan, spellings: Sequence[str]) -> list[str]:
        keys = [label.canonical(spelling) for spelling in spellings]
        if label.made_by_links:
            for key, spelling in zip(keys, spellings, strict=True):
                self._staging.add_node(label.number, key, spelling)
        return keys

    def _fits_index(self, reader: EntryReader, row: EntryRow, keys: Sequence[str]) -> bool:
        if max(map(len, keys), default=0) <= MAX_KEY:
            return True
        cause = f"a key is over the limit of {MAX_KEY:,} characters"
        self._problems.add("keys that are too long", reader.table, row.line, cause)
        return False

    def _settle_key_type(self, label: LabelPlan) -> None:
        """A lone word among whole numbers, as in a row of totals, turns them all into text: say so."""
        words = list(islice((key for key in self._staging.keys(label.number) if integer_key(key) is None), 2))
        label.integer_keys = not words
        if len(words) == 1 and self._staging.node_count(label.number) > 2:
            self._notes.append(
                f"The {label.nodes.label} key {words[0]!r:.60} is the only one that is not a whole number, so all are "
                "stored as text. Check whether its row belongs in the file."
            )

    def _settle_keys(self, kind: LinkPlan) -> None:
        """Where no pair of nodes is joined twice, the pair is the key and a second load updates it."""
        if kind.keys is None:
            kind.keys = []
            if kind.properties and (kind.parallel_in_graph or self._staging.has_differing_parallels(kind.number)):
                kind.keys = sorted(kind.properties)
                self._staging.identify_by_properties(kind.number)

    def _drop_disagreeing(self, table: str, name: str, repeats: Iterable[tuple[str, list[StagedRow]]]) -> None:
        dropped = []
        for key, rows in repeats:
            seen: dict[str, StagedRow] = {}
            entries = set()
            for row in rows:
                reader = self._readers[row.entry]
                clash = next((k for k, v in row.properties.items() if seen.get(k, row).properties[k] != v), None)
                gives_way = reader.entry.repeats == "first" and (clash is not None or row.entry in entries)
                if clash is None and not gives_way:
                    seen = dict.fromkeys(row.properties, row) | seen
                    if row.entry in entries:
                        self._tallies[f"Repeated {name} rows that were loaded once"] += 1
                    entries.add(row.entry)
                    continue
                dropped.append(row.number)
                if isinstance(reader.entry, NodeEntry):
                    self._left_out.add((reader.entry.file, reader.entry.sheet, row.line))
                if clash is None or gives_way:
                    self._tallies[f"Repeated {name} rows that gave way to the first"] += 1
                    continue
                first = seen[clash]
                cause = (
                    f"{name} {key} has {row.properties[clash]!r:.60} here, but {first.properties[clash]!r:.60} in "
                    f'{self._readers[first.entry].table.place(first.line)}. `repeats = "first"` keeps the first'
                )
                self._report("repeated keys that disagree", row, cause, reader.columns[clash].index)
        self._staging.discard(table, dropped)

    def _drop_dangling(self, kind: LinkPlan, side: int, end: str, label: LabelPlan) -> None:
        """An end may name a node that the files lack but the graph has."""
        unknown = (key for key, _ in self._staging.dangling_links(kind.number, end, label.number))
        while label.known_properties and (batch := set(islice(unknown, _LOOKUP_BATCH))):
            for key in self._in_graph(label, batch):
                self._staging.add_node(label.number, key, key, in_graph=True)
        dropped: list[int] = []
        for key, row in self._staging.dangling_links(kind.number, end, label.number):
            cause = f"there is no {label.nodes.label} with {label.nodes.key} {key!r:.80}"
            if len(dropped) < _CASE_HINTS and (near := self._staging.spelling_ignoring_case(label.number, key)):
                cause += f". There is {near!r}: set `ignore_case = true` in its [[nodes]] entry"
            self._report("links to missing nodes", row, cause, self._readers[row.entry].keys[side])
            dropped.append(row.number)
        self._staging.discard("link_row", dropped)

    def _in_graph(self, label: LabelPlan, keys: Iterable[str]) -> list[str]:
        stored: dict[Any, str] = {label.stored(key): key for key in keys}
        found = self._database.read(lambda tx: ingest.existing_keys(tx, label.nodes, list(stored)))
        return [stored[key] for key in found]

    def _report(self, kind: str, row: StagedRow, cause: str, column: int) -> None:
        self._problems.add(kind, self._readers[row.entry].table, row.line, cause, column)
