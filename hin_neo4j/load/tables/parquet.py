"""Read Parquet, with each of its logical types as the Neo4j type that holds the same values.

PyArrow's own Python values would lose nanoseconds, fail on far dates, and lengthen short floats.
"""

import datetime
import struct
import uuid
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.load.cells import Cell, TypedCell, Unstorable, spell
from hin_neo4j.load.literals import in_zone, parse_zone
from hin_neo4j.load.tables.compression import open_bytes
from hin_neo4j.load.tables.records import table_of_records
from hin_neo4j.load.tables.table import Table, TableSettings
from hin_neo4j.store.write.ingest.values import SECOND, Duration, time_of_day, timestamp
from hin_neo4j.support.extras import requires_extra

_BATCH = 10_000
_EPOCH = datetime.datetime(1970, 1, 1)
_NANOSECONDS = {"s": SECOND, "ms": 10**6, "us": 1000, "ns": 1}

Converter = Callable[[Any], Any]


def read_parquet(settings: TableSettings, wanted: Sequence[str]) -> Table:
    """Return the table in a Parquet file. The fields of a struct and the entries of a map become columns."""
    with requires_extra("parquet", "Reading Parquet"):
        import pyarrow

    def records() -> Iterator[dict[str, Any]]:
        try:
            yield from _records(settings)
        except (pyarrow.ArrowException, ValueError, KeyError, OverflowError) as error:
            raise UsageError(f"{settings.file} cannot be read as Parquet: {error}") from error

    table = table_of_records(settings, lambda: enumerate(records(), 1), _to_cell, wanted)
    table.unit = "row"
    return table


def _to_cell(value: Any) -> Cell:
    return "" if value is None else TypedCell(value)


def _records(settings: TableSettings) -> Iterator[dict[str, Any]]:
    from pyarrow.parquet import ParquetFile

    with open_bytes(settings.file) as stream, open_bytes(settings.file) as second_stream:
        file = ParquetFile(stream, coerce_int96_timestamp_unit="us")
        leaves = [file.schema.column(index) for index in range(len(file.schema))]
        # INT96 has both far dates and nanoseconds, and Arrow can read only one of them at a time.
        has_int96 = any(leaf.physical_type == "INT96" for leaf in leaves)
        nanosecond_batches = ParquetFile(second_stream).iter_batches(_BATCH) if has_int96 else None
        for batch in file.iter_batches(_BATCH):
            nanosecond_batch = next(nanosecond_batches) if nanosecond_batches else batch
            logical_types = iter(leaf.logical_type.type for leaf in leaves)
            columns = {}
            for name, array, twin in zip(batch.schema.names, batch.columns, nanosecond_batch.columns, strict=True):
                if name in columns:
                    raise UsageError(f"{settings.file}: two columns are called `{name:.80}`.")
                columns[name] = _values(array, twin, logical_types)
            names = [name for name in columns if not name.startswith("__index_level_")]  # pandas' row numbers
            for row in zip(*(columns[name] for name in names), strict=True):
                yield dict(zip(names, row, strict=True))


def _values(array: Any, twin: Any, logical_types: Iterator[str]) -> list[Any]:
    """Return an array's values. `twin` is the same array with INT96 read in nanoseconds.

    `logical_types` yields Parquet's type for each leaf of the schema in turn, since Arrow reads some as mere bytes.
    """
    import pyarrow
    from pyarrow import types

    type = array.type
    if types.is_dictionary(type):
        return _values(array.dictionary_decode(), twin.dictionary_decode(), logical_types)
    if isinstance(type, pyarrow.BaseExtensionType):
        values = _values(array.storage, twin.storage, logical_types)
        return _convert(values, _extension_converter(type))
    if types.is_struct(type):
        return _struct_values(array, twin, logical_types)
    if types.is_map(type):
        entries = _values(_map_as_list(array), _map_as_list(twin), logical_types)
        return _convert(entries, _entries_as_dict)
    if hasattr(array, "value_lengths") and types.is_nested(type):
        items = iter(_values(array.flatten(), twin.flatten(), logical_types))
        return _convert(array.value_lengths().to_pylist(), lambda length: list(islice(items, length)))
    logical_type = next(logical_types, "NONE")
    if types.is_temporal(type):
        return _temporal_values(array, twin)
    return _convert(array.to_pylist(), _leaf_converter(type, logical_type))


def _convert(values: list[Any], converter: Converter | None) -> list[Any]:
    if converter is None:
        return values
    return [None if value is None else converter(value) for value in values]


