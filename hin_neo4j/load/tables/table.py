"""What every format's reader gives, and how a header is found and matched."""

import gzip
import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Annotated, BinaryIO, Literal, cast

from hin_neo4j.errors import UsageError, did_you_mean
from hin_neo4j.load.tables.import_header import Mark, Part, bare_name, names_ids
from hin_neo4j.load.tables.limits import MAX_LINE, check_width
from hin_neo4j.support.declared import Declared, Option

SAMPLE_ROWS = 200

Cell = str | tuple[str, ...]  # "" where blank; a tuple where the format has lists
Row = tuple[int, list[Cell]]  # with its line


@dataclass(frozen=True)
class TableSettings(Declared):
    """How to read a file. All but `file` are worked out from its content unless given."""

    file: Path
    _: KW_ONLY
    columns: Sequence[str] | None = None
    header: bool | Path | None = None
    skip: Annotated[int, Option(at_least=0)] = 0
    delimiter: str | None = None
    quote: bool | None = None
    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None


@dataclass(eq=False)
class Table:
    file: Path
    header: list[str]
    rows: Callable[[], Iterator[Row]]  # reads the file anew at each call
    usual_decimal: str | None = "."  # what `1.234` means where nothing else settles it
    unit: str = "line"
    notes: list[str] = field(default_factory=list)
    marks: dict[int, Mark] = field(default_factory=dict)  # by column, where a graph tool wrote the file
    quoted: Collection[str] = ()  # the titles of columns that JSON gives as text, dates aside
    part: Part | None = None  # which these rows are, where the file holds a whole graph

    @cached_property
    def _indexes(self) -> dict[tuple[str, str], list[int]]:
        indexes: dict[tuple[str, str], list[int]] = {}
        for index, title in enumerate(self.header):
            for way in (("exact", title), ("plain", plain(title)), ("property", plain(self.name(index)))):
                indexes.setdefault(way, []).append(index)
        return indexes

    def name(self, column: int) -> str:
        """The property that a column stands for: its title, less what an export adds to that."""
        return (column in self.marks and self.marks[column].name) or self.header[column]

    def find(self, name: str) -> list[int]:
        ways = (("exact", name), ("plain", plain(name)), ("property", plain(name)))
        return next((self._indexes[way] for way in ways if way in self._indexes), [])

    def column(self, name: str) -> int:
        found = self.find(name)
        if not found:
            suggestion = did_you_mean(name, (title[:80] for title in self.header if title), "columns")
            advice = "" if self.marks else " Without a header, name them in `columns`."
            raise UsageError(f"{self.file} has no column `{name}`. {suggestion}{advice}")
        if len(found) > 1:
            raise UsageError(
                f"{self.file}: columns {found[0] + 1} and {found[1] + 1} are both called `{name}`. "
                "Rename one, or give all names in `columns`, with `header = true`."
            )
        return found[0]

    def place(self, line: int, column: int | None = None) -> str:
        return f"{self.file}, {self.unit} {line}" + ("" if column is None else f", column `{self.header[column]}`")


def clean(cell: str) -> str:
    """Without spaces of any kind around it, and with one spelling of each accent."""
    if cell.isascii():
        return cell.strip()
    cell = cell.encode("utf-8", "backslashreplace").decode()  # JSON can hold half an emoji, and Neo4j cannot
    return unicodedata.normalize("NFC", cell.strip().strip("\ufeff\u200b\u2060").strip())


def plain(title: str) -> str:
    """A column's name without case and spacing."""
    return re.sub(r"[\s_-]+", "", clean(title).casefold())


@contextmanager
def open_bytes(file: Path) -> Iterator[BinaryIO]:
    """The file's content, unpacked if it is gzipped."""
    try:
        with file.open("rb") as raw:
            yield cast(BinaryIO, gzip.GzipFile(fileobj=raw)) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
    except (OSError, EOFError, zlib.error) as error:
        raise UsageError(f"Cannot read {file}: {getattr(error, 'strerror', None) or error}.") from None


def filled_width(cells: Sequence[Cell]) -> int:
    """The number of cells up to the last that is not blank."""
    return next((len(cells) - count for count, cell in enumerate(reversed(cells)) if cell), 0)


def sample_of(rows: Iterable[Row]) -> Iterator[Row]:
    """The first rows, and fewer where they are very long."""
    size = 0
    for row in islice(rows, SAMPLE_ROWS):
        yield row
        size += sum(len(cell) + 10 for cell in row[1])
        if size > MAX_LINE:
            return


def find_header(sample: Sequence[Row], wanted: Iterable[str]) -> Row | None:
    """The first row that has every wanted column. A row as wide as the table beats a title that has them."""
    names = {plain(name) for name in wanted}
    if not names and sample and any(names_ids(str(cell)) for cell in sample[0][1]):
        return sample[0]

    def titles(cells: Sequence[Cell]) -> set[str]:
        return {plain(name) for cell in cells if isinstance(cell, str) for name in {cell, bare_name(cell)}}

    rows = [row for row in sample if not names or names <= titles(row[1])]
    usual = usual_width(sample)
    return next((row for row in rows if filled_width(row[1]) >= usual), next(iter(rows), None))


def usual_width(sample: Sequence[Row]) -> int:
    widths = Counter(filled_width(cells) for _, cells in sample)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def grid_table(
    settings: TableSettings, grid: Callable[[], Iterator[Row]], sample: Sequence[Row], wanted: Iterable[str]
) -> Table:
    """A table from rows that may begin with a title and a header. Blank rows are out already."""
    if not sample and settings.columns is None:
        raise UsageError(f"{settings.file} is empty.")
    header_line, titles = 0, list(settings.columns or ())
    if settings.columns is None:
        if settings.header is False:
            raise UsageError(f"{settings.file}: with `header = false`, name the columns in `columns`.")
        usual = usual_width(sample)
        header_line, cells = find_header(sample, wanted) or next(r for r in sample if filled_width(r[1]) >= usual)
        titles = [" ".join(str(cell).split()) for cell in cells[: filled_width(cells)]]
    elif settings.header is not False and sample:
        own = find_header(sample[:1] if settings.header else sample, () if settings.header else titles)
        header_line = own[0] if own else 0
        if not own and _begins_with_header(sample):
            raise UsageError(
                f"{settings.file}, line {sample[0][0]}: this looks like a header, though `columns` names the "
                "columns. Set `header = true` to pass over it, or `header = false` to load it."
            )
    width = len(titles)
    check_width(width, settings.file)

    def rows() -> Iterator[Row]:
        for line, cells in grid():
            if len(cells) > width:
                cells = cells[: max(width, filled_width(cells))]  # trailing separators
            # Files that were joined end to end repeat their header.
            if line > header_line and not (header_line and width > 1 and cells == titles):
                yield line, cells

    return Table(settings.file, titles, rows)


def _begins_with_header(sample: Sequence[Row]) -> bool:
    """Whether the first row has no number, above a column of nothing but numbers."""

    def is_number(cell: Cell) -> bool:
        return bool(re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", str(cell)))

    first, *others = (cells for _, cells in sample)
    columns = zip(*others, strict=False)
    return len(others) > 1 and not any(map(is_number, first)) and any(all(map(is_number, c)) for c in columns)
