"""What a mapping means for the graph that is there: each label's key, and each kind of relationship."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hin_neo4j.errors import UsageError
from hin_neo4j.load.readings import canonical_key, integer_key, plain_spaces
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.records.record import Location
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.write import ingest

# Past these, a column of names or ids was surely taken for one of labels or types.
MAX_LABELS = 2_000
MAX_LINK_KINDS = 50_000


@dataclass
class LabelPlan:
    number: int
    nodes: ingest.Keyed
    made_by_links: bool  # whether a relationship's end creates the node that it names
    known_properties: list[str]
    integer_keys: bool | None  # as the graph has them, or None while that is open
    ignore_case: bool = False
    literal_keys: bool = False  # typed as text in the mapping, so `12.0` is not `12`
    odd_spellings: set[str] = field(default_factory=set)  # keys with no-break spaces and the like
    spelt_in_graph: dict[str, str] = field(default_factory=dict)  # those of them that the graph holds so

    def canonical(self, spelling: str) -> str:
        key = plain_spaces(spelling)
        if self.known_properties and key != spelling:
            self.odd_spellings.add(spelling)
        key = key if self.literal_keys else canonical_key(key)
        return key.casefold() if self.ignore_case else key

    def stored(self, spelling: str) -> Any:
        """The key as the graph holds it."""
        if self.integer_keys and (number := integer_key(spelling)) is not None:
            return number
        return self.spelt_in_graph.get(key := plain_spaces(spelling), key)


@dataclass
class LinkPlan:
    number: int
    start: LabelPlan
    type: str
    end: LabelPlan
    parallel_in_graph: bool
    properties: set[str] = field(default_factory=set)
    keys: list[str] | None = None  # the properties that tell parallel relationships apart, once known


class Plan:
    """It grows as the files are read, since their columns may name labels and types."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.locations, self.labels_in_graph, self._types_in_graph = database.read(_survey)
        self.labels: dict[str, LabelPlan] = {}  # those by which nodes are found
        self.further_labels: set[str] = set()  # those that nodes bear besides
        self.links: dict[tuple[str, str, str], LinkPlan] = {}
        self._unique_keys: dict[str, list[str]] = {}
        self._type_properties: dict[str, list[str]] = {}

    def unique_keys(self, label: str) -> list[str]:
        """In the graph."""
        if label in self.labels_in_graph and label not in self._unique_keys:
            self._unique_keys[label] = self._database.read(lambda tx: LiveSchema(tx).unique_keys(label))
        return self._unique_keys.get(label, [])

    def type_properties(self, type: str) -> list[str]:
        """In the graph."""
        if type in self._types_in_graph and type not in self._type_properties:
            owner = Relation((type,), Direction.OUT)
            self._type_properties[type] = self._database.read(lambda tx: list(LiveSchema(tx).properties(owner)))
        return self._type_properties.get(type, [])

    def label(self, label: str, key: str, *, made_by_links: bool = False) -> LabelPlan:
        if label not in self.labels:
            check_label_count(len(self.labels) + 1)
            nodes = ingest.Keyed(label, key)

            def look(tx: Transaction) -> tuple[Sequence[str], Any]:
                return LiveSchema(tx).properties(Place(label)), ingest.first_key(tx, nodes)

            known, example = self._database.read(look) if label in self.labels_in_graph else ([], None)
            integers = None if example is None else not isinstance(example, str)
            self.labels[label] = LabelPlan(len(self.labels), nodes, made_by_links, list(known), integers)
        if (first := self.labels[label].nodes.key) != key:
            raise UsageError(f"{label} is keyed by both `{first}` and `{key}`. Make them one with `rename`.")
        return self.labels[label]

    def end(self, label: str, key: str | None) -> LabelPlan:
        """Without a [[nodes]] entry, an end goes by the graph's own key if there is one, or else by `name`."""
        if label in self.labels:
            return self.label(label, key or self.labels[label].nodes.key)
        keys = self.unique_keys(label)
        if key or not keys or "name" in keys:
            return self.label(label, key or "name", made_by_links=True)
        if len(keys) > 1:
            raise UsageError(f"{label} has the keys {', '.join(keys)}. Choose one with `key` in `from` or `to`.")
        return self.label(label, keys[0])

    def link(self, start: LabelPlan, type: str, end: LabelPlan) -> LinkPlan:
        name = (start.nodes.label, type, end.nodes.label)
        if name not in self.links:
            if len(self.links) == MAX_LINK_KINDS:
                raise UsageError(
                    f"The files are over the limit of {MAX_LINK_KINDS:,} kinds of relationship. "
                    "Check the column that `type` names."
                )
            refuse_if_stored(self.locations, Location("relationship", type, start.nodes.label))
            parallel = bool(self.type_properties(type)) and self._database.read(
                lambda tx: ingest.has_parallel(tx, start.nodes, type, end.nodes)
            )
            self.links[name] = LinkPlan(len(self.links), start, type, end, parallel)
        return self.links[name]


def _survey(tx: Transaction) -> tuple[dict[Location, str], set[str], set[str]]:
    schema = LiveSchema(tx)
    return schema.locations, set(schema.labels), set(schema.types)


def check_label_count(count: int) -> None:
    if count > MAX_LABELS:
        raise UsageError(f"The files are over the limit of {MAX_LABELS:,} labels. Check the column that `label` names.")


def refuse_if_stored(locations: Mapping[Location, str], wanted: Location) -> None:
    """The next run of a result would replace whatever was loaded under its names."""
    for holding, result in locations.items():
        if holding == wanted or (holding.kind == wanted.kind == "relationship" and holding.name == wanted.name):
            raise UsageError(
                f"{wanted.name} on {wanted.on} belongs to the stored result {result}. "
                f"Run `hin results drop {result}` first, or load it under another name."
            )
