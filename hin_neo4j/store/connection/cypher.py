"""Build Cypher safely: names are quoted, values are parameters, and rows come back as lists of bounded length."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hin_neo4j.paths.elements import Value
from hin_neo4j.paths.formatting import PatternFormatter

CHUNK = 200_000  # the most rows in one list: `collect` lives on the server's heap


def quote(name: str) -> str:
    r"""Return a label, type or property in backticks. A backslash is escaped too: `\u0060` would close the name."""
    return "`" + name.replace("\\", "\\u005C").replace("`", "``") + "`"


def literal(text: str) -> str:
    """Return the text as a Cypher string literal, for queries that are printed for people to run."""
    escaped = text.replace("\\", "\\\\").replace("'", "\\'")
    return "'" + "".join(map(_escape_unprintable, escaped)) + "'"


def _escape_unprintable(character: str) -> str:
    if character.isprintable() or ord(character) > 0xFFFF:  # the escape has only four digits
        return character
    return f"\\u{ord(character):04X}"


@dataclass(frozen=True)
class Query:
    """The text of a Cypher query, with its parameters."""

    text: str
    parameters: dict[str, Any] = field(default_factory=dict)


class CypherFormatter(PatternFormatter):
    """Writes the patterns of one query as Cypher, and gathers their values as parameters."""

    def __init__(self) -> None:
        super().__init__()
        self.parameters: dict[str, Any] = {}
        self._variable_count = 0

    def name(self, name: str) -> str:
        return quote(name)

    def value(self, value: Value) -> str:
        """Add the value as a parameter, and return its placeholder."""
        key = f"v{len(self.parameters)}"
        self.parameters[key] = list(value) if isinstance(value, tuple) else value
        return f"${key}"

    def variable(self, name: str) -> str:
        """Return a new variable. The user's name for it is ignored, so it cannot clash with the query's own."""
        self._variable_count += 1
        return f"x{self._variable_count}"

    def query(self, text: str, **parameters: Any) -> Query:
        """Return the query with this text, the gathered parameters, and these further ones."""
        return Query(text, self.parameters | parameters)


def collected(columns: Sequence[str]) -> str:
    """Return a RETURN clause that collects each column into one list, named `c0`, `c1` and so on.

    No column may be null: `collect` would drop it, and the lists would no longer line up.
    """
    return "RETURN " + ", ".join(f"collect({column}) AS c{number}" for number, column in enumerate(columns))


def in_chunks(anchor: str, rest: str, columns: Sequence[str]) -> str:
    """Return a query whose rows hold a list for each column, from `$step` anchor nodes at a time.

    `anchor` matches the nodes `a`, and `rest` extends the match from each. SKIP and LIMIT would scan again for every
    page, whereas this holds only references to the anchors throughout. Hubs that stand side by side make a list
    longer than the average, so a list is sent in slices of `CHUNK`.
    """
    slices = ", ".join(f"c{number}[at..at + {CHUNK}] AS c{number}" for number in range(len(columns)))
    return (
        f"{anchor}\nWITH collect(a) AS anchors\n"
        "UNWIND range(0, size(anchors) - 1, $step) AS start\n"
        "WITH anchors[start..start + $step] AS part\n"
        f"CALL (part) {{\n  UNWIND part AS a\n  {rest}\n  {collected(columns)}\n}}\n"
        f"UNWIND range(0, size(c0) - 1, {CHUNK}) AS at\n"
        f"RETURN {slices}"
    )


def per_node(anchor: str, values: Sequence[str]) -> str:
    """Return a query like that of `in_chunks`, for values of the nodes `n` that `anchor` matches.

    It takes half the time, and keeps nulls.
    """
    lists = ", ".join(f"[n IN part | {value}] AS c{number}" for number, value in enumerate(values))
    return (
        f"{anchor}\nWITH collect(n) AS nodes\n"
        "UNWIND range(0, size(nodes) - 1, $step) AS start\n"
        "WITH nodes[start..start + $step] AS part\n"
        f"RETURN {lists}"
    )
