"""The `:HinResult` record of a stored result, and which parts of the graph belong to it (format 1)."""

import datetime
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.paths.elements import any_label
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.records.layout import (
    PAIR_SCORE_PROPERTY,
    Layout,
    LocationKind,
    ResultShape,
    ValueRole,
    result_shape,
)

FORMAT = 1
LIVE_COMMANDS = ("similar", "recommend", "predict", "rank")

_JSON_FIELDS = ("parameters", "holds", "scope", "graph", "timings", "reads", "label_unions", "by_part")


@dataclass(frozen=True, order=True)
class Location:
    """One part of the graph that a result owns, and that a re-run or a drop may change."""

    kind: LocationKind
    name: str  # the property or, for `relationship`, the type
    on: str  # the label, the type that carries the property, or the relationships' start label

    @property
    def is_on_nodes(self) -> bool:
        """Whether the values are on nodes, and not on relationships."""
        return self.kind == "node_property"

    @property
    def owner(self) -> str:
        """The label of the nodes, or the type of the relationships, that carry the values."""
        return self.name if self.kind == "relationship" else self.on

    @property
    def key(self) -> str:
        """The property that holds the values."""
        return PAIR_SCORE_PROPERTY if self.kind == "relationship" else self.name


@dataclass(frozen=True)
class Record:
    """A `:HinResult` node, which says how a stored result was made and where its values are."""

    name: str
    properties: dict[str, Any]  # as stored, with the JSON fields decoded

    @staticmethod
    def decode(stored: dict[str, Any]) -> "Record":
        """Return the record of a node with these properties. The fields of a newer format stay undecoded."""
        properties = {key: _to_python(value) for key, value in sorted(stored.items())}
        if stored.get("format", FORMAT) == FORMAT:
            try:
                properties |= {key: json.loads(stored[key]) for key in _JSON_FIELDS if key in stored}
            except (ValueError, TypeError) as error:
                raise UsageError(
                    f"The :HinResult node named {stored.get('name')} was edited and cannot be read. Restore it."
                ) from error
            if "label_unions" in properties:
                properties |= _with_label_unions(properties)
        return Record(str(stored.get("name")), properties)

    @property
    def is_known(self) -> bool:
        """Whether this release can read the record's format."""
        return bool(self.properties.get("format", FORMAT) == FORMAT)

    def require_known_format(self) -> None:
        """Raise a UsageError if a newer release stored the result."""
        if not self.is_known:
            raise UsageError(
                f"The result {self.name} has format {self.properties['format']}, from a newer hin_neo4j. "
                "Upgrade to work on this graph."
            )

    @property
    def is_complete(self) -> bool:
        """Whether the last write has finished, so that the stored values all come from one run."""
        return self.properties.get("status") == "complete"

    @property
    def size(self) -> int:
        """The number of values that it has stored or, while it is incomplete, that it may have."""
        return int(self.properties.get("size", 0))

    # How the result was made

    @property
    def command(self) -> str | None:
        """The command that made the result, such as "rank"."""
        return self.properties.get("command")

    @property
    def parameters(self) -> dict[str, Any]:
        """The options that the result was made with."""
        return dict(self.properties.get("parameters", {}))

    @property
    def kinds(self) -> list[str]:
        """The labels that the result scores, as its view reads them."""
        return list(self.properties.get("kinds") or self.properties.get("labels", ()))

    @property
    def is_live(self) -> bool:
        """Whether the result was stored with `--live`, and so has a definition and no scores."""
        return bool(self.properties.get("live"))

    @property
    def can_answer_live(self) -> bool:
        """Whether the result can be computed for any nodes that are asked about, with or without `--live`."""
        if not self.is_known or self.properties.get("dropping"):
            return False
        return self.command in LIVE_COMMANDS and bool(self.properties.get("patterns"))  # a predicted property has none

    # Where its values are stored

    @property
    def layout(self) -> Layout:
        """The names under which the result's values are stored."""
        return Layout(self.name)

    @property
    def locations(self) -> list[Location]:
        """The parts of the graph that the result owns. Asking a record of a newer format raises a UsageError."""
        self.require_known_format()
        return [Location(**location) for location in self.properties.get("holds", [])]

    @property
    def shape(self) -> ResultShape:
        """What the result stores: node scores, pairs, clusters and so on. For `--live`, what it answers with."""
        if self.is_live and self.command != "rank":
            return ResultShape.PAIRS
        if self.properties.get("test_metric") == "average precision":  # a prediction of one class
            return ResultShape.NODE_SCORES
        return result_shape(self.command, {location.kind for location in self.locations})

    @property
    def has_learned_paths(self) -> bool:
        """Whether the result is a prediction, whose :HinPath nodes are the paths that it learnt."""
        return self.command == "predict"

    def role_of(self, location: Location) -> ValueRole | None:
        """Return what one of the result's locations holds.

        The answer can be None only while the record is incomplete, for a location of the result that it replaces.
        """
        if not location.is_on_nodes:
            return ValueRole.PAIR_SCORE
        return self.layout.node_property_role(self.shape, location.name)

    def locations_of(self, role: ValueRole, label: str | None = None) -> list[Location]:
        """Return the locations that hold values of this role, on the real label `label` if one is given."""
        return [
            location for location in self.locations if self.role_of(location) is role and label in (None, location.on)
        ]


def encode(properties: dict[str, Any]) -> dict[str, Any]:
    """Return a record's properties with the nested ones as JSON text, since Neo4j has no nested values."""
    return {
        key: json.dumps(value, ensure_ascii=False) if key in _JSON_FIELDS else value
        for key, value in properties.items()
    }


def describe_locations(locations: Iterable[Location]) -> list[dict[str, str]]:
    """Return the locations as a record's `holds` field lists them."""
    return [asdict(location) for location in sorted(set(locations))]


def read_records(tx: Transaction) -> list[Record]:
    """Return the records of all stored results, sorted by name."""
    nodes = tx.column("MATCH (r:HinResult) RETURN properties(r) ORDER BY r.name")
    return [Record.decode(stored) for stored in nodes]


def read_record(tx: Transaction, name: str) -> Record | None:
    """Return the record of the result `name`, or None if there is no such result."""
    stored = tx.value("MATCH (r:HinResult {name: $name}) RETURN properties(r)", {"name": name})
    return Record.decode(stored) if stored else None


def find_record(tx: Transaction, name: str) -> Record:
    """Return the record of the result `name`, or raise a UsageError that suggests similar names."""
    records = {record.name: record for record in read_records(tx)}
    if name not in records:
        raise UsageError(f"There is no stored result {name}. {did_you_mean(name, records, 'results')}")
    return records[name]


def _with_label_unions(properties: dict[str, Any]) -> dict[str, list[str]]:
    """Return `labels` and `kinds` with each text such as "Email|Phone" as the union that it stands for."""
    unions = {str(union): union for union in map(any_label, properties["label_unions"])}
    present = [key for key in ("labels", "kinds") if key in properties]
    return {key: [unions.get(label, label) for label in properties[key]] for key in present}


def _to_python(value: Any) -> Any:
    """Convert the driver's temporal types to Python's, in UTC."""
    native = value.to_native() if hasattr(value, "to_native") else value
    return native.astimezone(datetime.UTC) if isinstance(native, datetime.datetime) else native
