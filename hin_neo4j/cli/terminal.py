"""Write for people: tables and text to standard output, messages and progress to standard error.

All of it has its control characters spelt out, so that a name from the graph cannot steer the terminal.
"""

import logging
import os
import shutil
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from rich.cells import cell_len, set_cell_size

from hin_neo4j.support import debug_log
from hin_neo4j.support.listing import Listing, cell_text
from hin_neo4j.support.progress import Advance
from hin_neo4j.support.text import printable, printable_lines

if TYPE_CHECKING:
    from rich.progress import Progress

_COLUMN_GAP = "  "
_MIN_COLUMN_WIDTH = 8
_SECONDS_BETWEEN_LINES = 5


def say(message: str) -> None:
    """Print a message to standard error."""
    print(printable_lines(message), file=sys.stderr)


def show(text: str = "") -> None:
    """Print data to standard output."""
    print(printable_lines(text))


def link(text: str, url: str | None, stream: TextIO | None = None) -> None:
    """Print `text` as a hyperlink if the terminal can show one, or else `text` and then the URL.

    Without a URL, nothing is printed.
    """
    if not url:
        return
    stream = stream or sys.stdout
    if stream.isatty() and _supports_hyperlinks(os.environ):
        underlined = f"\x1b[4m{printable(text)}\x1b[0m"
        print(f"\x1b]8;;{printable(url)}\x1b\\{underlined}\x1b]8;;\x1b\\", file=stream)
    else:
        print(printable_lines(f"{text}:\n{url}"), file=stream)


def _supports_hyperlinks(environment: Mapping[str, str]) -> bool:
    # A terminal cannot be asked, and one without hyperlinks would lose the URL. So only the known ones count.
    if forced := environment.get("FORCE_HYPERLINK"):
        return forced != "0"
    if environment.get("TERM", "").startswith(("screen", "tmux", "dumb")):
        return False  # these inherit the variables below, but drop hyperlinks
    return (
        any(name in environment for name in ("WT_SESSION", "VTE_VERSION", "KITTY_WINDOW_ID"))
        or environment.get("TERM_PROGRAM") in ("iTerm.app", "WezTerm", "vscode", "ghostty")
        or environment.get("TERM") in ("alacritty", "foot", "xterm-kitty", "xterm-ghostty")
    )


@contextmanager
def showing_log(log: logging.Logger) -> Iterator[None]:
    """Print a long-running command's log to standard error during the block, with times and tracebacks."""
    if debug_log.is_printing():  # each line would appear twice
        yield
        return
    handler = debug_log.StderrHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)


def show_table(table: Listing) -> None:
    """Print a table in aligned columns. On a terminal, text is cut to fit its width."""
    header, *rows = lines = [[cell_text(cell) for cell in row] for row in (table.columns, *table.rows)]
    numeric = [table.is_numeric(column) for column in range(len(table.columns))]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    if sys.stdout.isatty():
        _shrink_to_fit(widths, numeric, shutil.get_terminal_size().columns)
    if table.title:
        print(_bold(printable(table.title)))
    if header_line := _format_row(header, widths, numeric):
        print(_bold(header_line))
    for row in rows:
        print(_format_row(row, widths, numeric))


def _shrink_to_fit(widths: list[int], numeric: list[bool], terminal_width: int) -> None:
    """Narrow the widest columns of text, in place, until the table fits. Numbers are never cut."""
    text_columns = [column for column in range(len(widths) - 1) if not numeric[column]]
    if not numeric[-1]:
        widths[-1] = min(widths[-1], _MIN_COLUMN_WIDTH)
    gaps = len(_COLUMN_GAP) * (len(widths) - 1)
    while text_columns and sum(widths) + gaps > terminal_width:
        widest = max(text_columns, key=lambda column: widths[column])
        if widths[widest] <= _MIN_COLUMN_WIDTH:
            return
        widths[widest] -= 1


def _format_row(cells: list[str], widths: list[int], numeric: list[bool]) -> str:
    fitted = [_fit(cell, width, is_number) for cell, width, is_number in zip(cells, widths, numeric, strict=True)]
    if not numeric[-1]:
        fitted[-1] = cells[-1]  # it may hold a path to paste, so it runs on instead of being cut
    return _COLUMN_GAP.join(fitted).rstrip()


def _fit(cell: str, width: int, align_right: bool) -> str:
    spare = width - cell_len(cell)
    if spare < 0:
        return set_cell_size(cell, width - 3) + "..."
    padding = " " * spare
    return padding + cell if align_right else cell + padding


def _bold(text: str) -> str:
    return f"\x1b[1m{text}\x1b[0m" if sys.stdout.isatty() else text


class ProgressDisplay:
    """Shows progress as bars on a terminal. In a file, work that takes long gets a line every few seconds."""

    def __init__(self) -> None:
        self._bars: Progress | None = None

    @contextmanager
    def step(self, description: str, total: int | None) -> Iterator[Advance]:
        """Show one step during the block. This is the listener for `progress.listening`."""
        display = self._as_bar if sys.stderr.isatty() else self._as_lines
        with display(printable(description), total) as advance:
            yield advance

    @contextmanager
    def _as_bar(self, description: str, total: int | None) -> Iterator[Advance]:
        bars = self._bars = self._bars or _new_bars()  # nested steps share one display
        task = bars.add_task(description, total=total)
        bars.start()
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            bars.remove_task(task)
            if not bars.tasks:
                bars.stop()
                self._bars = None

    @contextmanager
    def _as_lines(self, description: str, total: int | None) -> Iterator[Advance]:
        done = 0
        last_printed = time.monotonic()

        def advance(amount: int) -> None:
            nonlocal done, last_printed
            done += amount
            if total and time.monotonic() > last_printed + _SECONDS_BETWEEN_LINES:
                last_printed = time.monotonic()
                say(f"{description}: {min(done / total, 1):.0%}")

        yield advance


def _new_bars() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
