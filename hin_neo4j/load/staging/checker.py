"""Reading a mapping's files into staging, and finding every problem before the graph is touched."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from hin_neo4j.errors import UsageError
from hin_neo4j.load.mapping import LocatedMapping
from hin_neo4j.load.mapping_keys import NodeEntry
from hin_neo4j.load.readings import integer_key, plain_spaces
from hin_neo4j.load.staging.context import Intake
from hin_neo4j.load.staging.nodes import stage_nodes
from hin_neo4j.load.staging.plan import LabelPlan, LinkPlan
from hin_neo4j.load.staging.relationships import stage_links
from hin_neo4j.load.staging.scratch import StagedRow
from hin_neo4j.store.connection.database import Database
from hin_neo4j.store.write import ingest
from hin_neo4j.support import progress

_LOOKUP_BATCH = 10_000
_CASE_HINTS = 5


class Checker:
    def __init__(self, database: Database, intake: Intake) -> None:
        self._database = database
        self._intake = intake
        self._plan, self._staging = intake.plan, intake.staging
        self._readers, self._tallies = intake.readers, intake.tallies

    def check(self, mapping: LocatedMapping) -> None:
        """Leaves only sound rows in staging."""
        stage_nodes(self._intake, mapping.nodes)
        for label in self._plan.labels.values():
            self._drop_disagreeing("node_row", label.nodes.label, self._staging.repeated_nodes(label.number))
        stage_links(self._intake, mapping.relationships)
        with progress.step("Checking keys and links"):
            self._staging.index_links()
            for label in self._plan.labels.values():
                if label.integer_keys is None:
                    self._settle_key_type(label)
                self._follow_odd_spellings(label)
            for kind in self._plan.links.values():
                self._drop_dangling(kind, 0, "start", kind.start)
                self._drop_dangling(kind, 1, "finish", kind.end)
                self._settle_keys(kind)
                self._drop_disagreeing("link_row", kind.type, self._staging.repeated_links(kind.number))
        if self._readers and self._staging.is_empty():
            reasons = [*self._intake.all_notes(), str(self._intake.problems)]
            raise UsageError("\n".join(["Nothing was loaded: the files have no row to load.", *reasons]).rstrip())

    def _follow_odd_spellings(self, label: LabelPlan) -> None:
        """Keys are stored with plain spaces, but a node that the graph has with others is not made twice."""
        spellings = iter(label.odd_spellings)
        while batch := list(islice(spellings, _LOOKUP_BATCH)):
            label.spelt_in_graph |= {plain_spaces(key): key for key in self._existing(label, batch)}

    def _settle_key_type(self, label: LabelPlan) -> None:
        """A lone word among whole numbers, as in a row of totals, turns them all into text: say so."""
        words = list(islice((key for key in self._staging.keys(label.number) if integer_key(key) is None), 2))
        label.integer_keys = not words
        if len(words) == 1 and self._staging.node_count(label.number) > 2:
            self._intake.notes.append(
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
                    self._intake.left_out.add((reader.source, row.line))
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
        return [stored[key] for key in self._existing(label, list(stored))]

    def _existing(self, label: LabelPlan, keys: list[Any]) -> list[Any]:
        return self._database.read(lambda tx: ingest.existing_keys(tx, label.nodes, keys))

    def _report(self, kind: str, row: StagedRow, cause: str, column: int) -> None:
        self._intake.problems.add(kind, self._readers[row.entry].table, row.line, cause, column)
