"""The values that name parts, and arrays that say which part each node or relationship is in."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS

Part = str | int | float | bool | datetime.date

SHARED = -1  # lacks the property, and so is in every part
NOWHERE = -2  # joins two parts, or is newer than what was read about the parts

_KINDS = {str: "text", int: "a number", float: "a number", bool: "true or false", datetime.date: "a date"}


def as_part(stored: Any) -> Part | None:
    """Return the part that a stored value names, or None if it can name none. As in Cypher, 1.0 is 1."""
    value = stored.to_native() if type(stored).__name__ == "Date" else stored
    if type(value) is float:
        if not np.isfinite(value):
            return None
        return int(value) if value.is_integer() and abs(value) < 2**63 else value
    return value if type(value) in _KINDS else None


def kind_of(part: Part) -> str:
    """Return, in words, the type of a part's value."""
    return _KINDS[type(part)]


@dataclass(frozen=True)
class PartColumn:
    """The part of each of some nodes or relationships: a position in `parts`, or `SHARED`, or `NOWHERE`."""

    parts: Sequence[Part]
    codes: Ids

    def take(self, positions: Ids) -> "PartColumn":
        """Return the column at these positions. A position of -1 is in no part."""
        return PartColumn(self.parts, np.append(self.codes, NOWHERE)[positions])

    def codes_among(self, parts: Sequence[Part]) -> Ids:
        """Return the codes as positions in another list of parts. A part that is not in it is `NOWHERE`."""
        code_of = {part: code for code, part in enumerate(parts)}
        translated = [code_of.get(part, NOWHERE) for part in self.parts]
        return np.array([*translated, NOWHERE, SHARED])[self.codes]

    def __and__(self, other: "PartColumn") -> "PartColumn":
        """Return, entry by entry, the parts that both are in."""
        parts = list(dict.fromkeys([*self.parts, *other.parts]))
        first, second = self.codes, other.codes_among(parts)
        fits = (first == second) | (second == SHARED)
        return PartColumn(parts, np.where(first == SHARED, second, np.where(fits, first, NOWHERE)))

    def own(self, part: Part) -> Ids:
        """Return the rising positions of the entries that are in this part alone."""
        return self._positions.get(part, NO_IDS)

    def within(self, part: Part) -> Ids:
        """Return the rising positions of a part's own entries and of the shared ones, in a time that follows those."""
        return np.sort(np.concatenate([self.own(part), self.shared]))

    @cached_property
    def shared(self) -> Ids:
        """The positions of the entries that are in every part."""
        return np.flatnonzero(self.codes == SHARED)

    @cached_property
    def _positions(self) -> dict[Part, Ids]:
        order = np.argsort(self.codes, kind="stable")
        starts = np.searchsorted(self.codes[order], np.arange(len(self.parts)))
        return dict(zip(self.parts, np.split(order, starts)[1:], strict=True))
