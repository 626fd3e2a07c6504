"""Parquet. Python's own values would lose its nanoseconds, and misspell its decimals and short floats."""

import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.load.tables.records import spell, table_of_records
from hin_neo4j.load.tables.table import Table, TableSettings, open_bytes
from hin_neo4j.support.extras import requires_extra


def read_parquet(settings: TableSettings, wanted: Sequence[str]) -> Table:
    with requires_extra("parquet", "Reading Parquet"):
        import pyarrow
        from pyarrow.parquet import ParquetFile

    def records() -> Iterator[Any]:
        with open_bytes(settings.file) as stream:
            try:
                for batch in ParquetFile(stream).iter_batches(10_000):
                    names = [name for name in batch.schema.names if not name.startswith("__index_level_")]
                    for row in zip(*(_values(batch[name]) for name in names), strict=True):
                        yield dict(zip(names, row, strict=True))
            except (pyarrow.ArrowException, ValueError, KeyError, OverflowError) as error:
                raise UsageError(f"{settings.file} cannot be read as Parquet: {error}") from None

    table = table_of_records(settings, lambda: enumerate(records(), 1), wanted)
    table.unit = "row"
    return table


def _values(array: Any) -> list[Any]:
    import pyarrow
    from pyarrow import types

    kind = array.type
    if types.is_dictionary(kind):
        return _values(array.dictionary_decode())
    if types.is_struct(kind):
        rows = zip(*map(_values, array.flatten()), strict=True)
        return [dict(zip((field.name for field in kind), row, strict=True)) for row in rows]
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        items = iter(_values(array.flatten()))
        lengths = array.value_lengths().to_pylist()
        return [None if length is None else [next(items) for _ in range(length)] for length in lengths]
    if getattr(kind, "unit", None) == "ns":
        counts = array.view(pyarrow.int64()).to_pylist()
        coarse = pyarrow.time64("us") if types.is_time(kind) else pyarrow.duration("us")
        coarse = pyarrow.timestamp("us", kind.tz) if types.is_timestamp(kind) else coarse
        seconds = pyarrow.array([count and count // 10**9 * 10**6 for count in counts], coarse).to_pylist()
        return [None if n is None else _with_fraction(time, n % 10**9) for time, n in zip(seconds, counts, strict=True)]
    exact: Callable[[Any], Any]
    if types.is_decimal(kind):
        exact = _plain_decimal
    elif types.is_float32(kind) or types.is_float16(kind):
        exact = partial(_shortest_float, np.float32 if types.is_float32(kind) else np.float16)
    else:
        return list(array.to_pylist())
    return [None if value is None else exact(value) for value in array.to_pylist()]


def _with_fraction(time: Any, nanoseconds: int) -> str:
    fraction = f".{nanoseconds:09}".removesuffix("000") if nanoseconds else ""
    return re.sub(r"(\d:\d\d:\d\d)", rf"\g<1>{fraction}", str(spell(time)), count=1)


def _plain_decimal(number: Decimal) -> str:
    """Without an exponent, and a whole one so that it makes the same key as an integer."""
    whole, point, fraction = f"{number:f}".partition(".")
    if fraction.strip("0"):
        return f"{whole}.{fraction}"
    return f"{whole}.0" if point and abs(number) < 2**53 else whole


def _shortest_float(width: type[np.floating[Any]], number: float) -> float:
    """0.1 as it was written, and not as 0.10000000149. A whole number is exact already."""
    return number if float(number).is_integer() and abs(number) < 2**53 else float(str(width(number)))
