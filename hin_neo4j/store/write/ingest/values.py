"""Property values that Python has no exact type for, and their conversion to and from the driver's types.

The loader uses these classes rather than the driver's, which it may not import. Their fields are plain numbers and
text, so they can wait in a scratch file.
"""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import neo4j.spatial
import neo4j.time

SECOND = 10**9  # in nanoseconds
WGS84_SRIDS = {2: 4326, 3: 4979}  # by the number of coordinates
CARTESIAN_SRIDS = {2: 7203, 3: 9157}

_PLAIN_TYPES = frozenset([str, int, float, bool])
_BEYOND_MICROSECONDS = re.compile(r":[0-9]{2}[.,][0-9]{6}([0-9]{1,3})")


@dataclass(frozen=True)
class Timestamp:
    """A date and time that has nanoseconds or a named zone. Any other is a plain `datetime`."""

    iso: str
    zone: str | None = None

    def __str__(self) -> str:
        return self.iso


@dataclass(frozen=True)
class TimeOfDay:
    """A time without a date, to the nanosecond. It is a local time unless its text ends in an offset."""

    iso: str

    def __str__(self) -> str:
        return self.iso


@dataclass(frozen=True)
class Duration:
    """A length of time. Months and days stay apart from the rest, since their lengths vary."""

    months: int
    days: int
    nanoseconds: int

    def __str__(self) -> str:
        return str(to_driver(self).iso_format())

    def as_clock_text(self) -> str:
        """Return the duration as Python writes a `timedelta`, such as `1 day, 2:30:00`."""
        with suppress(OverflowError):
            return str(datetime.timedelta(days=self.days, microseconds=self.nanoseconds // 1000))
        return str(self)


@dataclass(frozen=True)
class Point:
    """A location in the coordinate system that `srid` names. In WGS-84, `x` is the longitude."""

    srid: int
    x: float
    y: float
    z: float | None = None

    def __str__(self) -> str:
        height = "" if self.z is None else f", z: {self.z}"
        return f"{{srid: {self.srid}, x: {self.x}, y: {self.y}{height}}}"


class _DriverZone(datetime.tzinfo):
    """A zone at one instant. The driver's times fail with Python's own zones. It reads a zone's name from `key`."""

    def __init__(self, offset: datetime.timedelta | None, key: str) -> None:
        self._offset = offset
        self.key = key

    def utcoffset(self, moment: datetime.datetime | None) -> datetime.timedelta | None:
        return self._offset

    def dst(self, moment: datetime.datetime | None) -> datetime.timedelta:
        return datetime.timedelta(0)

    def tzname(self, moment: datetime.datetime | None) -> str:
        return self.key


def extra_nanoseconds(text: str) -> int:
    """Return the nanoseconds of a written time that Python's own types drop, from 0 to 999."""
    match = _BEYOND_MICROSECONDS.search(text)
    return int(match[1].ljust(3, "0")) if match else 0


def timestamp(moment: datetime.datetime, extra: int = 0, zone: str | None = None) -> datetime.datetime | Timestamp:
    """Return `moment` with `extra` nanoseconds and the name of its zone, as a plain `datetime` if it has neither."""
    return Timestamp(_iso_text(moment, extra), zone) if extra or zone else moment


def time_of_day(time: datetime.time, extra: int = 0) -> TimeOfDay:
    """Return `time` with `extra` nanoseconds."""
    return TimeOfDay(_iso_text(time, extra))


def _iso_text(time: datetime.datetime | datetime.time, extra: int) -> str:
    if not extra:
        return time.isoformat()
    return re.sub(r"\.[0-9]{6}", rf"\g<0>{extra:03}", time.isoformat(timespec="microseconds"), count=1)


def to_driver(value: Any) -> Any:
    """Return a value, or a row, list or dict of values, as the driver sends it."""
    if type(value) in _PLAIN_TYPES:
        return value
    if isinstance(value, dict):
        return {name: to_driver(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_driver(item) for item in value]
    if isinstance(value, Timestamp):
        moment = datetime.datetime.fromisoformat(value.iso)
        nanosecond = moment.microsecond * 1000 + extra_nanoseconds(value.iso)
        zone = moment.tzinfo
        if value.zone:  # only the instant and the name are sent, and the driver refuses old offsets such as +00:53:28
            moment = moment.astimezone(datetime.UTC)
            zone = _DriverZone(datetime.timedelta(0), value.zone)
        return neo4j.time.DateTime(*moment.timetuple()[:6], nanosecond, zone)
    if isinstance(value, TimeOfDay):
        time = datetime.time.fromisoformat(value.iso)
        nanosecond = time.microsecond * 1000 + extra_nanoseconds(value.iso)
        offset = _DriverZone(time.utcoffset(), "") if time.tzinfo else None
        return neo4j.time.Time(time.hour, time.minute, time.second, nanosecond, offset)
    if isinstance(value, Duration):
        return neo4j.time.Duration(months=value.months, days=value.days, nanoseconds=value.nanoseconds)
    if isinstance(value, Point):
        coordinates = (value.x, value.y) if value.z is None else (value.x, value.y, value.z)
        if value.srid in WGS84_SRIDS.values():
            return neo4j.spatial.WGS84Point(coordinates)
        return neo4j.spatial.CartesianPoint(coordinates)
    return value


def from_driver(value: Any) -> Any:
    """Return a property's value, as the driver received it, in the types that the loader uses."""
    if isinstance(value, list):
        return [from_driver(item) for item in value]
    if isinstance(value, neo4j.time.DateTime):
        moment = value.to_native()
        zone = getattr(moment.tzinfo, "zone", None)
        return timestamp(moment, value.nanosecond % 1000, None if zone == "UTC" else zone)
    if isinstance(value, neo4j.time.Date):
        return value.to_native()
    if isinstance(value, neo4j.time.Time):
        return time_of_day(value.to_native(), value.nanosecond % 1000)
    if isinstance(value, neo4j.time.Duration):
        return Duration(value.months, value.days, value.seconds * SECOND + value.nanoseconds)
    if isinstance(value, neo4j.spatial.Point):
        return Point(value.srid or 0, *value)
    return bytes(value) if isinstance(value, bytearray) else value
