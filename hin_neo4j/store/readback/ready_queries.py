"""The ready queries in cypher/, filled in for a stored result.

A label, type or property cannot be a parameter without a scan, so each query is written for the demo's
sample, with those names in backticks. Filling in replaces them, and puts values in for the parameters.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hin_neo4j.paths.elements import Place
from hin_neo4j.store.connection.cypher import literal, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.records.record import Location, Record
from hin_neo4j.store.schema.live import LiveSchema

_PACKAGE = Path(__file__).parents[2]
# Inside the package in a wheel; beside it in a clone.
FOLDER = _PACKAGE / "cypher" if (_PACKAGE / "cypher" / "top.cypher").exists() else _PACKAGE.parent / "cypher"


_PLACEHOLDER = re.compile(
    r"(?P<label>`Author`)(?P<one> \{`name`: \$node\})?|(?P<owner>\w+\.)?`(?P<name>\w+)`|\$(?P<value>\w+)"
)


@dataclass(frozen=True)
class ReadyQuery:
    name: str
    purpose: str
    cypher: str

    @property
    def is_picture(self) -> bool:
        return self.name.startswith("draw_")


@dataclass(frozen=True)
class NodePattern:
    """What takes the place of the sample's authors."""

    label: str
    kind: Mapping[str, Any]  # what tells these nodes from the label's others
    example: Mapping[str, Any]  # what tells one of them


def fill(
    query: str, names: Mapping[str, str | Sequence[str]], values: Mapping[str, Any], subject: NodePattern | None = None
) -> ReadyQuery:
    """Several properties in the place of one are shown with spaces between them."""
    lines = (FOLDER / f"{query}.cypher").read_text(encoding="utf-8").splitlines()

    def filled(match: re.Match[str]) -> str:
        if match["label"] and subject:
            tests = {**subject.kind, **(subject.example if match["one"] else {})}
            entries = ", ".join(f"{cypher_name(key)}: {cypher_value(value)}" for key, value in tests.items())
            return cypher_name(subject.label) + (f" {{{entries}}}" if entries else "")
        if match["value"]:
            return cypher_value(values[match["value"]])
        name, owner = names[match["name"]], match["owner"] or ""
        parts = [owner + cypher_name(one) for one in ([name] if isinstance(name, str) else name)]
        return (
            parts[0] if len(parts) == 1 else "trim(" + " + ' ' + ".join(f"coalesce({one}, '')" for one in parts) + ")"
        )

    body = "\n".join(line for line in lines if not line.startswith("//"))
    return ReadyQuery(query, lines[0].removeprefix("// "), _PLACEHOLDER.sub(filled, body))


def cypher_name(name: str) -> str:
    """Cypher's keywords are fine as labels, types and properties, so only odd characters need backticks."""
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        return name
    return "".join(c if c.isprintable() or ord(c) > 0xFFFF else f"\\u{ord(c):04X}" for c in quote(name))


def cypher_value(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(cypher_value, value)) + "]"
    return str(value).lower() if isinstance(value, int | float) else literal(str(value))


def queries_for(tx: Transaction, schema: LiveSchema, record: Record) -> list[ReadyQuery]:
    return list(_Filler(tx, schema.as_recorded(record), record).queries())


