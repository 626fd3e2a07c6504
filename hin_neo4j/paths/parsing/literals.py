"""Reading the values in a condition. A value that cannot be read raises ValueError."""

import datetime
import math
import re
from collections.abc import Sequence

from hin_neo4j.paths.elements import Scalar

_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f", "\\": "\\", '"': '"', "'": "'"}


def read_string(token: str) -> str:
    if token[0] not in "\"'":  # typographic quotes come from prose, which has no escapes
        return token[1:-1]

    def unescape(match: re.Match[str]) -> str:
        return chr(int(match[1][1:], 16)) if len(match[1]) > 1 else _ESCAPES.get(match[1], match[0])

    text = re.sub(r"\\(u[0-9a-fA-F]{4}|.)", unescape, token[1:-1])
    try:
        return text.encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        raise ValueError("This text holds half of a surrogate pair.") from None


def read_number(token: str) -> int | float:
    digits = token.replace("−", "-").replace("–", "-")
    if not re.fullmatch(r"-?[0-9]+", digits):
        if math.isfinite(number := float(digits)):
            return number
    elif len(digits) <= 20 and -(2**63) <= int(digits) < 2**63:
        return int(digits)
    raise ValueError("This number is too large for Neo4j. If it is an id, put it in quotes.")


def read_temporal(kind: str, text: str) -> Scalar:
    """As Cypher's function `kind` would. A datetime with no zone is in UTC."""
    try:
        if kind == "date":
            return datetime.date.fromisoformat(text)
        moment = datetime.datetime.fromisoformat(text)
    except ValueError:
        example = "2020-12-31" if kind == "date" else "2020-12-31T23:59:00"
        raise ValueError(f"{text!r} is not a {kind}. Write it like {example}.") from None
    if kind == "localdatetime":
        return moment.replace(tzinfo=None)
    return moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)


def read_lengths(token: str, limit: int) -> tuple[int, int] | None:
    """The fewest and the most steps of `*2`, `*..3` or `*0..2`. None for exactly one."""
    low, dots, high = (part.strip() for part in token[1:].partition(".."))
    high = high if dots else low
    if not high:
        raise ValueError(f"A hop of variable length needs an upper bound, as in *{low or 1}..3.")
    if len(low + high) > 20 or not int(low or 1) <= int(high) <= limit or not int(high):
        raise ValueError(f"A hop's upper bound must lie between its lower bound and {limit}, and be at least 1.")
    return None if int(low or 1) == int(high) == 1 else (int(low or 1), int(high))


def read_conversion(token: str, values: Sequence[object]) -> str:
    """The name of a function that converts a property, which is then compared with these values."""
    conversion = {"tofloat": "toFloat", "tointeger": "toInteger", "date": "date"}.get(token.lower()[:-1].rstrip())
    if conversion is None:
        raise ValueError("A property can be converted by toFloat, toInteger or date.")
    kinds, example = (
        ((datetime.date,), "a date, such as 2020-12-31") if conversion == "date" else ((int, float), "a number")
    )
    if any(type(value) not in kinds for value in values):
        raise ValueError(f"Compare {conversion}(…) with {example}, without quotes.")
    return conversion
