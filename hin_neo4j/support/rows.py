"""Turn a command's rows into dictionaries, for JSON and CSV."""

import datetime
import json
from dataclasses import fields
from functools import cache
from typing import Any

# The metadata of a field that was added after its command's release. Scripts count a released command's columns,
# so CSV has such a field only with --all-columns.
ADDED = {"added": True}


def as_dict(row: Any, *, with_added: bool = True) -> dict[str, Any]:
    """Return a row's fields by name. Those marked `ADDED` come last, or are left out without `with_added`."""
    if not hasattr(row, "__dataclass_fields__"):
        return dict(vars(row))
    original, added = _field_names(row.__class__)
    names = original + added if with_added else original
    return {name: getattr(row, name) for name in names}


def as_json(content: Any) -> str:
    """Return `content` as one line of JSON, with dates in ISO format."""
    try:
        return json.dumps(content, default=json_fallback, allow_nan=False)
    except ValueError:  # a key may be NaN or infinite, which JSON has only as text
        return json.dumps(json.loads(json.dumps(content, default=json_fallback), parse_constant=str))


def json_fallback(value: Any) -> str:
    """Return the text for a value that JSON has no type for: a date in ISO format, and anything else as it prints."""
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


@cache
def _field_names(row_class: Any) -> tuple[list[str], list[str]]:
    original = [field.name for field in fields(row_class) if not field.metadata]
    added = [field.name for field in fields(row_class) if field.metadata]
    return original, added
