"""How the user wants the graph read: `--ignore`, `--kind` and `--display`, as they were given."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any


@dataclass(frozen=True)
class View:
    ignore: tuple[str, ...] = ()
    kind: tuple[str, ...] = ()
    display: tuple[str, ...] = ()

    @staticmethod
    def of(values: Mapping[str, Any]) -> "View":
        """From options, or from a record's parameters."""
        given: list[str | Sequence[str]] = [values.get(field.name) or () for field in fields(View)]
        return View(*((one,) if isinstance(one, str) else tuple(one) for one in given))

    @staticmethod
    def from_variables(variables: Mapping[str, str]) -> "View":
        """From HIN_IGNORE, HIN_KIND and HIN_DISPLAY, with a semicolon between values."""
        texts = (variables.get(f"HIN_{field.name.upper()}", "") for field in fields(View))
        return View(*(tuple(filter(None, map(str.strip, text.split(";")))) for text in texts))

    def otherwise(self, defaults: "View") -> "View":
        return View(*(own or other for own, other in zip(astuple(self), astuple(defaults), strict=True)))

    def __add__(self, later: "View") -> "View":
        """Both. Where they disagree about a label, the later one wins."""
        pairs = zip(astuple(self), astuple(later), strict=True)
        return View(*((*(one for one in first if one not in second), *second) for first, second in pairs))
