"""The ready queries in cypher/, filled in for a stored result.

A label, type or property cannot be a parameter without a scan, so each query is written for the demo's
sample, with those names in backticks. Filling in replaces them, and puts values in for the parameters.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hin_neo4j.store.catalogue.records import Holding, Record
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.connection.cypher import literal, quote
from hin_neo4j.store.connection.database import Transaction

_PACKAGE = Path(__file__).parents[2]
# Inside the package in a wheel; beside it in a clone.
FOLDER = _PACKAGE / "cypher" if (_PACKAGE / "cypher" / "top.cypher").exists() else _PACKAGE.parent / "cypher"


@dataclass(frozen=True)
class ReadyQuery:
    name: str
    purpose: str
    cypher: str

    @property
    def is_picture(self) -> bool:
        return self.name.startswith("draw_")


def fill(query: str, names: Mapping[str, str], values: Mapping[str, Any]) -> ReadyQuery:
    lines = (FOLDER / f"{query}.cypher").read_text(encoding="utf-8").splitlines()
    body = "\n".join(line for line in lines if not line.startswith("//"))
    filled = re.sub(
        r"`(\w+)`|\$(\w+)",
        lambda match: spell_name(names[match[1]]) if match[1] else spell(values[match[2]]),
        body,
    )
    return ReadyQuery(query, lines[0].removeprefix("// "), filled)


def spell_name(name: str) -> str:
    """Cypher's keywords are fine as labels, types and properties, so only odd characters need backticks."""
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        return name
    return "".join(c if c.isprintable() or ord(c) > 0xFFFF else f"\\u{ord(c):04X}" for c in quote(name))


def spell(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(spell, value)) + "]"
    return str(value).lower() if isinstance(value, int | float) else literal(str(value))


def queries_for(tx: Transaction, schema: LiveSchema, record: Record) -> list[ReadyQuery]:
    return list(_Filler(tx, schema, record).queries())


class _Filler:
    def __init__(self, tx: Transaction, schema: LiveSchema, record: Record) -> None:
        self._tx = tx
        self._schema = schema
        self._record = record
        self._command = record.properties.get("command")
        types = list(record.properties.get("graph", {}).get("relationships", ()))
        self._values = {"top": 10, "start": "", "cluster": 0, "result": record.name, "types": types}

    def queries(self) -> Iterator[ReadyQuery]:
        order = self._record.properties.get("labels", [])
        holdings = sorted(self._record.holdings, key=lambda h: order.index(h.on) if h.on in order else len(order))
        for number, holding in enumerate(holdings):
            if holding.kind != "node_property":
                yield from self._pairs(holding)
            elif self._command != "cluster":
                yield from self._ranking(holding, first=not number)
            elif holding.name == self._record.name:
                yield from self._clusters(holding, first=not number)
        if self._command == "corank":
            yield fill("relations", {}, self._values)

    def _display(self, label: str) -> str:
        return self._schema.display_property(label) or "name"

    def _ranking(self, holding: Holding, *, first: bool) -> Iterator[ReadyQuery]:
        names = {"Author": holding.on, "name": self._display(holding.on), "influence": holding.name}
        top = fill("top", names, self._values)
        yield top
        if first:
            values = self._values | {"node": self._tx.value(top.cypher) or ""}
            yield from (fill(query, names, values) for query in ("node_score", "filtered", "draw_top"))
            others = (
                other.name
                for other in self._schema.holdings
                if other.on == holding.on and other != holding and self._is_score(other)
            )
            if other := next(others, None):
                yield fill("compare", names | {"dm_rank": other}, values)

    def _is_score(self, holding: Holding) -> bool:
        clustered = Holding(holding.kind, f"{self._schema.holdings[holding]}_membership", holding.on)
        return holding.kind == "node_property" and clustered not in self._schema.holdings

    def _clusters(self, holding: Holding, *, first: bool) -> Iterator[ReadyQuery]:
        names = {"Author": holding.on, "name": self._display(holding.on)}
        names |= {f"community{suffix}": holding.name + suffix for suffix in ("", "_score", "_membership")}
        values = self._values | {"k": self._record.properties["parameters"]["k"]}
        queries = ("cluster_leaders", "cluster_sizes", "draw_clusters") if first else ("cluster_leaders",)
        yield from (fill(query, names, values) for query in queries)

    def _pairs(self, holding: Holding) -> Iterator[ReadyQuery]:
        labels = self._record.properties["labels"]
        source, target = labels[0], labels[-1]
        if holding.kind == "relationship_property":
            if not self._schema.connects(source, holding.on, target):
                source, target = target, source
            names = {"WROTE": holding.on, "typical": holding.name}
            names |= {"name": self._display(source), "title": self._display(target)}
            yield from (fill(q, names, self._values) for q in ("scored_relationships", "draw_scored_relationships"))
            return
        names = {"Author": source, "name": self._display(source), "title": self._display(target)}
        names |= {"SIMILAR": holding.name, "SHOULD_READ": holding.name}
        example = f"MATCH (a:{quote(source)})-[:{quote(holding.name)}]->() RETURN a.{quote(names['name'])} LIMIT 1"
        values = self._values | {"node": self._tx.value(example) or ""}
        # The query for recommendations is the one whose two ends have different display names.
        look_up = "similar" if self._command == "similar" and names["name"] == names["title"] else "recommendations"
        yield from (fill(query, names, values) for query in (look_up, "best_pairs", "draw_pairs"))