class _Filler:
    def __init__(self, tx: Transaction, schema: LiveSchema, record: Record) -> None:
        self._tx = tx
        self._schema = schema
        self._record = record
        self._command = record.properties.get("command")
        types = list(record.properties.get("graph", {}).get("relationships", ()))
        self._values = {"top": 10, "start": "", "cluster": 0, "result": record.name, "types": types}

    def queries(self) -> Iterator[ReadyQuery]:
        real, locations = self._schema.resolved_view.real_label, self._record.locations
        on_nodes = [
            (kind, location)
            for kind in self._record.kinds
            for location in locations
            if location.kind == "node_property" and location.on == real(kind)
        ]
        for number, (kind, location) in enumerate(on_nodes):
            if self._command == "predict":
                yield from self._predicted(kind) if location.name == self._record.name else ()
            elif self._command != "cluster":
                yield from self._ranking(kind, location, first=not number)
            elif location.name == self._record.name:
                yield from self._clusters(kind, location, first=not number)
        for location in locations:
            if location.kind != "node_property":
                yield from self._pairs(location)
        if self._command == "corank":
            yield fill("relations", {}, self._values)
        if self._command == "predict":
            yield fill("learned_paths", {}, self._values)

    def _display(self, label: str) -> Sequence[str]:
        return self._schema.naming(label).shown or ["name"]

    def _subject(self, label: str, example: str | None = None) -> NodePattern:
        """`example` continues a MATCH of its nodes `n`, and puts first the one to show."""
        sort, formatter, keys = (
            self._schema.resolved_view.labels.get(label),
            self._schema.formatter(),
            self._display(label),
        )
        values = None
        if example:
            named = " AND ".join(f"n.{quote(key)} IS NOT NULL" for key in keys)
            match = f"MATCH {formatter.place(Place(label), 'n')} WHERE {named} {example}"
            values = self._tx.value(
                f"{match} RETURN [key IN $keys | n[key]] LIMIT 1", formatter.parameters | {"keys": list(keys)}
            )
        one = dict(zip(keys, values or [""] * len(keys), strict=True))
        return NodePattern(sort.owner, {sort.key: sort.values[0]}, one) if sort else NodePattern(label, {}, one)

    def _ranking(self, label: str, location: Location, *, first: bool) -> Iterator[ReadyQuery]:
        names, score = {"name": self._display(label), "influence": location.name}, f"n.{quote(location.name)}"
        subject = self._subject(label, f"AND {score} IS NOT NULL WITH n ORDER BY {score} DESC" if first else None)
        yield fill("top", names, self._values, subject)
        if first:
            yield from (fill(query, names, self._values, subject) for query in ("node_score", "filtered", "draw_top"))
            others = (
                other.name
                for other in self._schema.locations
                if other.on == location.on and other != location and self._is_score(other)
            )
            if other := next(others, None):
                yield fill("compare", names | {"dm_rank": other}, self._values, subject)

    def _is_score(self, location: Location) -> bool:
        result = self._schema.locations[location]
        signs = (Location(location.kind, result + suffix, location.on) for suffix in ("_membership", "_confidence"))
        return location.kind == "node_property" and not any(sign in self._schema.locations for sign in signs)

    def _predicted(self, label: str) -> Iterator[ReadyQuery]:
        name = self._record.name
        names = {"name": self._display(label), "likely_area": name}
        names |= dict.fromkeys(("likely_area_confidence", "influence"), f"{name}_confidence")
        yield from (fill(query, names, self._values, self._subject(label)) for query in ("predicted", "draw_top"))

    def _clusters(self, label: str, location: Location, *, first: bool) -> Iterator[ReadyQuery]:
        names = {"name": self._display(label)}
        names |= {f"community{suffix}": location.name + suffix for suffix in ("", "_score", "_membership")}
        values = self._values | {"k": self._record.properties["parameters"]["k"]}
        queries = ("cluster_leaders", "cluster_sizes", "draw_clusters") if first else ("cluster_leaders",)
        yield from (fill(query, names, values, self._subject(label)) for query in queries)

    def _pairs(self, location: Location) -> Iterator[ReadyQuery]:
        labels = self._record.kinds
        source, target = labels[0], labels[-1]
        if location.kind == "relationship_property":
            if not self._schema.connects(source, location.on, target):
                source, target = target, source
            names: dict[str, Sequence[str]] = {"WROTE": location.on, "typical": location.name}
            names |= {"name": self._display(source), "title": self._display(target)}
            yield from (fill(q, names, self._values) for q in ("scored_relationships", "draw_scored_relationships"))
            return
        names = {"name": self._display(source), "title": self._display(target)}
        names |= {"SIMILAR": location.name, "SHOULD_READ": location.name}
        subject = self._subject(source, f"AND EXISTS {{ (n)-[:{quote(location.name)}]->() }}")
        # The query for recommendations is the one whose two ends have different display names.
        look_up = "similar" if self._command == "similar" and names["name"] == names["title"] else "recommendations"
        yield from (fill(query, names, self._values, subject) for query in (look_up, "best_pairs", "draw_pairs"))
