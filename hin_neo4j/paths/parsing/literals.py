"""Reads the literals in a path. One that cannot be read raises ValueError, with a message for the user."""

import datetime
import math
import re
from collections.abc import Sequence

from hin_neo4j.paths.elements import Scalar

_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f", "\\": "\\", '"': '"', "'": "'"}
_CONVERSIONS = {"tofloat": "toFloat", "tointeger": "toInteger", "date": "date"}
_MAX_DIGITS = 20  # checked before `int`, which refuses very long text with a message of its own


def read_string(token: str) -> str:
    """Return the text inside a quoted token, with its escapes replaced."""
    if token[0] not in "\"'":  # typographic quotes come from prose, which has no escapes
        return token[1:-1]

    def unescape(match: re.Match[str]) -> str:
        escape = match[1]
        if len(escape) > 1:
            return chr(int(escape[1:], 16))
        return _ESCAPES.get(escape, match[0])

    text = re.sub(r"\\(u[0-9a-fA-F]{4}|.)", unescape, token[1:-1])
    try:
        return text.encode("utf-16", "surrogatepass").decode("utf-16")  # joins escaped surrogate pairs
    except UnicodeError as error:
        raise ValueError("This text holds half of a surrogate pair.") from error


def read_number(token: str) -> int | float:
    """Return the 64-bit integer or finite float that a token holds."""
    digits = token.replace("−", "-").replace("–", "-")
    if not re.fullmatch(r"-?[0-9]+", digits):
        if math.isfinite(number := float(digits)):
            return number
    elif len(digits) <= _MAX_DIGITS and -(2**63) <= int(digits) < 2**63:
        return int(digits)
    raise ValueError("This number is too large for Neo4j. If it is an id, put it in quotes.")


def read_temporal(kind: str, text: str) -> Scalar:
    """Return the date or datetime that Cypher's function `kind` would. A datetime with no zone is in UTC."""
    try:
        if kind == "date":
            return datetime.date.fromisoformat(text)
        moment = datetime.datetime.fromisoformat(text)
    except ValueError as error:
        example = "2020-12-31" if kind == "date" else "2020-12-31T23:59:00"
        raise ValueError(f"{text!r} is not a {kind}. Write it like {example}.") from error
    if kind == "localdatetime":
        return moment.replace(tzinfo=None)
    return moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)


def read_lengths(token: str, limit: int) -> tuple[int, int] | None:
    """Return the fewest and the most steps of `*2`, `*..3` or `*0..2`, or None for exactly one step."""
    low, dots, high = (part.strip() for part in token[1:].partition(".."))
    if not dots:
        high = low
    if not high:
        raise ValueError(f"A hop of variable length needs an upper bound, as in *{low or 1}..3.")
    if len(low + high) <= _MAX_DIGITS:
        fewest, most = int(low or 1), int(high)
        if max(fewest, 1) <= most <= limit:
            return None if fewest == most == 1 else (fewest, most)
    raise ValueError(f"A hop's upper bound must lie between its lower bound and {limit}, and be at least 1.")


def read_conversion(token: str, values: Sequence[object]) -> str:
    """Return the Cypher function that a token such as `tofloat(` names, if its result compares with `values`."""
    conversion = _CONVERSIONS.get(token.lower()[:-1].rstrip())
    if conversion is None:
        raise ValueError("A property can be converted by toFloat, toInteger or date.")
    is_date = conversion == "date"
    comparable = (datetime.date,) if is_date else (int, float)
    if any(type(value) not in comparable for value in values):
        example = "a date, such as 2020-12-31" if is_date else "a number"
        raise ValueError(f"Compare {conversion}(…) with {example}, without quotes.")
    return conversion
