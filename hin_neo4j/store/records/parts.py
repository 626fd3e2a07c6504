"""What the record of a result that was made with `--per` says about each of its parts."""

import datetime
import json
from typing import Any

from hin_neo4j.paths.formatting import format_name, format_value
from hin_neo4j.store.records.record import Record


def part_key(part: Any) -> str:
    """Return the text under which `by_part` lists a part: a text itself, a date in ISO form, or else JSON."""
    value = part.to_native() if hasattr(part, "to_native") else part
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value if isinstance(value, str) else json.dumps(value)


def part_condition(property: str, part: Any) -> str:
    """Return the `--where` that keeps one part, and all that is shared."""
    return f"*.{format_name(property)} = {format_value(part)}"


def stored_parts(record: Record) -> list[str]:
    """Return the keys of the parts that have scores. A result that was made without `--per` has none."""
    return [key for key, facts in record.properties.get("by_part", {}).items() if "skipped" not in facts]


def record_of_part(record: Record, key: str) -> Record:
    """Return the record that one part would have, had it been run alone with `--where`. Its `part` is the key."""
    facts = record.properties["by_part"][key]
    parameters = record.parameters | facts.get("parameters", {})
    parameters |= {"per": None, "where": [*parameters.get("where", ()), facts["where"]]}
    properties = record.properties | facts | {"parameters": parameters, "part": key}
    del properties["by_part"]
    return Record(record.name, properties)
