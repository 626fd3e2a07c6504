"""The `:HinResult` record of a stored result, and which parts of the graph belong to it (format 1)."""

import datetime
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.records.layout import Layout

FORMAT = 1

_JSON_FIELDS = ("parameters", "holds", "scope", "graph", "timings", "reads")


@dataclass(frozen=True, order=True)
class Location:
    """One part of the graph that a result owns, and that a re-run or a drop may change."""

    kind: Literal["node_property", "relationship", "relationship_property"]
    name: str  # the property or, for `relationship`, the type
    on: str  # the label, the type that carries the property, or the relationships' start label


@dataclass(frozen=True)
class Record:
    name: str
    properties: dict[str, Any]  # as stored, with the JSON fields decoded

    @staticmethod
    def decode(stored: dict[str, Any]) -> "Record":
        properties = {key: _native(value) for key, value in sorted(stored.items())}
        if stored.get("format", FORMAT) == FORMAT:
            try:
                properties |= {key: json.loads(stored[key]) for key in _JSON_FIELDS if key in stored}
            except (ValueError, TypeError):
                raise UsageError(
                    f"The :HinResult node named {stored.get('name')} was edited and cannot be read. Restore it."
                ) from None
        return Record(str(stored.get("name")), properties)

    @property
    def is_known(self) -> bool:
        return bool(self.properties.get("format", FORMAT) == FORMAT)

    def require_known_format(self) -> None:
        if not self.is_known:
            raise UsageError(
                f"The result {self.name} has format {self.properties['format']}, from a newer hin_neo4j. "
                "Upgrade to work on this graph."
            )

    @property
    def locations(self) -> list[Location]:
        self.require_known_format()
        return [Location(**location) for location in self.properties.get("holds", [])]

    @property
    def kinds(self) -> list[str]:
        """The labels that it scores, as its view reads them."""
        return list(self.properties.get("kinds") or self.properties.get("labels", ()))

    @property
    def parameters(self) -> dict[str, Any]:
        """The options that the result was made with."""
        return dict(self.properties.get("parameters", {}))

    @property
    def layout(self) -> Layout:
        """The names under which the result's values are stored."""
        return Layout(self.name)

    @property
    def is_complete(self) -> bool:
        return self.properties.get("status") == "complete"


def encode(properties: dict[str, Any]) -> dict[str, Any]:
    """Properties as Neo4j can hold them: it has no nested values."""
    return {
        key: json.dumps(value, ensure_ascii=False) if key in _JSON_FIELDS else value
        for key, value in properties.items()
    }


def describe_locations(locations: Iterable[Location]) -> list[dict[str, str]]:
    return [asdict(location) for location in sorted(set(locations))]


def read_records(tx: Transaction) -> list[Record]:
    return [Record.decode(one) for one in tx.column("MATCH (r:HinResult) RETURN properties(r) ORDER BY r.name")]


def read_record(tx: Transaction, name: str) -> Record | None:
    stored = tx.value("MATCH (r:HinResult {name: $name}) RETURN properties(r)", {"name": name})
    return Record.decode(stored) if stored else None


def _native(value: Any) -> Any:
    native = value.to_native() if hasattr(value, "to_native") else value
    return native.astimezone(datetime.UTC) if isinstance(native, datetime.datetime) else native


def find_record(tx: Transaction, name: str) -> Record:
    records = {record.name: record for record in read_records(tx)}
    if name not in records:
        raise UsageError(f"There is no stored result {name}. {did_you_mean(name, records, 'results')}")
    return records[name]
