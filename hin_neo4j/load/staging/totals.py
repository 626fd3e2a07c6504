"""Recognise a spreadsheet's closing row of totals, which would otherwise become a node unnoticed."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from hin_neo4j.errors import counted
from hin_neo4j.load.staging.entries import EntryReader, EntryRow
from hin_neo4j.load.staging.scratch import StagedRow

# What spreadsheets call that row in some widespread languages, as in "Grand Total" or "Gesamtergebnis".
_TOTAL_WORD = re.compile(
    r"\b(?:(?:sub)?tota(?:l|ls|le|lt|al|ux)|sum|summ[ae]|som|somme|suma|(?:ins)?gesamt\w*|ergebnis|итого?|всего)\b"
    r"|[合总總]计|[合総總]計|합계",
    re.IGNORECASE,
)
_SHOWN_TERMS = 5


def note_on_total_row(reader: EntryReader, last: EntryRow, staged: Iterable[StagedRow]) -> str | None:
    """Return a note if the `last` row is keyed like a total, and one of its numbers is the sum of its column."""
    key = str(last.cells[reader.key_columns[0]])
    if not _TOTAL_WORD.search(key):
        return None
    sums: dict[str, float] = defaultdict(float)
    counts: dict[str, int] = defaultdict(int)
    first_terms: dict[str, list[str]] = defaultdict(list)
    for row in staged:
        for name, value in row.properties.items():
            if row.line != last.line and _is_number(value):
                sums[name] += value
                counts[name] += 1
                if counts[name] <= _SHOWN_TERMS:
                    first_terms[name].append(str(value))

    for name, total in last.properties.items():
        if _is_number(total) and counts[name] > 1 and math.isclose(total, sums[name], rel_tol=1e-4):
            *others, final = first_terms[name]
            is_short = counts[name] <= _SHOWN_TERMS
            terms = f"{', '.join(others)} and {final}" if is_short else f"the {counted(counts[name], 'number')} above"
            return (
                f"{reader.table.place(last.line)}: the last row looks like a total. Its key is {key!r:.60}, and "
                f"{total} is the sum of {terms} in `{name}`. It is loaded as a node, so delete it if it is none."
            )
    return None


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)
