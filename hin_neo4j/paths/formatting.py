"""Formats places, relations and conditions as patterns that the path grammar reads back."""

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
    LabelUnion,
    Neighbour,
    Not,
    Now,
    Place,
    Relation,
    Value,
)

_KEYWORDS = frozenset(
    ["and", "contains", "ends", "exists", "false", "in", "is", "not", "null", "or", "starts", "true", "where"]
)


def format_name(name: str) -> str:
    """Return a label, type or property as a path writes it: in backticks where it needs them."""
    if isinstance(name, LabelUnion):
        return "|".join(map(format_name, name.members))
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) and name.lower() not in _KEYWORDS:
        return name
    return "`" + name.replace("`", "``") + "`"


def unquoted(name: str) -> str:
    """Return a name without the spaces and backticks around it."""
    name = name.strip()
    if len(name) > 2 and name[0] == name[-1] == "`":
        return name[1:-1].replace("``", "`")
    return name


def format_value(value: Value) -> str:
    """Return a value as a literal of the path language."""
    if isinstance(value, tuple):
        return "[" + ", ".join(map(format_value, value)) + "]"
    if isinstance(value, Now):
        shift = f' {value.sign} duration("{value.duration}")' if value.duration else ""
        return f"{value.function}(){shift}"
    if isinstance(value, datetime.datetime):
        function = "datetime" if value.tzinfo else "localdatetime"
        return f'{function}("{value.isoformat()}")'
    if isinstance(value, datetime.date):
        return f'date("{value.isoformat()}")'
    return json.dumps(value, ensure_ascii=False)


class PatternFormatter:
    """Formats one pattern. The store's subclass quotes names for the server and turns values into parameters."""

    def __init__(self) -> None:
        self._variables: Counter[str] = Counter()

    def name(self, name: str) -> str:
        return format_name(name)

    def value(self, value: Value) -> str:
        return format_value(value)

    def converted(self, subject: str, conversion: str | None) -> str:
        """Return `subject` inside its conversion function, if it has one."""
        return f"{conversion}({subject})" if conversion else subject

    def variable(self, name: str) -> str:
        """Return a variable, made from the initial of `name`, that this pattern has not used yet."""
        initial = name[0].lower() if name[0].isascii() and name[0].isalpha() else "n"
        self._variables[initial] += 1
        uses = self._variables[initial]
        return f"{initial}{uses}" if uses > 1 else initial

    def condition(self, condition: Condition, variable: str) -> str:
        """Return a condition as a predicate on `variable`."""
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
                if value is None:
                    return f"{subject} {operator}"
                return f"{subject} {operator} {self.value(value)}"

    def _operand(self, condition: Condition, variable: str) -> str:
        text = self.condition(condition, variable)
        return f"({text})" if isinstance(condition, Junction) else text

    def place(self, place: Place, variable: str = "") -> str:
        """Return a place as a node pattern, such as `(p:Paper WHERE p.year > 2010)`."""
        specifier = "" if place.label == ANY else f":{self.name(place.label)}"
        return f"({self._element(place.label or 'n', specifier, place.where, variable)})"

    def relation(self, relation: Relation, variable: str = "") -> str:
        """Return a relation as a relationship pattern, such as `-[:WROTE]->`."""
        left = "<-" if relation.direction is Direction.IN else "-"
        right = "->" if relation.direction is Direction.OUT else "-"
        specifier = ":" + "|".join(map(self.name, relation.types))
        if relation.lengths:
            fewest, most = relation.lengths
            specifier += f"*{fewest}..{most}"
        return f"{left}[{self._element(relation.types[0], specifier, relation.where, variable)}]{right}"

    def _element(self, name: str, specifier: str, where: Condition | None, variable: str) -> str:
        if where is None:
            return variable + specifier
        variable = variable or self.variable(name)
        return f"{variable}{specifier} WHERE {self.condition(where, variable)}"
