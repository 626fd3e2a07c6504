"""Writing places, relations and conditions as patterns, which the grammar reads back."""

import datetime
import json
import re
from collections import Counter

from hin_neo4j.paths.elements import (
    ANY,
    HAS,
    Comparison,
    Condition,
    Direction,
    HasLabel,
    Junction,
    Neighbour,
    Not,
    Place,
    Relation,
    Value,
)

_KEYWORDS = frozenset(
    ["and", "contains", "ends", "exists", "false", "in", "is", "not", "null", "or", "starts", "true", "where"]
)


def format_name(name: str) -> str:
    """A label, type or property as a path spells it: in backticks where it must be."""
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) and name.lower() not in _KEYWORDS:
        return name
    return "`" + name.replace("`", "``") + "`"


def unquoted(name: str) -> str:
    name = name.strip()
    return name[1:-1].replace("``", "`") if len(name) > 2 and name[0] == name[-1] == "`" else name


def format_value(value: Value) -> str:
    if isinstance(value, tuple):
        return "[" + ", ".join(map(format_value, value)) + "]"
    if isinstance(value, datetime.datetime):
        return f'{"datetime" if value.tzinfo else "localdatetime"}("{value.isoformat()}")'
    if isinstance(value, datetime.date):
        return f'date("{value.isoformat()}")'
    return json.dumps(value, ensure_ascii=False)


class PatternFormatter:
    """Spells one pattern. The store's subclass quotes names for the server and makes values parameters."""

    def __init__(self) -> None:
        self._variables: Counter[str] = Counter()

    def name(self, name: str) -> str:
        return format_name(name)

    def value(self, value: Value) -> str:
        return format_value(value)

    def converted(self, subject: str, conversion: str | None) -> str:
        return f"{conversion}({subject})" if conversion else subject

    def variable(self, name: str) -> str:
        """A variable not used before in this pattern."""
        initial = name[0].lower() if name[0].isascii() and name[0].isalpha() else "n"
        self._variables[initial] += 1
        return initial + (str(count) if (count := self._variables[initial]) > 1 else "")

    def condition(self, condition: Condition, variable: str) -> str:
        match condition:
            case Junction(operator, terms):
                return f" {operator} ".join(self._operand(term, variable) for term in terms)
            case Not(term):
                return f"NOT {self._operand(term, variable)}"
            case HasLabel(label):
                return f"{variable}:{self.name(label)}"
            case Neighbour(relation, place):
                return f"EXISTS {{ ({variable}){self.relation(relation)}{self.place(place)} }}"
            case Comparison(key, operator, value, conversion):
                subject = self.converted(f"{variable}.{self.name(key)}", conversion)
                if operator == HAS:
                    return f"{self.value(value)} IN {subject}"
                return f"{subject} {operator}" + ("" if value is None else f" {self.value(value)}")

    def _operand(self, condition: Condition, variable: str) -> str:
        text = self.condition(condition, variable)
        return f"({text})" if isinstance(condition, Junction) else text

    def place(self, place: Place, variable: str = "") -> str:
        kind = "" if place.label == ANY else f":{self.name(place.label)}"
        return f"({self._element(place.label or 'n', kind, place.where, variable)})"

    def relation(self, relation: Relation, variable: str = "") -> str:
        left = "<-" if relation.direction is Direction.IN else "-"
        right = "->" if relation.direction is Direction.OUT else "-"
        kind = ":" + "|".join(map(self.name, relation.types))
        kind += "*{}..{}".format(*relation.lengths) if relation.lengths else ""
        return f"{left}[{self._element(relation.types[0], kind, relation.where, variable)}]{right}"

    def _element(self, name: str, kind: str, where: Condition | None, variable: str) -> str:
        if where is None:
            return variable + kind
        variable = variable or self.variable(name)
        return f"{variable}{kind} WHERE {self.condition(where, variable)}"
