"""Write queries, their parameters and their times to the debug log."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from hin_neo4j.errors import counted
from hin_neo4j.support import debug_log
from hin_neo4j.support.redaction import HIDDEN, mentions_secret, redact

Row = TypeVar("Row")

_MAX_LIST_ITEMS = 3
_MAX_MAP_ITEMS = 10
_MAX_DEPTH = 3
_MAX_VALUE_LENGTH = 80

_query_numbers = itertools.count(1)  # they pair a query with its time, where threads interleave


def run_logged(query: str, parameters: Mapping[str, Any] | None, send: Callable[[], Iterable[Row]]) -> Iterator[Row]:
    """Call `send` at once, and return its rows. If the debug log is on, log the query and its time.

    The query is logged before it is sent, so that one which hangs can be seen. Its time runs until the last row is
    consumed, because the server works while the rows stream.
    """
    if not debug_log.is_enabled():
        return iter(send())
    name = f"Query {next(_query_numbers)}"
    message = f"{name}: {query.strip()}"
    if parameters:
        message += f"\nParameters: {describe_parameters(query, parameters)}"
    debug_log.log(message)
    started = time.perf_counter()
    try:
        rows = send()
    except BaseException:
        _log_time(name, "failed after", started, 0)
        raise
    return _timed_rows(name, rows, started)


def _timed_rows(name: str, rows: Iterable[Row], started: float) -> Iterator[Row]:
    count = 0
    outcome = "failed after"
    try:
        for row in rows:
            count += 1
            yield row
        outcome = "took"
    except GeneratorExit:
        outcome = "was left after"
        raise
    finally:
        _log_time(name, outcome, started, count)


def _log_time(name: str, outcome: str, started: float, row_count: int) -> None:
    debug_log.log(f"{name} {outcome} {time.perf_counter() - started:.3f} s, {counted(row_count, 'row')}")


def describe_parameters(query: str, parameters: Mapping[str, Any]) -> str:
    """Return a query's parameters on one line, with long values abridged.

    If the query or a parameter mentions a password or a token, every value is hidden: in `n.password = $v0`, or in
    rows of bare values, nothing tells which one is the secret.
    """
    description = ", ".join(f"{name}: {_abridge(value, _MAX_DEPTH)}" for name, value in parameters.items())
    if mentions_secret(query) or mentions_secret(description):
        return ", ".join(f"{name}: {HIDDEN}" for name in parameters)
    return description


def _abridge(value: Any, depth: int) -> str:
    if isinstance(value, Mapping):
        entries = (f"{_abridge(key, 0)}: {_abridge(item, depth - 1)}" for key, item in value.items())
        return "{" + _join_first(entries, _MAX_MAP_ITEMS if depth else 0, len(value)) + "}"
    if isinstance(value, list | tuple):
        items = (_abridge(item, depth - 1) for item in value)
        return "[" + _join_first(items, _MAX_LIST_ITEMS if depth else 0, len(value)) + "]"
    # Secrets are hidden before the cut, since half of one would not be recognised.
    text = repr(redact(value)) if isinstance(value, str) else redact(repr(value))
    return text if len(text) <= _MAX_VALUE_LENGTH else f"{text[:_MAX_VALUE_LENGTH]}..."


def _join_first(texts: Iterable[str], limit: int, total: int) -> str:
    shown = list(itertools.islice(texts, limit))
    if total > limit:
        shown.append(f"... {total - limit:,} more")
    return ", ".join(shown)
