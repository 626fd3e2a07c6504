"""The ways in which a cell's text may be read as a value. Each gives None for text that does not fit."""

import datetime
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

_MONTHS = (
    "january february march april may june july august september october november december".split()  # noqa: SIM905
)
_CLOCK = re.compile(
    r"(?P<day>.+?)(?:(?:T|,?\s+)(?P<clock>[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?)\s*(?P<half>[AaPp][Mm])?"
    r"\s*(?P<zone>Z|UTC|GMT|[+-][0-9]{2}(?::?[0-9]{2})?)?)?"
)
_FARTHEST_ZONE = datetime.timedelta(hours=18)  # that Neo4j takes
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f]")
_BEYOND_MICROSECONDS = re.compile(r":[0-9]{2}[.,][0-9]{6}([0-9]{1,3})")
_WHOLE = re.compile(r"(-?[1-9][0-9]*|0)(?:[.,]0{1,2})?")


@dataclass(frozen=True)
class Reading:
    kind: str  # boolean, number, date or text
    style: str  # a number's decimal sign; a date's order
    read: Callable[[str], Any]


def canonical_key(text: str) -> str:
    """`12.0` as `12`, since tools that lack integers save ids so. Any other key stays itself."""
    return text if text.isdigit() or not (match := _WHOLE.fullmatch(text)) else match[1]


def plain_spaces(text: str) -> str:
    """Text copied from the web has no-break and thin spaces that look like plain ones."""
    return text if text.isascii() else _ODD_SPACE.sub(" ", text)


def extra_nanoseconds(time: str) -> int:
    """Those that a `datetime` read from this text has dropped."""
    return int(match[1].ljust(3, "0")) if (match := _BEYOND_MICROSECONDS.search(time)) else 0


def integer_key(key: str) -> int | None:
    """A canonical key as an integer, if that loses nothing: not `007`, and not 20 digits."""
    if len(key) < 19 and key.isdigit() and key.isascii():
        return int(key) if key[0] != "0" or key == "0" else None
    if len(key) <= 20 and (match := _WHOLE.fullmatch(key)) and -(2**63) <= int(match[1]) < 2**63:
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
    digits = ("-" if match["sign"] in ("-", "−") else "") + re.sub(r"\D", "", match["whole"] or "0")
    if not match["rest"]:
        return integer_key(digits.replace("-0", "0"))
    number = float(digits + match["rest"].replace(",", "."))
    return number if math.isfinite(number) else None


def _read_date(order: str, text: str) -> datetime.date | None:
    match = _CLOCK.fullmatch(text) if len(text) < 50 else None
    try:
        day = _calendar_day(order, match["day"]) if match else None
        if not (match and day and match["clock"]):
            return day
        hour, rest = match["clock"].split(":", 1)
        hours = int(hour) % 12 + 12 * (match["half"].lower() == "pm") if match["half"] else int(hour)
        zone = "Z" if match["zone"] in ("UTC", "GMT") else match["zone"] or ""
        time = datetime.datetime.combine(day, datetime.time.fromisoformat(f"{hours:02}:{rest}{zone}"))
        return None if zone and abs(time.utcoffset() or _FARTHEST_ZONE) > _FARTHEST_ZONE else time
    except ValueError:
        return None


def _calendar_day(order: str, text: str) -> datetime.date | None:
    """A year first, a month's name, or dots settle the order by themselves."""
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
    if not month.isdigit():
        month = str(next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(month.lower())), 0))
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
    return datetime.date(century + int(year), int(month), int(day)) if len(year) > 1 else None


TEXT = Reading("text", "", str)
READINGS = (
    Reading("boolean", "", lambda text: {"true": True, "false": False}.get(text.lower())),
    Reading("number", ".", partial(_read_number, _number_pattern(".", ","))),
    Reading("number", ",", partial(_read_number, _number_pattern(",", "."))),
    *(Reading("date", order, partial(_read_date, order)) for order in ("dmy", "mdy", "ymd")),
)
