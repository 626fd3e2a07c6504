"""Defines `View`: how the user wants the graph read."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# One value of a variable. A semicolon within quotes is part of it.
_VALUE = re.compile(r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`|[^;])+""")


@dataclass(frozen=True)
class View:
    """Holds the values of `--ignore`, `--kind`, `--display` and `--where`, as they were given."""

    ignore: tuple[str, ...] = ()
    kind: tuple[str, ...] = ()
    display: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    # These two belong to a run and not to its options. A cache has one `now`, so neither is part of its keys.
    now: datetime.datetime | None = field(default=None, compare=False)  # None for the present
    is_replay: bool = field(default=False, compare=False)  # whether the view and the paths come from a record

    @staticmethod
    def of(values: Mapping[str, Any]) -> "View":
        """Return the view in a command's options, or in a record's parameters."""

        def texts(option: str) -> tuple[str, ...]:
            value = values.get(option) or ()
            return (value,) if isinstance(value, str) else tuple(value)

        return View(ignore=texts("ignore"), kind=texts("kind"), display=texts("display"), where=texts("where"))

    @staticmethod
    def from_variables(variables: Mapping[str, str]) -> "View":
        """Return the view in HIN_IGNORE, HIN_KIND, HIN_DISPLAY and HIN_WHERE, with a semicolon between values."""

        def texts(variable: str) -> tuple[str, ...]:
            values = map(str.strip, _VALUE.findall(variables.get(variable, "")))
            return tuple(value for value in values if value)

        return View(texts("HIN_IGNORE"), texts("HIN_KIND"), texts("HIN_DISPLAY"), texts("HIN_WHERE"))

    def otherwise(self, defaults: "View") -> "View":
        """Return this view, with each option that it leaves empty taken from `defaults`.

        The conditions of both hold, so that no argument can widen what HIN_WHERE allows.
        """
        where = (defaults + self).where
        return View(self.ignore or defaults.ignore, self.kind or defaults.kind, self.display or defaults.display, where)

    def as_options(self) -> dict[str, Any]:
        """Return the four options by their names."""
        return {"ignore": self.ignore, "kind": self.kind, "display": self.display, "where": self.where}

    def __add__(self, later: "View") -> "View":
        """Combine two views. Where they disagree about a label, the later one wins."""

        def merge(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
            return (*(text for text in first if text not in second), *second)

        return View.of({name: merge(texts, getattr(later, name)) for name, texts in self.as_options().items()})
