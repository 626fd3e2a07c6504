"""Building Cypher: names are quoted, values are parameters, and rows come back as bounded lists."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hin_neo4j.paths.elements import Value
from hin_neo4j.paths.formatting import PatternFormatter

CHUNK = 200_000  # rows to a list: `collect` lives on the server's heap


def quote(name: str) -> str:
    r"""A label, type or property in backticks. A backslash is escaped too: `\u0060` would close the name."""
    return "`" + name.replace("\\", "\\u005C").replace("`", "``") + "`"


def literal(text: str) -> str:
    """Text as a Cypher string, for queries that are printed for people to run."""
    plain = (c if c.isprintable() or ord(c) > 0xFFFF else f"\\u{ord(c):04X}" for c in text.replace("\\", "\\\\"))
    return "'" + "".join(plain).replace("'", "\\'") + "'"


@dataclass(frozen=True)
class Query:
    text: str
    parameters: dict[str, Any] = field(default_factory=dict)


class CypherFormatter(PatternFormatter):
    """Spells the patterns of one query, and gathers its parameters."""

    def __init__(self) -> None:
        super().__init__()
        self.parameters: dict[str, Any] = {}
        self._variable_count = 0

    def name(self, name: str) -> str:
        return quote(name)

    def value(self, value: Value) -> str:
        key = f"v{len(self.parameters)}"
        self.parameters[key] = list(value) if isinstance(value, tuple) else value
        return f"${key}"

    def variable(self, name: str) -> str:
        self._variable_count += 1
        return f"x{self._variable_count}"

    def query(self, text: str, **parameters: Any) -> Query:
        return Query(text, self.parameters | parameters)


def collected(columns: Sequence[str]) -> str:
    """A RETURN of one list a column. No column may be null: `collect` would drop it, and the lists slip."""
    return "RETURN " + ", ".join(f"collect({column}) AS c{number}" for number, column in enumerate(columns))


def in_chunks(anchor: str, rest: str, columns: Sequence[str]) -> str:
    """Rows of lists, each from `$step` of the nodes `a` that `anchor` matches, extended by `rest`.

    SKIP and LIMIT would scan again for every page. This holds only the anchors' references throughout.
    Hubs that stand side by side make a list longer than the average, so it is sent in parts.
    """
    return (
        f"{anchor}\nWITH collect(a) AS anchors\n"
        "UNWIND range(0, size(anchors) - 1, $step) AS start\n"
        "WITH anchors[start..start + $step] AS part\n"
        f"CALL (part) {{\n  UNWIND part AS a\n  {rest}\n  {collected(columns)}\n}}\n"
        f"UNWIND range(0, size(c0) - 1, {CHUNK}) AS at\n"
        "RETURN " + ", ".join(f"c{number}[at..at + {CHUNK}] AS c{number}" for number in range(len(columns)))
    )


def per_node(anchor: str, values: Sequence[str]) -> str:
    """Like `in_chunks`, for values of the nodes `n` themselves. It takes half the time, and keeps nulls."""
    return (
        f"{anchor}\nWITH collect(n) AS nodes\n"
        "UNWIND range(0, size(nodes) - 1, $step) AS start\n"
        "WITH nodes[start..start + $step] AS part\n"
        "RETURN " + ", ".join(f"[n IN part | {value}] AS c{number}" for number, value in enumerate(values))
    )
