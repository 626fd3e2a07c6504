"""The fields of a command's rows, of which CSV keeps to those that it was released with."""

from dataclasses import fields
from functools import cache
from typing import Any

# The metadata of a field that CSV has only with --all-columns: scripts count a released command's columns.
ADDED = {"added": True}


def as_dict(row: Any, *, with_added: bool = True) -> dict[str, Any]:
    if not hasattr(row, "__dataclass_fields__"):
        return dict(vars(row))
    names, later = _columns(row.__class__)
    return {name: getattr(row, name) for name in (names + later if with_added else names)}


@cache
def _columns(kind: Any) -> tuple[list[str], list[str]]:
    own = fields(kind)
    return [one.name for one in own if not one.metadata], [one.name for one in own if one.metadata]
