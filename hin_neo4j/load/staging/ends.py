"""Find the nodes that a row's `from` or `to` names: by their key, by another property, or by an export's id."""

from collections.abc import Callable, Sequence
from functools import partial

from hin_neo4j.errors import UsageError, did_you_mean, listing
from hin_neo4j.load.bad_rows import BadRow
from hin_neo4j.load.cells import Cell, as_list, spell, spellings
from hin_neo4j.load.mapping_keys import FromColumn, RelationshipEnd
from hin_neo4j.load.readings import canonical_key, plain_spaces
from hin_neo4j.load.staging.context import LoadContext
from hin_neo4j.load.staging.entries import EntryReader
from hin_neo4j.load.staging.keys import without_zeros
from hin_neo4j.load.staging.names import NameReader
from hin_neo4j.load.staging.plan import LabelPlan
from hin_neo4j.load.tables.table import ColumnRole, plain
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.write.ingest import lookups

MISSING_NODES = "links to missing nodes"
_SEVERAL_NODES = "links whose key fits several nodes"

StagedNode = tuple[LabelPlan, str]  # a main label and a canonical key


def lookup_form(label: LabelPlan, text: str) -> str:
    """Return the form in which a value is matched when an end names a node by another property than its key."""
    form = canonical_key(plain_spaces(text))
    return form.casefold() if label.keys.ignore_case else form


