"""The `:HinResult` record of a stored result, and which parts of the graph belong to it (format 1)."""

import datetime
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.store.catalogue.view import View
from hin_neo4j.store.connection.database import Transaction

FORMAT = 1
OWN_LABELS = frozenset({"HinResult", "HinPath", "HinRequest", "HinSample"})
OWN_TYPES = frozenset({"HIN_PATH"})

_JSON_FIELDS = ("parameters", "holds", "scope", "graph", "timings")


@dataclass(frozen=True, order=True)
class Holding:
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
    def holdings(self) -> list[Holding]:
        self.require_known_format()
        return [Holding(**holding) for holding in self.properties.get("holds", [])]

    @property
    def kinds(self) -> list[str]:
        """The labels that it scores, as its view reads them."""
        return list(self.properties.get("kinds") or self.properties.get("labels", ()))

    @property
    def view(self) -> View:
        return View.of(self.properties.get("parameters", {}))

    @property
    def is_complete(self) -> bool:
        return self.properties.get("status") == "complete"


def encode(properties: dict[str, Any]) -> dict[str, Any]:
    """Properties as Neo4j can hold them: it has no nested values."""
    return {
        key: json.dumps(value, ensure_ascii=False) if key in _JSON_FIELDS else value
        for key, value in properties.items()
    }


def describe_holdings(holdings: Iterable[Holding]) -> list[dict[str, str]]:
    return [asdict(holding) for holding in sorted(set(holdings))]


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
