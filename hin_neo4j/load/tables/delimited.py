"""CSV, TSV and space-separated text."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from hin_neo4j.errors import UsageError
from hin_neo4j.load.tables.encodings import detect_encoding, open_text
from hin_neo4j.load.tables.limits import MAX_CELL, MAX_COLUMNS, MAX_LINE
from hin_neo4j.load.tables.table import (
    Cell,
    Row,
    Table,
    TableSettings,
    clean,
    filled_width,
    find_header,
    grid_table,
    sample_of,
    usual_width,
)

_DELIMITERS = ("\t", ",", ";", "|", " ")
_STAND_IN = "\ud800"  # for a delimiter of several characters, which `csv` cannot take. No decoded text has it
_WELL_QUOTED = re.compile(r'"((?:[^"]++|"")*+)"')


class _BrokenRow(UsageError):
    pass


@dataclass(frozen=True)
class _Dialect:
    settings: TableSettings
    encoding: str
    delimiter: str
    quoted: bool = True  # whether a quote may hide delimiters and line ends

    @property
    def seldom_quoted(self) -> bool:
        """Text has no tabs and no `::`, so such files often do without quoting."""
        return self.delimiter == "\t" or len(self.delimiter) > 1

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank, past any lines to skip."""
        comments_allowed = self.settings.columns is not None  # above a header, they pass as a title
        for line, cells in self.split():
            row: list[Cell] = list(map(clean, cells))
            if any(row) and not (comments_allowed and re.match(r"#(\s|$)", cells[0])):
                comments_allowed = False
                yield line, row

    def _lines(self) -> Iterator[str]:
        with open_text(self.settings.file, self.encoding) as text:
            for number, line in enumerate(text, 1):
                if number <= self.settings.skip or (number == 1 and _separator_line(line)):
                    yield "\n"
                elif self.delimiter == " ":
                    yield line.replace("\t", " ").strip(" \n\x1a") + "\n"
                else:
                    yield line.rstrip("\x1a")

    def split(self) -> Iterator[tuple[int, list[str]]]:
        csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL))
        several, line, length = len(self.delimiter) > 1, 1, 0

        def lines() -> Iterator[str]:
            nonlocal length
            for text in self._lines():
                length += len(text)
                if length > MAX_LINE + 1:  # quoted line ends let a row outgrow its lines
                    raise self._broken(line, f"this row is over the limit of {MAX_LINE:,} characters.")
                yield text.replace(self.delimiter, _STAND_IN) if several else text

        reader = csv.reader(
            lines(),
            delimiter=_STAND_IN if several else self.delimiter,
            quoting=csv.QUOTE_MINIMAL if self.quoted else csv.QUOTE_NONE,
            skipinitialspace=True,
            strict=True,
        )
        unquoting = not self.quoted and self.settings.quote is not False
        try:
            for cells in reader:
                if len(cells) > MAX_COLUMNS:
                    raise self._broken(line, f"this row is over the limit of {MAX_COLUMNS:,} columns.")
                if several:
                    cells = [cell.replace(_STAND_IN, self.delimiter) for cell in cells]
                yield line, [_unquoted(cell) for cell in cells] if unquoting else cells
                line, length = reader.line_num + 1, 0
        except csv.Error as error:
            if "field limit" in str(error):
                cause = f"a cell is over the limit of {MAX_CELL:,} characters, or a quote is never closed."
            else:
                cause = (
                    "a quote opens a cell but does not close it. Double any quote inside a quoted cell, "
                    "or set `quote = false` if quotes are plain text in this file."
                )
            raise self._broken(line, cause) from None

    def _broken(self, line: int, cause: str) -> _BrokenRow:
        return _BrokenRow(f"{self.settings.file}, line {line}: {cause}")

    def sample(self) -> list[Row]:
        rows: list[Row] = []
        try:
            rows.extend(sample_of(self.rows()))
        except _BrokenRow:
            if self.quoted and (self.seldom_quoted or len(rows) < 2):
                return replace(self, quoted=False).sample()
        return rows


