"""What a mapping means for the graph that is there: each label's key, and each kind of relationship."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from hin_neo4j.errors import UsageError
from hin_neo4j.load.staging.keys import KeyRules
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.records.record import Location
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.write.ingest import lookups
from hin_neo4j.store.write.ingest.merge import NodeKey

# Past these, a column of names or ids was surely taken for one of labels or types.
MAX_LABELS = 2_000
MAX_RELATIONSHIP_KINDS = 50_000


@dataclass(eq=False)
class LabelPlan:
    """How the nodes of one label are identified. The scratch database knows the label by its `number`."""

    number: int
    node_key: NodeKey
    keys: KeyRules
    made_by_ends: bool  # whether a relationship's end creates the node that it names
    properties_in_graph: list[str]
    has_declared_types: bool = False

    @property
    def name(self) -> str:
        """Return the label itself."""
        return self.node_key.label


@dataclass(eq=False)
class RelationshipPlan:
    """How the relationships of one kind are identified: those of one type, between two labels."""

    number: int
    start: LabelPlan
    type: str
    end: LabelPlan
    parallel_in_graph: bool
    properties: set[str] = field(default_factory=set)
    keys: list[str] | None = None  # the properties that tell parallel relationships apart, once they are known
    has_declared_types: bool = False


class LoadPlan:
    """The labels and kinds of relationship in a load. It grows while the files are read, since they may name more."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.result_locations, self.labels_in_graph, self.types_in_graph = database.read(_survey)
        self.labels: dict[str, LabelPlan] = {}  # those by which nodes are found
        self.labels_by_number: list[LabelPlan] = []
        self.further_labels: set[str] = set()  # those that nodes have besides
        self.relationships: dict[tuple[str, str, str], RelationshipPlan] = {}
        self._unique_keys: dict[str, list[str]] = {}
        self._type_properties: dict[str, list[str]] = {}

    @cached_property
    def default_zone(self) -> str:
        """Return the zone that the database gives to a time without one."""
        return self.database.read(lookups.default_zone)

    def unique_keys(self, label: str) -> list[str]:
        """Return the label's properties that have a uniqueness constraint in the graph."""
        if label in self.labels_in_graph and label not in self._unique_keys:
            self._unique_keys[label] = self.database.read(lambda tx: LiveSchema(tx).unique_keys(label))
        return self._unique_keys.get(label, [])

    def type_properties(self, type: str) -> list[str]:
        """Return the properties that the graph's relationships of this type have."""
        if type in self.types_in_graph and type not in self._type_properties:
            owner = Relation((type,), Direction.OUT)
            self._type_properties[type] = self.database.read(lambda tx: list(LiveSchema(tx).properties(owner)))
        return self._type_properties.get(type, [])

    def label(self, name: str, key: str, *, made_by_ends: bool = False) -> LabelPlan:
        """Return the plan for a label, and make it if it is new. Raise `UsageError` if it has another key already."""
        if name not in self.labels:
            check_label_count(len(self.labels) + 1)
            node_key = NodeKey(name, key)
            properties: list[str] = []
            example = None
            if name in self.labels_in_graph:
                properties = self.database.read(lambda tx: list(LiveSchema(tx).properties(Place(name))))
                example = self.database.read(lambda tx: lookups.first_key(tx, node_key))
            self.labels[name] = LabelPlan(len(self.labels), node_key, KeyRules(example), made_by_ends, properties)
            self.labels_by_number.append(self.labels[name])
        if (first := self.labels[name].node_key.key) != key:
            raise UsageError(f"{name} is keyed by both `{first}` and `{key}`. Make them one with `rename`.")
        return self.labels[name]

    def label_of_end(self, name: str, end_key: str | None) -> LabelPlan:
        """Return the plan for an end's label. Its key need not be the `end_key` by which the end names its nodes.

        Without a [[nodes]] entry, the end refers to the graph's nodes if they have another unique key than the end's.
        Otherwise it creates them, keyed by `end_key` or by `name`.
        """
        if name in self.labels:
            return self.labels[name]
        unique_keys = self.unique_keys(name)
        own_key = end_key or "name"
        if not unique_keys or own_key in unique_keys:
            return self.label(name, own_key, made_by_ends=True)
        if len(unique_keys) > 1 and not end_key:
            raise UsageError(f"{name} has the keys {', '.join(unique_keys)}. Choose one with `key` in `from` or `to`.")
        return self.label(name, unique_keys[0])

    def relationship(self, start: LabelPlan, type: str, end: LabelPlan) -> RelationshipPlan:
        """Return the plan for a kind of relationship, and make it if it is new."""
        kind = (start.name, type, end.name)
        if kind not in self.relationships:
            if len(self.relationships) == MAX_RELATIONSHIP_KINDS:
                raise UsageError(
                    f"The files are over the limit of {MAX_RELATIONSHIP_KINDS:,} kinds of relationship. "
                    "Check the column that `type` names."
                )
            refuse_if_stored(self.result_locations, Location("relationship", type, start.name))
            is_parallel = bool(self.type_properties(type)) and self.database.read(
                lambda tx: lookups.has_parallel(tx, start.node_key, type, end.node_key)
            )
            self.relationships[kind] = RelationshipPlan(len(self.relationships), start, type, end, is_parallel)
        return self.relationships[kind]


def _survey(tx: Transaction) -> tuple[dict[Location, str], set[str], set[str]]:
    schema = LiveSchema(tx)
    return schema.locations, set(schema.labels), set(schema.types)


def check_label_count(count: int) -> None:
    """Raise `UsageError` if a load has too many labels."""
    if count > MAX_LABELS:
        raise UsageError(f"The files are over the limit of {MAX_LABELS:,} labels. Check the column that `label` names.")


def refuse_if_stored(locations: Mapping[Location, str], wanted: Location) -> None:
    """Raise `UsageError` if a stored result owns this place, since its next run would replace what is loaded there."""
    for location, result in locations.items():
        is_same_type = location.kind == wanted.kind == "relationship" and location.name == wanted.name
        if location == wanted or is_same_type:
            raise UsageError(
                f"{wanted.name} on {wanted.on} belongs to the stored result {result}. "
                f"Run `hin results drop {result}` first, or load it under another name."
            )
