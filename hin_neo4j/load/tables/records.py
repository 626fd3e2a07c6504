"""Build a `Table` from what a reader finds: a grid of cells with a header somewhere, or records with named fields."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from hin_neo4j.errors import UsageError
from hin_neo4j.load.cells import Cell, clean
from hin_neo4j.load.tables.import_header import bare_name, is_id_title
from hin_neo4j.load.tables.limits import check_width
from hin_neo4j.load.tables.table import Row, Table, TableSettings, plain, sample_of

Items = Callable[[], Iterator[tuple[int, Any]]]  # reads the file anew, and yields each item with its number
ToCell = Callable[[Any], Cell]


def filled_width(cells: Sequence[Cell]) -> int:
    """Return the number of cells up to the last that is not blank."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def usual_width(sample: Sequence[Row]) -> int:
    """Return the most common `filled_width` of the rows, and the largest of those that tie."""
    counts = Counter(filled_width(cells) for _, cells in sample)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def find_header(sample: Sequence[Row], wanted: Iterable[str]) -> Row | None:
    """Return the first row that has every wanted column. A row as wide as the table beats a title that has them."""
    names = set(map(plain, wanted))
    if not names and sample and any(is_id_title(str(cell)) for cell in sample[0][1]):
        return sample[0]

    def has_names(cells: Sequence[Cell]) -> bool:
        titles = set(map(str, cells))
        return names <= set(map(plain, titles | set(map(bare_name, titles))))

    candidates = [(line, cells) for line, cells in sample if not names or has_names(cells)]
    return _first_wide_row(candidates, usual_width(sample)) or next(iter(candidates), None)


def _first_wide_row(rows: Sequence[Row], width: int) -> Row | None:
    return next(((line, cells) for line, cells in rows if filled_width(cells) >= width), None)


def table_of_grid(
    settings: TableSettings, grid: Callable[[], Iterator[Row]], sample: Sequence[Row], wanted: Iterable[str]
) -> Table:
    """Return the table in rows that may begin with a title and a header. `grid` leaves out blank rows."""
    header_line, titles = _locate_header(settings, sample, wanted)
    width = len(titles)
    check_width(width, settings.file)
    # Files that were joined end to end repeat their header.
    may_repeat = header_line > 0 and width > 1

    def rows() -> Iterator[Row]:
        for line, cells in grid():
            if len(cells) > width:
                cells = cells[: max(width, filled_width(cells))]  # trailing separators
            is_header = may_repeat and str(cells[0]) == titles[0] and list(map(str, cells)) == titles
            if line > header_line and not is_header:
                yield line, cells

    return Table(settings.file, titles, rows)


def _locate_header(settings: TableSettings, sample: Sequence[Row], wanted: Iterable[str]) -> tuple[int, list[str]]:
    """Return the header's line, which is 0 if the file has none, and the titles."""
    if settings.columns is None:
        header = find_header(sample, wanted) or _first_wide_row(sample, usual_width(sample))
        if header is None:
            raise UsageError(f"{settings.file} is empty.")
        if settings.header is False:
            raise UsageError(f"{settings.file}: with `header = false`, name the columns in `columns`.")
        line, cells = header
        return line, [" ".join(str(cell).split()) for cell in cells[: filled_width(cells)]]

    titles = list(settings.columns)
    if settings.header is False or not sample:
        return 0, titles
    if settings.header:
        return sample[0][0], titles
    if header := find_header(sample, titles):
        return header[0], titles
    if _begins_with_header(sample):
        raise UsageError(
            f"{settings.file}, line {sample[0][0]}: this looks like a header, though `columns` names the "
            "columns. Set `header = true` to pass over it, or `header = false` to load it."
        )
    return 0, titles


def _begins_with_header(sample: Sequence[Row]) -> bool:
    """Tell whether the first row has no number, above a column of nothing but numbers."""

    def is_number(cell: Cell) -> bool:
        return bool(re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", str(cell)))

    first, *others = (cells for _, cells in sample)
    if len(others) < 2 or any(map(is_number, first)):
        return False
    return any(all(map(is_number, column)) for column in zip(*others, strict=False))


def table_of_lists(settings: TableSettings, items: Items, to_cell: ToCell, wanted: Sequence[str]) -> Table:
    """Return the table whose rows are these lists of values."""

    def rows() -> Iterator[Row]:
        for number, item in items():
            cells = list(map(to_cell, item if isinstance(item, list) else [item]))
            if number > settings.skip and any(cells):
                yield number, cells

    table = table_of_grid(settings, rows, list(sample_of(rows())), wanted)
    table.has_typed_cells = True
    return table


def table_of_records(settings: TableSettings, items: Items, to_cell: ToCell, wanted: Sequence[str]) -> Table:
    """Return the table with a column for every field that any record has. Nested fields give `outer.inner`."""
    first = next((item for _, item in items()), None)
    if first is not None and not isinstance(first, dict):
        return table_of_lists(settings, items, to_cell, wanted)

    def flat_records() -> Iterator[tuple[int, dict[str, Any]]]:
        for number, item in items():
            if not isinstance(item, dict):
                raise UsageError(f"{settings.file}: record {number} is not an object, as the first one is.")
            record: dict[str, Any] = {}
            for name, value in _flatten(item):
                if name in record:
                    raise UsageError(f"{settings.file}, record {number}: two fields give the column `{name:.80}`.")
                record[name] = value
            yield number, record

    names: dict[str, None] = {}
    for _, record in flat_records():
        names |= dict.fromkeys(record)
        check_width(len(names), settings.file)
    header = list(names or dict.fromkeys(wanted))

    def rows() -> Iterator[Row]:
        for number, record in flat_records():
            yield number, [to_cell(record[name]) if name in record else "" for name in header]

    return Table(settings.file, header, rows, has_typed_cells=True)


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield clean(prefix + name), value
