"""Writing for people: tables and text to standard output, messages and progress to standard error."""

import logging
import os
import shutil
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from rich.cells import cell_len, set_cell_size

from hin_neo4j.support.listing import Listing, cell_text
from hin_neo4j.support.progress import Advance
from hin_neo4j.support.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_GAP = "  "
_NARROWEST = 8
_LOG_SECONDS = 5


def say(message: str) -> None:
    """A message, on standard error."""
    print(_safe(message), file=sys.stderr)


def show(text: str = "") -> None:
    """Data, on standard output."""
    print(_safe(text))


def link(text: str, url: str | None, stream: TextIO | None = None) -> None:
    """A short text to click, where the terminal can show one. Anywhere else, the text and then the URL."""
    stream = stream or sys.stdout
    if url and stream.isatty() and _shows_links(os.environ):
        print(f"\x1b]8;;{printable(url)}\x1b\\\x1b[4m{printable(text)}\x1b[0m\x1b]8;;\x1b\\", file=stream)
    elif url:
        print(_safe(f"{text}:\n{url}"), file=stream)


def _shows_links(environment: Mapping[str, str]) -> bool:
    """A terminal cannot be asked, and one without links would lose the URL. So only the known ones count."""
    if forced := environment.get("FORCE_HYPERLINK"):
        return forced != "0"
    if environment.get("TERM", "").startswith(("screen", "tmux", "dumb")):  # they inherit the signs, and drop links
        return False
    return (
        any(name in environment for name in ("WT_SESSION", "VTE_VERSION", "KITTY_WINDOW_ID"))
        or environment.get("TERM_PROGRAM") in ("iTerm.app", "WezTerm", "vscode", "ghostty")
        or environment.get("TERM") in ("alacritty", "foot", "xterm-kitty", "xterm-ghostty")
    )


def _safe(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


@contextmanager
def showing_log(log: logging.Logger) -> Iterator[None]:
    """A long-running command's log, as messages with the time."""

    class Saying(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {record.getMessage()}")

    handler = Saying()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)


def show_listing(listing: Listing) -> None:
    lines = [[cell_text(cell) for cell in row] for row in (listing.columns, *listing.rows)]
    numeric = [listing.is_numeric(column) for column in range(len(listing.columns))]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    if sys.stdout.isatty():
        _narrow(widths, numeric, shutil.get_terminal_size().columns)
    if listing.title:
        print(_bold(printable(listing.title)))
    for number, cells in enumerate(lines):
        padded = [_fit(cell, width, right) for cell, width, right in zip(cells, widths, numeric, strict=True)]
        # A last column of text may hold a path to paste, so it runs on instead of being cut.
        line = _GAP.join(padded if numeric[-1] else [*padded[:-1], cells[-1]]).rstrip()
        if number or line:
            print(line if number else _bold(line))


def _narrow(widths: list[int], numeric: list[bool], room: int) -> None:
    """Take from the widest columns of text until the table fits. Numbers are never cut."""
    cuttable = [column for column in range(len(widths) - 1) if not numeric[column]]
    if not numeric[-1]:
        widths[-1] = min(widths[-1], _NARROWEST)
    while cuttable and sum(widths) + len(_GAP) * (len(widths) - 1) > room:
        widest = max(cuttable, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST:
            return
        widths[widest] -= 1


def _fit(cell: str, width: int, right: bool) -> str:
    spare = width - cell_len(cell)
    if spare < 0:
        return set_cell_size(cell, width - 3) + "..."
    return " " * spare + cell if right else cell + " " * spare


def _bold(text: str) -> str:
    return f"\x1b[1m{text}\x1b[0m" if sys.stdout.isatty() else text


class ProgressDisplay:
    """Bars on a terminal. In a log, a line every few seconds for work that takes that long."""

    def __init__(self) -> None:
        self._bars: Progress | None = None

    @contextmanager
    def step(self, description: str, total: int | None) -> Iterator[Advance]:
        with (self._bar if sys.stderr.isatty() else self._lines)(printable(description), total) as advance:
            yield advance

    @contextmanager
    def _bar(self, description: str, total: int | None) -> Iterator[Advance]:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        self._bars = bars = self._bars or Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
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
    def _lines(self, description: str, total: int | None) -> Iterator[Advance]:
        done, last_line = 0, time.monotonic()

        def advance(amount: int) -> None:
            nonlocal done, last_line
            done += amount
            if total and time.monotonic() > last_line + _LOG_SECONDS:
                last_line = time.monotonic()
                say(f"{description}: {min(done / total, 1):.0%}")

        yield advance