def _struct_values(array: Any, twin: Any, logical_types: Iterator[str]) -> list[Any]:
    names = [field.name for field in array.type]
    fields = [_values(*pair, logical_types) for pair in zip(array.flatten(), twin.flatten(), strict=True)]
    records = [dict(zip(names, row, strict=True)) for row in zip(*fields, strict=True)]
    if names[:2] == ["metadata", "value"] and any(isinstance(record["metadata"], bytes) for record in records):
        return [_variant(record) for record in records]
    return records


def _variant(record: dict[str, Any]) -> Unstorable | None:
    return record["metadata"] and Unstorable("", "Parquet's VARIANT type is not read. Export it as JSON text")


def _map_as_list(array: Any) -> Any:
    import pyarrow

    return array.cast(pyarrow.list_(pyarrow.struct([array.type.key_field, array.type.item_field])))


def _entries_as_dict(entries: list[dict[str, Any]]) -> dict[str, Any] | Unstorable:
    pairs = [tuple(entry.values()) for entry in entries]
    by_key = {spell(key): value for key, value in pairs}
    return by_key if len(by_key) == len(pairs) else Unstorable(spell(entries), "the map has one key twice")


def _extension_converter(type: Any) -> Converter | None:
    if type.extension_name == "arrow.bool8":
        return bool
    if type.extension_name == "pandas.period":  # its stored number means nothing without the frequency
        return lambda _: Unstorable("", "Neo4j has no type for a pandas period. Export it as a date or as text")
    return None


def _leaf_converter(type: Any, logical_type: str) -> Converter | None:
    from pyarrow import types

    if types.is_float32(type):
        return partial(_shortest_float, np.float32)
    if types.is_float16(type):
        return partial(_shortest_float, np.float16)
    if logical_type == "UUID":
        return lambda raw: str(uuid.UUID(bytes=raw))
    if logical_type == "INTERVAL":
        return _interval
    if logical_type in ("ENUM", "JSON"):
        return lambda raw: raw.decode() if isinstance(raw, bytes) else raw
    return None


def _shortest_float(width: type[np.floating[Any]], number: float) -> float:
    """Return 0.1 as it was written, and not as 0.10000000149. A whole number is exact already."""
    number = float(number)
    return number if number.is_integer() and abs(number) < 2**53 else float(str(width(number)))


def _interval(raw: bytes) -> Duration:
    months, days, milliseconds = struct.unpack("<III", raw)
    return Duration(months, days, milliseconds * 10**6)


def _temporal_values(array: Any, twin: Any) -> list[Any]:
    from pyarrow import types

    type = array.type
    counts = _nanosecond_counts(array)
    if twin.type != type:
        # In nanoseconds, a far date wraps around at 64 bits. Its last digits are still right.
        pairs = zip(counts, _nanosecond_counts(twin), strict=True)
        counts = [None if coarse is None else coarse + (fine - coarse) % 2**64 for coarse, fine in pairs]
    if types.is_duration(type):
        return _convert(counts, lambda count: Duration(0, 0, count))
    return _convert(counts, partial(_instant, type))


def _nanosecond_counts(array: Any) -> list[Any]:
    import pyarrow

    type = array.type
    counts = array.view(pyarrow.int32() if type.bit_width == 32 else pyarrow.int64()).to_pylist()
    unit = 86_400 * SECOND if pyarrow.types.is_date32(type) else _NANOSECONDS[getattr(type, "unit", "ms")]
    return _convert(counts, lambda count: count * unit)


def _instant(type: Any, nanoseconds: int) -> Any:
    """Return the date, time or timestamp that lies so long after the epoch or after midnight."""
    from pyarrow import types

    microseconds, extra = divmod(nanoseconds, 1000)
    try:
        moment = _EPOCH + datetime.timedelta(microseconds=microseconds)
        if types.is_date(type):
            return moment.date()
        if types.is_time(type):
            return time_of_day(moment.time(), extra)
        if type.tz:
            return in_zone(moment.replace(tzinfo=datetime.UTC), extra, parse_zone(type.tz))
        return timestamp(moment, extra)
    except OverflowError:
        text = str(np.datetime64(nanoseconds // SECOND, "s"))
        return Unstorable(text, f"{text} is outside the years 1 to 9999, which Neo4j's driver can send")
    except (ValueError, KeyError, OSError):
        return Unstorable(f"{moment.isoformat()}Z", f"there is no time zone {type.tz!r:.80}")
