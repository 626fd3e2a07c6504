"""Reads the literals in a path. One that cannot be read raises ValueError, with a message for the user."""

import datetime
import math
import re
from collections.abc import Mapping, Sequence

from hin_neo4j.paths.elements import Now, Scalar, Value

_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f", "\\": "\\", '"': '"', "'": "'"}
_CONVERSIONS = {"tofloat": "toFloat", "tointeger": "toInteger", "date": "date"}
_DATE_UNITS = {"years": "Y", "months": "M", "weeks": "W", "days": "D"}
_TIME_UNITS = {"hours": "H", "minutes": "M", "seconds": "S"}
_AMOUNT = r"[0-9]{1,9}(?:\.[0-9]{1,9})?"
_ISO_DURATION = re.compile(
    f"P(?=.)(?:{_AMOUNT}Y)?(?:{_AMOUNT}M)?(?:{_AMOUNT}W)?(?:{_AMOUNT}D)?"
    f"(?:T(?=.)(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?"
)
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


def read_duration(written: str | Mapping[str, Value]) -> str:
    """Return the ISO 8601 form of what stands inside `duration(…)`: text such as "P30D", or a map of units."""
    if isinstance(written, str):
        if not _ISO_DURATION.fullmatch(written.upper()):
            raise ValueError(f'{written!r} is not a duration. Write it like "P30D" or "PT12H", or as {{days: 30}}.')
        return written.upper()
    for unit, amount in written.items():
        if unit not in _DATE_UNITS | _TIME_UNITS:
            raise ValueError(f"A duration has no {unit}. Its units are {', '.join(_DATE_UNITS | _TIME_UNITS)}.")
        if type(amount) not in (int, float) or not re.fullmatch(_AMOUNT, str(amount)):
            raise ValueError(f"A duration's {unit} must be a number from 0 to 999,999,999.")

    def amounts(units: dict[str, str]) -> str:
        return "".join(f"{written[unit]}{letter}" for unit, letter in units.items() if unit in written)

    time = amounts(_TIME_UNITS)
    return f"P{amounts(_DATE_UNITS)}" + (f"T{time}" if time else "")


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
    examples = [value.example if isinstance(value, Now) else value for value in values]
    if any(type(value) not in comparable for value in examples):
        example = "a date, such as 2020-12-31" if is_date else "a number"
        raise ValueError(f"Compare {conversion}(…) with {example}, without quotes.")
    return conversion