def read_delimited(settings: TableSettings, encoding: str, wanted: Sequence[str]) -> Table:
    dialect = _choose_dialect(settings, encoding, wanted)
    if dialect.seldom_quoted and settings.quote is None and not _uses_quotes(dialect):
        dialect = replace(dialect, quoted=False)
    sample = dialect.sample()
    if not sample:
        list(dialect.rows())  # says why, unless the file is empty
    table = grid_table(settings, dialect.rows, sample, wanted)
    # Semicolons come from countries that write 1.234 for a thousand and more.
    table.usual_decimal = None if dialect.delimiter == ";" else "."
    return table


def with_header_from(file: Path, settings: TableSettings, wanted: Sequence[str]) -> TableSettings:
    """The settings for rows whose header stands in a file of its own."""
    own = TableSettings(file, delimiter=settings.delimiter, quote=settings.quote)
    dialect = _choose_dialect(own, detect_encoding(file, settings.encoding)[0], wanted)
    titles = grid_table(own, dialect.rows, dialect.sample(), wanted).header
    delimiter = dialect.delimiter if len(titles) > 1 else settings.delimiter
    return replace(settings, columns=settings.columns or titles, header=False, delimiter=delimiter)


def _choose_dialect(settings: TableSettings, encoding: str, wanted: Sequence[str]) -> _Dialect:
    with open_text(settings.file, encoding) as text:
        given = settings.delimiter or _separator_line(text.readline(100))
    if given and (set(given) & set('"\r\n') or given == "\\t"):
        raise UsageError(f'{settings.file}: `delimiter` takes text such as ";", "::" or "\\t", not {given!r}.')
    # Keys such as Gene::1 are common, so `::` is tried only where the mapping names columns that can prove it.
    usual = (*_DELIMITERS, "::") if wanted else _DELIMITERS
    dialects = [_Dialect(settings, encoding, one, settings.quote is not False) for one in ([given] if given else usual)]

    def merit(dialect: _Dialect) -> tuple[bool, float]:
        """Whether the columns that the mapping needs appear, and the share of rows that then fit."""
        sample = dialect.sample()
        header = None if settings.columns else find_header(sample, wanted)
        width = len(settings.columns or ()) or (filled_width(header[1]) if header else usual_width(sample))
        body = [cells for line, cells in sample if not header or line >= header[0]]
        share = sum(filled_width(cells) <= width <= len(cells) for cells in body) / max(len(body), 1)
        if dialect.delimiter == " ":  # spaces stand in ordinary text too, so they must prove more
            return bool(header) and share > 0.5, share - 0.01
        if dialect.delimiter == "::":
            return bool(header) and width > 1, share - 0.005 if width > 1 else 0
        if width == 1:  # any delimiter fits one column; a comma shows the rows that have more
            return bool(header), 0.1 * (dialect.delimiter == ",") + (share if settings.columns else 0)
        short = sum(1 < len(cells) < width for cells in body) / max(len(body), 1)
        return bool(header), share + short / 1000  # where no row has the last columns, short ones decide

    return max(dialects, key=merit)


def _uses_quotes(dialect: _Dialect) -> bool:
    """In a file without quoting, a title may begin or end with a quote."""
    with suppress(_BrokenRow):
        if not any("\n" in "".join(cells) for _, cells in dialect.split()):
            return True
        # A cell of several lines, or two stray quotes that swallow the whole rows between them?
        return len({len(cells) for _, cells in replace(dialect, quoted=False).rows()}) > 1
    return False


def _separator_line(line: str) -> str | None:
    match = re.match(r'"?sep=(.)"?[,;\t]*$', line.rstrip("\n"), re.IGNORECASE)
    return match[1] if match else None


def _unquoted(cell: str) -> str:
    match = _WELL_QUOTED.fullmatch(cell) if cell.startswith('"') else None
    return match[1].replace('""', '"') if match else cell
