"""Read CSV, TSV and space-separated text, and work out its delimiter and quoting."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from hin_neo4j.errors import UsageError
from hin_neo4j.load.cells import Cell, TypedCell, clean
from hin_neo4j.load.tables.encodings import detect_encoding, open_text
from hin_neo4j.load.tables.import_header import bare_name, import_hints
from hin_neo4j.load.tables.limits import MAX_CELL, MAX_COLUMNS, MAX_LINE
from hin_neo4j.load.tables.records import filled_width, find_header, table_of_grid, usual_width
from hin_neo4j.load.tables.table import ColumnHint, Row, Table, TableSettings, sample_of

_DELIMITERS = ("\t", ",", ";", "|", " ")
_STAND_IN = "\ud800"  # for a delimiter of several characters, which `csv` cannot take. No decoded text has it
_PADDING_SAMPLE = 100_000  # characters
_WELL_QUOTED = re.compile(r'"((?:[^"]++|"")*+)"')


class _BrokenRow(UsageError):
    """A row cannot be split into cells under this dialect."""


@dataclass(frozen=True)
class _Dialect:
    """One way to split a file into cells."""

    settings: TableSettings
    encoding: str
    delimiter: str
    quoted: bool = True  # whether a quote may hide delimiters and line ends
    text_columns: tuple[int, ...] = ()  # these are declared as text, so their cells are not cleaned
    skips_initial_space: bool = True

    @property
    def seldom_quoted(self) -> bool:
        """Return whether such files often do without quoting, as they can since text has no tabs and no `::`."""
        return self.delimiter == "\t" or len(self.delimiter) > 1

    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not blank, past any lines to skip."""
        comments_allowed = self.settings.columns is not None  # above a header, they pass as a title
        for line, texts in self.split():
            cells: list[Cell] = list(map(clean, texts))
            if not any(cells) or (comments_allowed and re.match(r"#(\s|$)", texts[0])):
                continue
            comments_allowed = False
            for column in self.text_columns:
                if column < len(texts) and texts[column]:
                    cells[column] = TypedCell(texts[column])
            yield line, cells

    def sample(self) -> list[Row]:
        """Return the first rows, up to any that is broken."""
        rows: list[Row] = []
        try:
            rows.extend(sample_of(self.rows()))
        except _BrokenRow:
            if self.quoted and (self.seldom_quoted or len(rows) < 2):
                return replace(self, quoted=False).sample()
        return rows

    def split(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's first line and its cells, as they are written."""
        csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL))
        is_long_delimiter = len(self.delimiter) > 1
        line = 1
        row_length = 0

        def limited_lines() -> Iterator[str]:
            nonlocal row_length
            for text in self._lines():
                row_length += len(text)
                if row_length > MAX_LINE + 1:  # quoted line ends let a row outgrow its lines
                    raise self._broken(line, f"this row is over the limit of {MAX_LINE:,} characters.")
                yield text.replace(self.delimiter, _STAND_IN) if is_long_delimiter else text

        reader = csv.reader(
            limited_lines(),
            delimiter=_STAND_IN if is_long_delimiter else self.delimiter,
            quoting=csv.QUOTE_MINIMAL if self.quoted else csv.QUOTE_NONE,
            skipinitialspace=self.skips_initial_space,
            strict=True,
        )
        strips_quotes = not self.quoted and self.settings.quote is not False
        try:
            for cells in reader:
                if len(cells) > MAX_COLUMNS:
                    raise self._broken(line, f"this row is over the limit of {MAX_COLUMNS:,} columns.")
                if is_long_delimiter:
                    cells = [cell.replace(_STAND_IN, self.delimiter) for cell in cells]
                yield line, [_unquoted(cell) for cell in cells] if strips_quotes else cells
                line = reader.line_num + 1
                row_length = 0
        except csv.Error as error:
            if "field limit" in str(error):
                cause = f"a cell is over the limit of {MAX_CELL:,} characters, or a quote is never closed."
            else:
                cause = (
                    "a quote opens a cell but does not close it. Double any quote inside a quoted cell, "
                    "or set `quote = false` if quotes are plain text in this file."
                )
            raise self._broken(line, cause) from error

    def _lines(self) -> Iterator[str]:
        with open_text(self.settings.file, self.encoding, keep_line_ends=bool(self.text_columns)) as text:
            for number, line in enumerate(text, 1):
                if number <= self.settings.skip or (number == 1 and _separator_line(line)):
                    yield "\n"
                elif self.delimiter == " ":
                    yield line.replace("\t", " ").strip(" \r\n\x1a") + "\n"
                else:
                    yield line.rstrip("\x1a")

    def _broken(self, line: int, cause: str) -> _BrokenRow:
        return _BrokenRow(f"{self.settings.file}, line {line}: {cause}")


def read_delimited(
    settings: TableSettings, encoding: str, wanted: Sequence[str], *, follow_import_header: bool
) -> Table:
    """Return the table in delimited text. Its cells have no types, unless an import header declares them."""
    dialect = _choose_dialect(settings, encoding, wanted)
    if dialect.seldom_quoted and settings.quote is None and not _uses_quotes(dialect):
        dialect = replace(dialect, quoted=False)
    sample = dialect.sample()
    if not sample:
        list(dialect.rows())  # raises the cause, unless the file is empty
    table = table_of_grid(settings, dialect.rows, sample, wanted)
    hints = _declared_columns(table) if follow_import_header else {}
    if text_columns := tuple(column for column, hint in hints.items() if hint.type == "text"):
        table.rows = table_of_grid(settings, _keeping_text(dialect, text_columns).rows, sample, wanted).rows
    table.hints = hints
    # Semicolons come from countries that write 1.234 for a thousand and more.
    table.usual_decimal = None if dialect.delimiter == ";" else "."
    return table


