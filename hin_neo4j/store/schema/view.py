"""Defines `View`: how the user wants the graph read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class View:
    """Holds the values of `--ignore`, `--kind` and `--display`, as they were given."""

    ignore: tuple[str, ...] = ()
    kind: tuple[str, ...] = ()
    display: tuple[str, ...] = ()

    @staticmethod
    def of(values: Mapping[str, Any]) -> "View":
        """Return the view in a command's options, or in a record's parameters."""

        def texts(option: str) -> tuple[str, ...]:
            value = values.get(option) or ()
            return (value,) if isinstance(value, str) else tuple(value)

        return View(ignore=texts("ignore"), kind=texts("kind"), display=texts("display"))

    @staticmethod
    def from_variables(variables: Mapping[str, str]) -> "View":
        """Return the view in HIN_IGNORE, HIN_KIND and HIN_DISPLAY, which have a semicolon between values."""

        def texts(variable: str) -> tuple[str, ...]:
            values = map(str.strip, variables.get(variable, "").split(";"))
            return tuple(value for value in values if value)

        return View(ignore=texts("HIN_IGNORE"), kind=texts("HIN_KIND"), display=texts("HIN_DISPLAY"))

    def otherwise(self, defaults: "View") -> "View":
        """Return this view, with each option that it leaves empty taken from `defaults`."""
        return View(self.ignore or defaults.ignore, self.kind or defaults.kind, self.display or defaults.display)

    def __add__(self, later: "View") -> "View":
        """Combine two views. Where they disagree about a label, the later one wins."""

        def merge(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
            return (*(text for text in first if text not in second), *second)

        return View(merge(self.ignore, later.ignore), merge(self.kind, later.kind), merge(self.display, later.display))
