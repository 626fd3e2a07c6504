"""Build Cypher safely: names are quoted, values are parameters, and rows come back as lists of bounded length."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hin_neo4j.paths.elements import Now, Value, member_labels
from hin_neo4j.paths.formatting import PatternFormatter

CHUNK = 200_000  # the most rows in one list: `collect` lives on the server's heap

# Cypher's `date` fails on a day that does not exist, where the other conversions can give null.
VALID_DAY = (
    "([0-9]{4}-((0[13578]|1[02])-(0[1-9]|[12][0-9]|3[01])|(0[469]|11)-(0[1-9]|[12][0-9]|30)|02-(0[1-9]|1[0-9]|2[0-8]))"
    "|([0-9]{2}(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)-02-29)"
)


def quote(name: str) -> str:
    """Return a label, type or property in backticks, and a union of labels as Cypher's expression for it."""
    return "|".join(map(_in_backticks, member_labels(name)))


def _in_backticks(name: str) -> str:
    r"""A backslash is escaped too: `\u0060` would close the name."""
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

    def __init__(self, now: datetime.datetime | None = None) -> None:
        super().__init__()
        self._now = now or datetime.datetime.now(datetime.UTC)
        self.parameters: dict[str, Any] = {}
        self._variable_count = 0

    def name(self, name: str) -> str:
        return quote(name)

    def value(self, value: Value) -> str:
        """Add the value as a parameter, and return its placeholder."""
        if isinstance(value, Now):
            return self._moment(value)
        key = f"v{len(self.parameters)}"
        self.parameters[key] = list(value) if isinstance(value, tuple) else value
        return f"${key}"

    def converted(self, subject: str, conversion: str | None) -> str:
        if conversion == "date":
            is_day = f"toStringOrNull({subject}) =~ '{VALID_DAY}([T ].*)?'"
            return f"CASE WHEN {is_day} THEN date(left(toString({subject}), 10)) END"
        return f"{conversion}OrNull({subject})" if conversion else subject

    def _moment(self, now: Now) -> str:
        """The run's own time is a parameter, so that all its queries agree. The server knows the calendar."""
        shift = f" {now.sign} duration({self.value(now.duration)})" if now.duration else ""
        if now.function == "timestamp":
            return f"({self.value(self._now)}{shift}).epochMillis"
        return f"({now.function}({self.value(self._now)}){shift})"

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
