"""Parse text whose type the file declares, as import headers and GraphML do. Nothing here guesses.

The forms are those of `neo4j-admin database import`: ISO 8601 for times and durations, and a map for a point.
"""

import datetime
import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

from hin_neo4j.load.cells import INTEGERS, BadCell
from hin_neo4j.store.write.ingest.values import (
    CARTESIAN_SRIDS,
    SECOND,
    WGS84_SRIDS,
    Duration,
    Point,
    TimeOfDay,
    Timestamp,
    time_of_day,
    timestamp,
)

# Java's names for types, which import headers and GraphML share, with the names that the loader uses.
DECLARED_TYPES = {
    **dict.fromkeys(["byte", "short", "int", "integer", "long"], "integer"),
    **dict.fromkeys(["float", "double"], "float"),
    **dict.fromkeys(["string", "char"], "text"),
    **{name: name for name in ("boolean", "date", "time", "localtime", "datetime", "localdatetime")},
    **{name: name for name in ("duration", "point", "vector")},
}
MAX_OFFSET = datetime.timedelta(hours=18)  # from UTC: Neo4j takes no larger one

_DAY = 86_400 * SECOND
_MONTH = 2_629_746 * SECOND  # on average, as Neo4j counts a fraction of a month
_SRIDS = {
    "wgs-84": WGS84_SRIDS[2],
    "wgs-84-3d": WGS84_SRIDS[3],
    "cartesian": CARTESIAN_SRIDS[2],
    "cartesian-3d": CARTESIAN_SRIDS[3],
}
# The import tool reads any word but `true` as false. A "yes" or a "1" is refused here rather than inverted.
_BOOLEANS = {"true": True} | dict.fromkeys(["false", "f", "no", "n", "0"], False)
_OFFSET = r"Z|[+-][0-9]{2}(?::?[0-9]{2}){0,2}"
_TIME = re.compile(
    r"T?(?P<hour>[0-9]{2}|[0-9](?=:))(?::?(?P<minute>[0-9]{2})(?::?(?P<second>[0-9]{2})"
    rf"(?:[.,](?P<fraction>[0-9]{{1,9}}))?)?)? ?(?P<offset>{_OFFSET})?(?:\[(?P<zone>[\w/+:-]+)\])?"
)
_AMOUNT = r"([+-]?[0-9]{1,19}(?:[.,][0-9]{1,9})?)"
_DURATION_IN_UNITS = re.compile(
    rf"([+-])?P(?=.)(?:{_AMOUNT}Y)?(?:{_AMOUNT}M)?(?:{_AMOUNT}W)?(?:{_AMOUNT}D)?"
    rf"(?:T(?=.)(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?",
    re.IGNORECASE,
)
_DURATION_AS_DATE = re.compile(  # the empty group stands for the weeks
    r"([+-])?P([0-9]{4})-?([0-9]{2})-?()([0-9]{2})(?:T([0-9]{2}):?([0-9]{2}):?([0-9]{2}(?:[.,][0-9]{1,9})?))?"
)


def parse_literal(text: str, type: str, options: Mapping[str, str] | None = None) -> Any:
    """Return the value of this type that the text writes, or raise `BadCell`.

    `options` may give the `timezone` of a time and the `crs` of a point, for text that names none.
    """
    if type == "text":
        return text
    try:
        return _parse(text.strip(), type, options or {})
    except (ValueError, KeyError, OverflowError, OSError) as error:  # the last comes from a zone's name
        fallback = "boolean" if type == "boolean" and text.lower() in ("1", "t", "y", "yes") else "text"
        raise BadCell(f"{text!r:.60} is not of the type {type}", fallback) from error


def _parse(text: str, type: str, options: Mapping[str, str]) -> Any:
    match type:
        case "integer":
            return _parse_integer(text)
        case "float":
            return _parse_float(text)
        case "boolean":
            return _BOOLEANS[text.lower()]
        case "date":
            return _parse_date(text)
        case "time" | "localtime":
            return _parse_time(text, options.get("timezone", "Z") if type == "time" else None)
        case "datetime" | "localdatetime":
            return _parse_datetime(text, options.get("timezone", "Z") if type == "datetime" else None)
        case "duration":
            return _parse_duration(text)
        case "point":
            return _parse_point(text, options)
    raise ValueError(type)


def parse_map(text: str) -> dict[str, str]:
    """Return the entries of a flat Cypher map such as `{crs: 'WGS-84'}`, with their names in lower case."""
    entries = {}
    for entry in filter(str.strip, text.strip().removeprefix("{").removesuffix("}").split(",")):
        name, _, value = entry.partition(":")
        entries[name.strip(" '\"`").lower()] = value.strip(" '\"")
    return entries


def parse_zone(name: str) -> datetime.tzinfo:
    """Return the zone for an offset or a name. Raise `ValueError`, `KeyError` or `OSError` if there is none."""
    if name == "UTC":
        return datetime.UTC
    if not re.fullmatch(_OFFSET, name):
        return ZoneInfo(name)
    return _parse_offset(name)


def _parse_offset(name: str) -> datetime.timezone:
    offset = datetime.time.fromisoformat(f"00:00{name}").utcoffset() or datetime.timedelta(0)
    if abs(offset) > MAX_OFFSET:
        raise ValueError(name)
    return datetime.timezone(offset)


