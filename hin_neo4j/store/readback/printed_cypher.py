"""Names, values and conditions in Cypher that is printed for people to run, and so can have no parameters."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

from hin_neo4j.paths.elements import ANY, Now, Value
from hin_neo4j.store.connection.cypher import CypherFormatter, literal, quote
from hin_neo4j.store.schema.resolved_view import ResolvedView


def cypher_name(name: str) -> str:
    """Return a label, type or property as a person would type it in Cypher.

    Cypher's keywords are fine in those places, so only odd characters need backticks.
    """
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        return name
    return "".join(c if c.isprintable() or ord(c) > 0xFFFF else f"\\u{ord(c):04X}" for c in quote(name))


def cypher_value(value: Any) -> str:
    """Return a list, number or boolean as a Cypher literal, and anything else as a string literal."""
    if isinstance(value, list):
        return "[" + ", ".join(map(cypher_value, value)) + "]"
    if isinstance(value, int | float):
        return str(value).lower()
    return literal(str(value))


class WhereFormatter(CypherFormatter):
    """Formats the conditions of a view's `--where` for one query, with their values as literals."""

    def __init__(self, view: ResolvedView) -> None:
        super().__init__(view.now)
        self._filter = view.filter

    def on_node(self, variable: str, real_label: str = ANY) -> str | None:
        """Return the predicate that the view keeps this node, or None if it keeps every node."""
        condition = self._filter.on_nodes(real_label)
        return self.condition(condition, variable) if condition else None

    def on_relationship(self, variable: str, real_types: Sequence[str] = ()) -> str | None:
        """Return the predicate that the view keeps this relationship, or None if it keeps every relationship."""
        condition = self._filter.on_relationships(real_types)
        return self.condition(condition, variable) if condition else None

    def name(self, name: str) -> str:
        return cypher_name(name)

    def value(self, value: Value) -> str:
        if isinstance(value, Now):
            return super().value(value)  # an expression of the run's time, whose parts come back here
        if isinstance(value, tuple):
            return "[" + ", ".join(map(self.value, value)) + "]"
        if isinstance(value, datetime.datetime):
            function = "datetime" if value.tzinfo else "localdatetime"
            return f"{function}({literal(value.isoformat())})"
        if isinstance(value, datetime.date):
            return f"date({literal(value.isoformat())})"
        return cypher_value(value)
