"""What an evaluation returns."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from hin_neo4j.results.base import CommandOutput
from hin_neo4j.support.listing import Listing


@dataclass(frozen=True)
class Evaluation(CommandOutput):
    """The figures of an evaluation, with a row for each method: ours first, then the baselines.

    Attributes:
        title: What was judged, in words.
        measured: The rows as dictionaries, from a column's name to its value.
        facts: What holds for all rows, such as the number of cases and the baselines' settings.
        notes: Warnings and remarks on the figures.
    """

    title: str
    measured: list[dict[str, Any]]
    facts: dict[str, Any]
    notes: list[str]

    @property
    def rows(self) -> list[SimpleNamespace]:
        """The rows of `measured`, with their columns as attributes."""
        return [SimpleNamespace(**row) for row in self.measured]

    def listings(self) -> list[Listing]:
        """Return the table to print, with the figures rounded to four places."""
        rounded = [list(map(_rounded, row.values())) for row in self.measured]
        return [Listing(self.title, list(self.measured[0]), rounded)]

    def to_dict(self) -> dict[str, Any]:
        """Return the facts, the notes and the rows, as `--format json` prints them."""
        return self.facts | {"notes": self.notes} | super().to_dict()


def _rounded(value: Any) -> Any:
    return round(value, 4) if isinstance(value, float) else value