def in_zone(moment: datetime.datetime, extra_nanoseconds: int, zone: datetime.tzinfo) -> datetime.datetime | Timestamp:
    """Return a moment as the time in `zone`. One without an offset is taken to be that zone's time already."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
    # The way through UTC moves a time that the clocks skipped to one that exists.
    local = moment.astimezone(datetime.UTC).astimezone(zone)
    return timestamp(local, extra_nanoseconds, zone.key if isinstance(zone, ZoneInfo) else None)


def _parse_integer(text: str) -> int:
    match = re.fullmatch(r"([+-]?[0-9]{1,40})(?:\.0*)?", text)
    if not match or int(match[1]) not in INTEGERS:
        raise ValueError(text)
    return int(match[1])


def _parse_float(text: str) -> float:
    number = float(text)
    overflowed = math.isinf(number) and "inf" not in text.lower()
    if "_" in text or overflowed:
        raise ValueError(text)
    return number


def _parse_date(text: str) -> datetime.date:
    if match := re.fullmatch(r"([0-9]{4})(?:-([0-9]{1,2})(?:-([0-9]{1,2}))?|([0-9]{2}))?", text):
        return datetime.date(int(match[1]), int(match[2] or match[4] or 1), int(match[3] or 1))
    if match := re.fullmatch(r"([0-9]{4})-?([0-9]{3})", text):
        return _day_of_period(int(match[1]), range(1, 13), int(match[2]))
    if match := re.fullmatch(r"([0-9]{4})-?Q([1-4])(?:-?([0-9]{2}))?", text):
        last_month = 3 * int(match[2])
        return _day_of_period(int(match[1]), range(last_month - 2, last_month + 1), int(match[3] or 1))
    return datetime.date.fromisoformat(text)  # weeks, and dates without dashes


def _day_of_period(year: int, months: range, number: int) -> datetime.date:
    day = datetime.date(year, months[0], 1) + datetime.timedelta(number - 1)
    if day.year != year or day.month not in months:
        raise ValueError(number)
    return day


def _parse_clock(text: str) -> tuple[datetime.time, int, str | None]:
    """Return the time with any offset, its nanoseconds beyond the microseconds, and any zone's name."""
    match = _TIME.fullmatch(text)
    if not match:
        raise ValueError(text)
    microsecond, extra = divmod(int((match["fraction"] or "").ljust(9, "0")), 1000)
    offset = _parse_offset(match["offset"]) if match["offset"] else None
    if offset and offset.utcoffset(None).seconds % 60 and not match["zone"]:  # the driver sends only whole minutes
        raise ValueError(text)
    time = datetime.time(int(match["hour"]), int(match["minute"] or 0), int(match["second"] or 0), microsecond, offset)
    return time, extra, match["zone"]


def _parse_time(text: str, default_zone: str | None) -> TimeOfDay:
    time, extra, zone_name = _parse_clock(text)
    if zone_name or (time.tzinfo and default_zone is None):
        raise ValueError(text)
    if default_zone and not time.tzinfo:
        # A time has no date to find a named zone's offset by, so Neo4j takes the one that holds today.
        offset = datetime.datetime.now(parse_zone(default_zone)).utcoffset()
        time = time.replace(tzinfo=datetime.timezone(offset or datetime.timedelta(0)))
    return time_of_day(time, extra)


def _parse_datetime(text: str, default_zone: str | None) -> datetime.datetime | Timestamp:
    day, *clock = re.split("[T ]", text, maxsplit=1)
    time, extra, zone_name = _parse_clock(clock[0] if clock else "00")
    moment = datetime.datetime.combine(_parse_date(day), time)
    if default_zone is None:
        if zone_name or time.tzinfo:
            raise ValueError(text)
        return timestamp(moment, extra)
    if time.tzinfo and not zone_name:
        return timestamp(moment, extra)
    return in_zone(moment, extra, parse_zone(zone_name or default_zone))


def _parse_duration(text: str) -> Duration:
    match = _DURATION_IN_UNITS.fullmatch(text) or _DURATION_AS_DATE.fullmatch(text)
    if not match:
        raise ValueError(text)
    sign = -1 if match[1] == "-" else 1
    amounts = [sign * Fraction((amount or "0").replace(",", ".")) for amount in match.groups()[1:]]
    years, months, weeks, days, hours, minutes, seconds = amounts
    # The fraction of a month spills into the days, and that of a day into the seconds.
    months += 12 * years
    days += 7 * weeks + (months - int(months)) * _MONTH / _DAY
    nanoseconds = (3600 * hours + 60 * minutes + seconds) * SECOND + (days - int(days)) * _DAY
    if int(abs(months) * _MONTH + abs(days) * _DAY + abs(nanoseconds)) // SECOND not in INTEGERS:
        raise ValueError(text)
    return Duration(int(months), int(days), int(nanoseconds))


def _parse_point(text: str, options: Mapping[str, str]) -> Point:
    entries = parse_map(text.removeprefix("point(").removesuffix(")"))
    entries = {name: value for name, value in entries.items() if value != "null"}
    is_geographic = "latitude" in entries
    names = ["longitude", "latitude"] if is_geographic else ["x", "y"]
    names += [name for name in ("height", "z") if name in entries][:1]
    coordinates = [_parse_float(entries[name]) for name in names]
    allowed_srids = [WGS84_SRIDS[len(names)]]
    if not is_geographic:
        allowed_srids.insert(0, CARTESIAN_SRIDS[len(names)])

    system = entries if entries.keys() & {"crs", "srid"} else options
    srid = _SRIDS[system["crs"].lower()] if "crs" in system else int(system.get("srid", allowed_srids[0]))
    if srid not in allowed_srids or entries.keys() - {*names, "crs", "srid"}:
        raise ValueError(text)
    if not all(map(math.isfinite, coordinates)) or (srid in WGS84_SRIDS.values() and abs(coordinates[1]) > 90):
        raise ValueError(text)
    return Point(srid, *coordinates)