def _declared_columns(table: Table) -> dict[int, ColumnHint]:
    """Return an import header's hints. In a file for the import tool, a column without a type is text."""
    hints = import_hints(table.header, table.file)
    is_from_apoc = {"_id", "_labels", "_start"} <= set(map(bare_name, table.header))  # it leaves lists untyped too
    if is_from_apoc or not any(hint.role not in (None, "ignore") for hint in hints.values()):
        return hints
    for column, title in enumerate(table.header):
        if column not in hints and ":" in title:
            table.notes.append(
                f"{table.file}, column `{title:.80}`: import headers have no type {title.rpartition(':')[2]!r:.40}, "
                "so the whole title names the property, and its values are text."
            )
    return {column: hints.get(column, ColumnHint(type="text")) for column in range(len(table.header))}


def _keeping_text(dialect: _Dialect, text_columns: tuple[int, ...]) -> _Dialect:
    """Return a dialect that keeps these columns' spaces, but not one that a writer put before an opening quote."""
    padded = replace(dialect, text_columns=text_columns)
    if dialect.delimiter == " ":
        return padded
    with open_text(dialect.settings.file, dialect.encoding) as text:
        head = text.read(_PADDING_SAMPLE)
    unquoted_head = re.sub(
        rf"(?:^|(?<={re.escape(dialect.delimiter)})){_WELL_QUOTED.pattern}", "", head, flags=re.MULTILINE
    )
    has_padded_quotes = re.search(f'{re.escape(dialect.delimiter)} +"', unquoted_head)
    return padded if has_padded_quotes else replace(padded, skips_initial_space=False)


def with_header_from(file: Path, settings: TableSettings, wanted: Sequence[str]) -> TableSettings:
    """Return the settings for rows whose header stands in a file of its own."""
    header_settings = TableSettings(file, delimiter=settings.delimiter, quote=settings.quote)
    encoding, _ = detect_encoding(file, settings.encoding)
    dialect = _choose_dialect(header_settings, encoding, wanted)
    titles = table_of_grid(header_settings, dialect.rows, dialect.sample(), wanted).header
    delimiter = dialect.delimiter if len(titles) > 1 else settings.delimiter
    return replace(settings, columns=settings.columns or titles, header=False, delimiter=delimiter)


def _choose_dialect(settings: TableSettings, encoding: str, wanted: Sequence[str]) -> _Dialect:
    with open_text(settings.file, encoding) as text:
        stated = settings.delimiter or _separator_line(text.readline(100))
    if stated and (set(stated) & set('"\r\n') or stated == "\\t"):
        raise UsageError(f'{settings.file}: `delimiter` takes text such as ";", "::" or "\\t", not {stated!r}.')
    # Keys such as Gene::1 are common, so `::` is tried only where the mapping names columns that can prove it.
    usual = (*_DELIMITERS, "::") if wanted else _DELIMITERS
    delimiters = [stated] if stated else usual
    dialects = [_Dialect(settings, encoding, delimiter, settings.quote is not False) for delimiter in delimiters]
    return max(dialects, key=lambda dialect: _score(dialect, wanted))


def _score(dialect: _Dialect, wanted: Sequence[str]) -> tuple[bool, float]:
    """Return whether the wanted columns appear under this dialect, and about what share of the rows then fit."""
    columns = dialect.settings.columns
    sample = dialect.sample()
    header = None if columns else find_header(sample, wanted)
    width = len(columns or ()) or (filled_width(header[1]) if header else usual_width(sample))
    body = [cells for line, cells in sample if not header or line >= header[0]]
    fitting_share = sum(filled_width(cells) <= width <= len(cells) for cells in body) / max(len(body), 1)
    if dialect.delimiter == " ":  # spaces stand in ordinary text too, so they must prove more
        return bool(header) and fitting_share > 0.5, fitting_share - 0.01
    if dialect.delimiter == "::":
        return (bool(header), fitting_share - 0.005) if width > 1 else (False, 0)
    if width == 1:  # any delimiter fits one column, and a comma shows the rows that have more
        comma_bonus = 0.1 if dialect.delimiter == "," else 0
        return bool(header), comma_bonus + (fitting_share if columns else 0)
    short_share = sum(1 < len(cells) < width for cells in body) / max(len(body), 1)
    return bool(header), fitting_share + short_share / 1000  # where no row has the last columns, short ones decide


def _uses_quotes(dialect: _Dialect) -> bool:
    """Tell quoting from a file without any, in which a title may begin or end with a quote."""
    with suppress(_BrokenRow):
        if not any("\n" in "".join(cells) for _, cells in dialect.split()):
            return True
        # Is that a cell of several lines, or two stray quotes that swallow the whole rows between them?
        return len({len(cells) for _, cells in replace(dialect, quoted=False).rows()}) > 1
    return False


def _separator_line(line: str) -> str | None:
    match = re.match(r'"?sep=(.)"?[,;\t]*$', line.rstrip("\r\n"), re.IGNORECASE)
    return match[1] if match else None


def _unquoted(cell: str) -> str:
    match = _WELL_QUOTED.fullmatch(cell) if cell.startswith('"') else None
    return match[1].replace('""', '"') if match else cell
