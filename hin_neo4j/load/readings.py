"""The ways in which text without a type may be read: as a boolean, a number, a date or a key."""

import datetime
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from hin_neo4j.load.cells import INTEGERS
from hin_neo4j.load.literals import MAX_OFFSET

# These mean "no value" among numbers and dates. Among text they are text, like Namibia's NA.
MISSING_WORDS = frozenset(["na", "n/a", "#n/a", "nan", "null", "none", "\\n", "-", "–", "—", "?"])

_MONTHS = (
    "january february march april may june july august september october november december".split()  # noqa: SIM905
)
_DAY_AND_CLOCK = re.compile(
    r"(?P<day>.+?)(?:(?:T|,?\s+)(?P<clock>[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?)\s*(?P<half>[AaPp][Mm])?"
    r"\s*(?P<zone>Z|UTC|GMT|[+-][0-9]{2}(?::?[0-9]{2})?)?)?"
)
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f]")
_WHOLE_NUMBER = re.compile(r"(-?[1-9][0-9]*|0)(?:[.,]0{1,2})?")


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to read text. Its `read` returns None for text that does not fit."""

    kind: str  # boolean, number, date or text
    style: str  # a number's decimal sign, or the order of a date's parts
    read: Callable[[str], Any]


def canonical_key(text: str) -> str:
    """Return `12.0` as `12`, since tools that lack integers save ids so. Any other key is returned as it is."""
    if text.isdigit():
        return text
    match = _WHOLE_NUMBER.fullmatch(text)
    return match[1] if match else text


def plain_spaces(text: str) -> str:
    """Return the text with plain spaces for the no-break and thin ones that come with text from the web."""
    return text if text.isascii() else _ODD_SPACE.sub(" ", text)


def integer_key(key: str) -> int | None:
    """Return a key as an integer if that loses nothing, and None for the likes of `007` and of 20 digits."""
    if len(key) < 19 and key.isdigit() and key.isascii():
        return int(key) if key[0] != "0" or key == "0" else None
    if len(key) <= 20 and (match := _WHOLE_NUMBER.fullmatch(key)) and int(match[1]) in INTEGERS:
        return int(match[1])
    return None


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{grouping}'’ \xa0\u202f\u2009][0-9]{{3}})+"
    return re.compile(
        rf"(?P<sign>[-−]|\+(?![0-9 ]{{7}}))?(?=[{decimal}]?[0-9])(?P<whole>{grouped}|[1-9][0-9]*|0)?"
        rf"(?P<rest>(?:[{decimal}][0-9]*)?(?:[eE][+-]?[0-9]+)?)"
    )


def _read_number(pattern: re.Pattern[str], text: str) -> int | float | None:
    """Leading zeros, phone numbers and integers beyond 64 bits are codes, not numbers."""
    if text.isdigit() and text.isascii():  # most numbers, and no pattern is needed
        return integer_key(text)
    match = pattern.fullmatch(text)
    if not match:
        return None
    sign = "-" if match["sign"] in ("-", "−") else ""
    digits = sign + re.sub(r"\D", "", match["whole"] or "0")
    if not match["rest"]:
        return integer_key(digits.replace("-0", "0"))
    number = float(digits + match["rest"].replace(",", "."))
    return number if math.isfinite(number) else None


def _read_date(order: str, text: str) -> datetime.date | None:
    match = _DAY_AND_CLOCK.fullmatch(text) if len(text) < 50 else None
    if not match:
        return None
    try:
        day = _read_day(order, match["day"])
        return _add_clock(day, match) if day and match["clock"] else day
    except ValueError:
        return None


def _add_clock(day: datetime.date, match: re.Match[str]) -> datetime.datetime | None:
    hour_text, minutes_and_seconds = match["clock"].split(":", 1)
    hour = int(hour_text)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    zone = "Z" if match["zone"] in ("UTC", "GMT") else match["zone"] or ""
    moment = datetime.datetime.combine(day, datetime.time.fromisoformat(f"{hour:02}:{minutes_and_seconds}{zone}"))
    offset = moment.utcoffset()
    return None if offset and abs(offset) > MAX_OFFSET else moment


def _read_day(order: str, text: str) -> datetime.date | None:
    """Use `order` only where the text leaves it open: a leading year, a month's name or dots settle it."""
    if match := re.fullmatch(r"([0-9]{4})([-/.])([0-9]{1,2})\2([0-9]{1,2})", text):
        year, _, month, day = match.groups()
    elif match := re.fullmatch(r"([0-9]{1,2})\.? ?[- ]?([A-Za-z]{3,9})\.?[-, ]+([0-9]{4}|[0-9]{2})", text):
        day, month, year = match.groups()
    elif match := re.fullmatch(r"([A-Za-z]{3,9})\.? ([0-9]{1,2}),? ([0-9]{4})", text):
        month, day, year = match.groups()
    elif match := re.fullmatch(r"([0-9]{1,2})\. ?([0-9]{1,2})\. ?([0-9]{4})", text):
        day, month, year = match.groups()
    elif re.fullmatch(r"[0-9]{1,2}/[0-9]{1,2}/[0-9]{2}|[0-9]{1,2}([-/])[0-9]{1,2}\1[0-9]{4}", text):
        parts = dict(zip(order, re.split("[-/]", text), strict=True))
        year, month, day = parts["y"], parts["m"], parts["d"]
    else:
        return None
    return datetime.date(_full_year(year), _month_number(month), int(day)) if len(year) > 1 else None


def _full_year(year: str) -> int:
    if len(year) == 4:
        return int(year)
    return int(year) + (1900 if int(year) > 68 else 2000)


def _month_number(month: str) -> int:
    if month.isdigit():
        return int(month)
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(month.lower())), 0)


TEXT = Reading("text", "", str)
READINGS = (
    Reading("boolean", "", lambda text: {"true": True, "false": False}.get(text.lower())),
    Reading("number", ".", partial(_read_number, _number_pattern(".", ","))),
    Reading("number", ",", partial(_read_number, _number_pattern(",", "."))),
    *(Reading("date", order, partial(_read_date, order)) for order in ("dmy", "mdy", "ymd")),
)