class EndReader:
    """One end of the relationships in one file."""

    def __init__(self, context: LoadContext, reader: EntryReader, role: ColumnRole, end: RelationshipEnd) -> None:
        self._context = context
        self._plan = context.plan
        self._scratch = context.scratch
        self._reader = reader
        self._setting = "from" if role == "start" else "to"
        self._key = end.key
        self._split = end.split
        self.index = reader.column_for(role, end.column, f"`{self._setting}`, with a `column`")
        self._labels_seen: dict[str, LabelPlan] = {}

        # An export's relationships go by its own ids, whatever key the nodes were given.
        hint = reader.table.hint(self.index)
        follows_ids = hint.role in ("start", "end", "id") and hint.id_space in context.id_spaces
        self._id_space = hint.id_space if follows_ids else None
        self._has_integer_ids = hint.id_space in context.integer_id_spaces
        label = end.label
        if label is None and not follows_ids:
            label = self._label_of_id_space(hint.id_space, hint.label)
        self.labels = NameReader(reader, "label", label) if label else None
        is_main_label = not isinstance(label, FromColumn | None) and label not in self._plan.further_labels
        self.fixed_label = self._label_plan(str(label)) if is_main_label else None

    def _label_of_id_space(self, id_space: str, declared_label: str | None) -> str | None:
        """Return the label that stands in for an id space whose nodes are not among the files."""
        plan = self._plan
        if id_space in {*plan.labels, *plan.further_labels, *plan.labels_in_graph}:
            return id_space
        if id_space and not declared_label:
            raise self._reader.missing_setting(
                f"the `label` of `{self._setting}`, since no nodes have the id space {id_space}"
            )
        return declared_label

    def prepare(self) -> None:
        """Get ready to find nodes. Call this once all those that the end may name are staged."""
        if self.labels is None and self._id_space is None:
            if not self._plan.labels:
                raise UsageError(
                    f"{self._reader.table.file}: `{self._setting}` has no `label`, and the mapping has no nodes for it "
                    'to name. Add a [[nodes]] entry, or make the nodes from this file with `label = "Entity"`.'
                )
            self._scratch.index_keys()

    def spellings(self, cells: Sequence[Cell]) -> Sequence[str]:
        """Return the text by which a row names each node at this end."""
        return spellings(cells[self.index], self._split)

    def nodes(self, cells: Sequence[Cell], texts: Sequence[str]) -> list[StagedNode]:
        """Return the node for each of a row's `spellings`. Raise `BadRow` if one fits no node, or several."""
        cell = cells[self.index]
        if self.fixed_label:
            return [self._node_of_label(self.fixed_label, cell, text) for text in texts]
        names = self.labels.read(cells) if self.labels and texts else ()
        return [self._find(names[0] if names else None, cell, text) for text in texts]

    def _label_plan(self, name: str) -> LabelPlan:
        if name not in self._labels_seen:
            label = self._labels_seen[name] = self._plan.label_of_end(name, self._key)
            if self._key not in (None, label.node_key.key):
                self._stage_values_from_graph(label, str(self._key))
            elif label.made_by_ends:
                label.keys.declare(self._reader.column(self.index))
        return self._labels_seen[name]

    def _node_of_label(self, label: LabelPlan, cell: Cell, text: str) -> StagedNode:
        """Return the node with this key. The graph may have one that the files lack, which is checked later."""
        if self._key and self._key != label.node_key.key:
            return self._node_by_property(label.name, self._key, text)
        if not label.made_by_ends:
            return label, label.keys.canonical(text)
        label.keys.notice(cell, text)
        key = label.keys.canonical(text)
        self._scratch.add_node(label.number, key, text)
        return label, key

    def _find(self, name: str | None, cell: Cell, text: str) -> StagedNode:
        plan = self._plan
        if name and name not in plan.further_labels:
            return self._node_of_label(self._label_plan(name), cell, text)
        if name:
            if self._key and self._scratch.has_lookup_values(name, plain(self._key)):
                return self._node_by_property(name, self._key, text)
            found = self._nodes_with_key(partial(self._scratch.nodes_by_further_label, name), text)
            if not found and name in plan.labels:
                return self._node_of_label(self._label_plan(name), cell, text)
        elif self._id_space is not None:
            file_id = without_zeros(text) if self._has_integer_ids else canonical_key(text)
            staged = self._scratch.nodes_by_file_id(self._id_space, file_id)
            found = [(plan.labels_by_number[number], key) for number, key in staged]
        else:
            found = self._nodes_with_key(self._scratch.nodes_by_key, text)

        if not found:
            raise BadRow(MISSING_NODES, f"the mapping has no {name or 'node'} with the key {text!r:.80}", self.index)
        if len(found) > 1:
            fits = listing(f"one {label.name}" for label, _ in found)
            cause = f"{text!r:.80} fits several nodes: {fits}. Give `{self._setting}` a `label`"
            raise BadRow(_SEVERAL_NODES, cause, self.index)
        return found[0]

    def _nodes_with_key(self, look_up: Callable[[str], list[tuple[int, str]]], text: str) -> list[StagedNode]:
        """Try every form of the text, since each label has its own rules for matching keys."""
        spaced = plain_spaces(text)
        forms = {spaced, canonical_key(spaced), without_zeros(spaced)}
        forms |= {form.casefold() for form in forms}
        candidates = [(self._plan.labels_by_number[number], key) for form in forms for number, key in look_up(form)]
        return [(label, key) for label, key in candidates if label.keys.canonical(text) == key]

    def _node_by_property(self, name: str, property: str, text: str) -> StagedNode:
        """Return the one node with the label `name` that has this value of a property other than its key."""
        if name in self._plan.labels:
            self._label_plan(name)
        form = canonical_key(plain_spaces(text))
        found = []
        for value in {form, form.casefold()}:
            for number, key, is_further_label in self._scratch.nodes_by_lookup_value(plain(property), value, name):
                label = self._plan.labels_by_number[number]
                if (is_further_label or label.name == name) and lookup_form(label, text) == value:
                    found.append((label, key))
        if not found:
            raise BadRow(MISSING_NODES, f"there is no {name} with {property} {text!r:.80}", self.index)
        if len(found) > 1:
            keys = listing(f"{label.node_key.key} {key!r:.60}" for label, key in found)
            raise BadRow(
                _SEVERAL_NODES, f"{len(found):,} {name} nodes have {property} {text!r:.80}: {keys}", self.index
            )
        return found[0]

    def _stage_values_from_graph(self, label: LabelPlan, property: str) -> None:
        """Let ends find the graph's nodes by this property too. Where a file gives a node a new value, that counts."""
        name = plain(property)
        if (label.number, name) in self._context.lookup_properties:
            return
        self._context.lookup_properties.add((label.number, name))
        self._scratch.index_lookup_values()
        in_graph = [known for known in label.properties_in_graph if plain(known) == name]
        in_files = [known for reader in self._context.readers for known in reader.columns]
        if not in_graph and name not in map(plain, in_files):
            known_names = dict.fromkeys([label.node_key.key, *label.properties_in_graph, *in_files])
            suggestion = did_you_mean(property, known_names, "properties")
            raise UsageError(
                f'{self._reader.table.file}: `{self._setting}` has `key = "{property}"`, but {label.name} is keyed '
                f"by `{label.node_key.key}` and has no such property. {suggestion}"
            )

        def stage(tx: Transaction) -> None:
            stored_name = property if property in in_graph else in_graph[0]
            for stored_key, value in lookups.keys_with_property(tx, label.node_key, stored_name):
                spelling = label.keys.spelling_of_stored(stored_key)
                forms = [lookup_form(label, spell(item)) for item in as_list(value)]
                self._scratch.add_node_of_graph(label.number, label.keys.canonical(spelling), spelling, name, forms)

        if in_graph:
            self._plan.database.read(stage)
