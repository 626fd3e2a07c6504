"""What an evaluation returns."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from hin_neo4j.results.base import CommandOutput
from hin_neo4j.support.listing import Listing


@dataclass(frozen=True)
class Evaluation(CommandOutput):
    """A row for each method: ours first, then those that it stands beside."""

    title: str
    measured: list[dict[str, Any]]
    facts: dict[str, Any]
    notes: list[str]

    @property
    def rows(self) -> list[SimpleNamespace]:
        return [SimpleNamespace(**row) for row in self.measured]

    def listings(self) -> list[Listing]:
        rounded = [[round(v, 4) if isinstance(v, float) else v for v in row.values()] for row in self.measured]
        return [Listing(self.title, list(self.measured[0]), rounded)]

    def to_dict(self) -> dict[str, Any]:
        return self.facts | {"notes": self.notes} | super().to_dict()
