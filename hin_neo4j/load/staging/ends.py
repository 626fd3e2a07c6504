"""Which nodes a row's `from` or `to` names."""

from collections.abc import Callable, Sequence
from functools import partial

from hin_neo4j.errors import UsageError, listing
from hin_neo4j.load.columns import items
from hin_neo4j.load.mapping_keys import End, FromColumn
from hin_neo4j.load.readings import canonical_key, plain_spaces
from hin_neo4j.load.staging.context import Intake
from hin_neo4j.load.staging.entries import EntryReader
from hin_neo4j.load.staging.names import BadRow, Names
from hin_neo4j.load.staging.plan import LabelPlan
from hin_neo4j.load.tables.import_header import Role
from hin_neo4j.load.tables.table import Cell

Node = tuple[LabelPlan, str]  # with its canonical key


class EndReader:
    def __init__(self, intake: Intake, reader: EntryReader, role: Role, end: End) -> None:
        self._plan, self._staging = intake.plan, intake.staging
        self._setting = "from" if role == "start" else "to"
        self._key = end.key
        self.column = reader.column_for(role, end.column, f"`{self._setting}`, with a `column`")
        self._split = end.split
        self._literal = reader.types.get(self.column) in ("text", "string")
        self._by_number: list[LabelPlan] = []
        mark, label = reader.mark(self.column), end.label
        # An export's relationships go by its own ids, whatever key the nodes were given.
        self._space = mark.space if mark.role in ("start", "end", "id") and mark.space in intake.id_spaces else None
        if label is None and self._space is None and mark.space:
            if mark.space not in {*self._plan.labels, *self._plan.further_labels, *self._plan.labels_in_graph}:
                raise reader.lacks(f"the `label` of `{self._setting}`, since no nodes have the id space {mark.space}")
            label = mark.space
        self.labels = Names(reader, "label", label) if label else None
        self.is_open = isinstance(label, FromColumn | None) or label in self._plan.further_labels
        self.label = self._planned(label) if isinstance(label, str) and not self.is_open else None

    def prepare(self, reader: EntryReader) -> None:
        """Once all the nodes that the end may name are staged."""
        if self.labels is None and self._space is None:
            if not self._plan.labels:
                raise UsageError(
                    f"{reader.table.file}: `{self._setting}` has no `label`, and the mapping has no nodes for it to "
                    f'name. Add a [[nodes]] entry, or make the nodes from this file with `label = "Entity"`.'
                )
            self._staging.index_keys()

    def spellings(self, cells: Sequence[Cell]) -> Sequence[str]:
        return items(cells[self.column], self._split)

    def nodes(self, cells: Sequence[Cell], spellings: Sequence[str]) -> list[Node]:
        if self.label:
            return [self._of_label(self.label, spelling) for spelling in spellings]
        names = self.labels.of(cells) if self.labels and spellings else ()
        return [self._find(names, spelling) for spelling in spellings]

    def _planned(self, name: str) -> LabelPlan:
        label = self._plan.end(name, self._key)
        if self._literal and label.made_by_links:
            label.literal_keys, label.integer_keys = True, False
        return label

    def _of_label(self, label: LabelPlan, spelling: str) -> Node:
        """One that the files lack may be in the graph: that is checked later, in batches."""
        key = label.canonical(spelling)
        if label.made_by_links:
            self._staging.add_node(label.number, key, spelling)
        return label, key

    def _find(self, names: Sequence[str], spelling: str) -> Node:
        name = names[0] if names else None
        if name and name not in self._plan.further_labels:
            return self._of_label(self._planned(name), spelling)
        if name:
            found = self._matching(partial(self._staging.nodes_by_further_label, name), spelling)
            if not found and name in self._plan.labels:
                return self._of_label(self._planned(name), spelling)
        elif self._space is not None:
            ids = self._staging.nodes_by_file_id(self._space, canonical_key(spelling))
            found = [(self._numbered(number), key) for number, key in ids]
        else:
            found = self._matching(self._staging.nodes_by_key, spelling)
        if len(found) == 1:
            return found[0]
        if not found:
            cause = f"the mapping has no {name or 'node'} with the key {spelling!r:.80}"
            raise BadRow("links to missing nodes", cause, self.column)
        fits = listing(f"one {label.nodes.label}" for label, _ in found)
        cause = f"{spelling!r:.80} fits several nodes: {fits}. Give `{self._setting}` a `label`"
        raise BadRow("links whose key fits several nodes", cause, self.column)

    def _matching(self, look_up: Callable[[str], list[tuple[int, str]]], spelling: str) -> list[Node]:
        """Each label has its own way to match keys, so every form is tried."""
        forms = {(text := plain_spaces(spelling)), canonical_key(text)}
        staged = [node for form in forms | {form.casefold() for form in forms} for node in look_up(form)]
        return [(label, key) for number, key in staged if (label := self._numbered(number)).canonical(spelling) == key]

    def _numbered(self, number: int) -> LabelPlan:
        if number >= len(self._by_number):
            self._by_number = list(self._plan.labels.values())
        return self._by_number[number]
