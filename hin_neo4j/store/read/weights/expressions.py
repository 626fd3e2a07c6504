"""Builds the Cypher expressions for weights and dates. No column is ever null, which `collect` would drop."""

import datetime
import math
import re
from typing import Any

from hin_neo4j.paths.elements import Relation, Weight
from hin_neo4j.store.connection.cypher import VALID_DAY, quote
from hin_neo4j.store.schema.resolved_view import ResolvedView
from hin_neo4j.store.schema.view_cypher import ViewFormatter

IS_NUMBER = "IS :: INTEGER NOT NULL | FLOAT NOT NULL"

# What stands in a column of times where there is no time. A value that is no date arrives as NaN.
MISSING = -math.inf
OTHER_TYPE = math.inf  # the half-life is not about this relationship's type

_CLOCK = "[T ]([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]{1,9})?)?"
_ZONE = "(Z|[+-](0[0-9]|1[0-7])(:?[0-5][0-9])?)"
_TIME_TEXT = re.compile(f"{VALID_DAY}({_CLOCK}{_ZONE}?)?")
_LIKELY_TIME_TEXT = "....-..-.*"  # the server compiles a pattern for each row, so a short one is ten times quicker


def stored_weight(formatter: ViewFormatter, weight: Weight, variable: str) -> str:
    """Return the expression for a weight's property, with any default. It may be of any type, or null."""
    stored = f"{variable}.{quote(weight.property)}"
    return stored if weight.default is None else f"coalesce({stored}, {formatter.value(weight.default)})"


def relationship_weight(formatter: ViewFormatter, view: ResolvedView, relation: Relation) -> str:
    """Return `stored_weight` of `r`, by its type. Types that no weight names weigh 1."""
    values = {weight.owner: stored_weight(formatter, weight, "r") for weight in relation.stored_weights}
    if len(relation.types) == 1 or not values:
        return next(iter(values.values()), "1")
    tests = (formatter.condition(view.type_test(type), "r") for type in values)
    cases = " ".join(f"WHEN {test} THEN {value}" for test, value in zip(tests, values.values(), strict=True))
    return f"(CASE {cases} ELSE 1 END)"


def as_number(weight: str) -> str:
    """Return the expression for a weight, with -1 for whatever is no number. It is refused as a negative one is."""
    return f"CASE WHEN {weight} {IS_NUMBER} THEN {weight} ELSE -1 END"


def as_time(value: str) -> str:
    """Return the expression for a finite number as it is, a date as seconds since 1970, and anything else as null.

    A date may also be text in ISO 8601. Without a zone, it is in UTC. The server converts, since the driver takes
    far longer over a datetime than over a float.
    """
    text = f"replace({value}, ' ', 'T')"
    as_datetime = (
        f"CASE WHEN {value} IS :: ZONED DATETIME NOT NULL THEN {value} "
        f"WHEN {value} IS :: LOCAL DATETIME NOT NULL THEN datetime({{datetime: {value}, timezone: 'UTC'}}) "
        f"WHEN {value} IS :: DATE NOT NULL THEN datetime({{date: {value}, timezone: 'UTC'}}) "
        # `datetime` fails on text that is no date, so the text is checked first.
        f"WHEN NOT {value} IS :: STRING NOT NULL THEN null "
        f"WHEN {value} =~ '{VALID_DAY}{_CLOCK}{_ZONE}' THEN datetime({text}) "
        f"WHEN {value} =~ '{VALID_DAY}{_CLOCK}' THEN datetime({text} + 'Z') "
        f"WHEN {value} =~ '{VALID_DAY}' THEN datetime({value} + 'T00:00Z') END"
    )
    seconds = f"[moment IN [{as_datetime}] | moment.epochSeconds + moment.nanosecond / 1e9][0]"
    finite = f"CASE WHEN abs({value}) < Infinity THEN toFloat({value}) END"
    return f"CASE WHEN {value} {IS_NUMBER} THEN {finite} ELSE {seconds} END"


def time_form(value: str, *, checked: bool) -> str:
    """Return the expression for a value's form. If `checked`, it is null wherever `as_time` is.

    Values of one form sort in the order of time. So only the last of each needs converting to find the newest.
    """
    offset = f"CASE WHEN {value} =~ '.{{16,}}[+-][0-9:]+' THEN right({value}, 6) END"
    text_form = f"[size({value}), substring({value}, 10, 1), {offset}]"
    return (
        f"CASE WHEN {value} IS :: ZONED DATETIME NOT NULL THEN 'zoned' "
        f"WHEN {value} IS :: LOCAL DATETIME NOT NULL THEN 'local' WHEN {value} IS :: DATE NOT NULL THEN 'date' "
        f"WHEN {value} {IS_NUMBER} THEN CASE WHEN abs({value}) < Infinity THEN 'number' END "
        f"WHEN NOT {value} IS :: STRING NOT NULL THEN null "
        f"WHEN {value} =~ '{_TIME_TEXT.pattern if checked else _LIKELY_TIME_TEXT}' THEN {text_form} END"
    )


def time_column(weight: Weight, variable: str) -> str:
    """Return the expression for the time of a half-life's property: `as_time`, or else `MISSING` or NaN.

    Text stays text, for `with_texts_parsed`, which is many times quicker over it than the server.
    """
    value = f"{variable}.{quote(weight.property)}"
    return (
        f"CASE WHEN {value} IS NULL THEN -Infinity WHEN {value} IS :: STRING THEN {value} "
        f"ELSE coalesce({as_time(value)}, NaN) END"
    )


def with_texts_parsed(column: list[Any]) -> list[float]:
    """Return the values of a `time_column` as numbers, with its texts read as `as_time` reads them."""
    if str not in set(map(type, column)):
        return column
    return [_parse_time(value) if isinstance(value, str) else value for value in column]


def _parse_time(text: str) -> float:
    if not _TIME_TEXT.fullmatch(text):
        return math.nan
    moment = datetime.datetime.fromisoformat(max(text, "0001-01-01"))  # Python has no year 0
    return (moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)).timestamp()


def relationship_time(formatter: ViewFormatter, view: ResolvedView, weight: Weight) -> str:
    """Return `time_column` of `r`, or `OTHER_TYPE`."""
    is_of_type = formatter.condition(view.type_test(weight.owner), "r")
    return f"CASE WHEN {is_of_type} THEN {time_column(weight, 'r')} ELSE Infinity END"
