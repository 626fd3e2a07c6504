"""Meet a graph whose properties have other types than the files declare, as after a load by the first release.

That release spelt every value as text and inferred its type again. A property that identifies a relationship keeps
the graph's value, or each relationship would be added a second time. Any other gets its declared type, with a note.
"""

import datetime
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice
from typing import Any

from hin_neo4j.errors import listing
from hin_neo4j.load.cells import BadCell, as_list, spell, type_name
from hin_neo4j.load.columns import FileColumn
from hin_neo4j.load.literals import parse_literal
from hin_neo4j.load.readings import MISSING_WORDS, READINGS
from hin_neo4j.load.staging.context import LoadContext, PropertyOwner
from hin_neo4j.load.staging.plan import LabelPlan, RelationshipPlan
from hin_neo4j.load.staging.scratch import pack
from hin_neo4j.store.write.ingest import lookups
from hin_neo4j.store.write.ingest.values import Duration, Timestamp, extra_nanoseconds

Properties = dict[str, Any]
KeyedRelationship = tuple[Any, Any, Properties]  # the keys of its two nodes, and its properties

_BATCH = 10_000
# The Cypher types that inference can give, with the loader's names for them.
_INFERRED_TYPES = {
    "STRING": "text",
    "INTEGER": "integer",
    "FLOAT": "float",
    "BOOLEAN": "boolean",
    "DATE": "date",
    "ZONED DATETIME": "datetime",
    "LOCAL DATETIME": "localdatetime",
}


def notes_on_changed_types(context: LoadContext) -> list[str]:
    """Return a note for each file that changes the type of a property, with the mapping's line that prevents it."""
    stored_types = lru_cache(maxsize=None)(partial(_types_in_graph, context))
    changes: dict[int, dict[str, str]] = defaultdict(dict)  # by reader and property: the type in the graph
    for (number, owner, name), declared in context.declared_types.items():
        is_identifying = isinstance(owner, RelationshipPlan) and name in (owner.keys or ())
        stored = stored_types(owner).get(name)
        alike = {stored, "bytes"} if stored == "integer" else {stored}  # Cypher sees bytes as a list of integers
        if stored and declared - alike and not is_identifying:
            changes[number][name] = stored

    notes = []
    for number, old_types in changes.items():
        reader = context.readers[number]
        # In a mapping, "datetime" also stands for a local one.
        settings = {reader.columns[name].index: old.removeprefix("local") for name, old in old_types.items()}
        line = reader.types_line(settings)
        changed = listing(f"`{name}` was {old}" for name, old in old_types.items())
        notes.append(
            f"{reader.table.file} declares other types than the graph had, and those are stored: {changed}. "
            f"To keep the graph's, load it with this line in its [[{reader.section}]] entry: {line}"
        )
    return notes


def _types_in_graph(context: LoadContext, owner: PropertyOwner) -> dict[str, str]:
    """Return the type of each property that has only one in a sample of the graph, if inference can give it."""
    of_nodes = isinstance(owner, LabelPlan)
    name = owner.name if isinstance(owner, LabelPlan) else owner.type
    types = context.plan.database.read(lambda tx: lookups.property_types(tx, name, of_nodes=of_nodes))
    only_types = {key: names.pop() for key, names in types.items() if len(names) == 1}
    return {key: _INFERRED_TYPES[type] for key, type in only_types.items() if type in _INFERRED_TYPES}


def following_graph(
    context: LoadContext, kind: RelationshipPlan, rows: Iterable[KeyedRelationship]
) -> Iterator[KeyedRelationship]:
    """Yield the rows with their identifying properties as the graph has them."""
    keys = kind.keys or []
    if not (keys and kind.has_declared_types and kind.type in context.plan.types_in_graph):
        yield from rows
        return
    stored_types = _types_in_graph(context, kind)
    readers = [reader for reader in context.readers if reader.section == "relationships"]
    columns = {key: [reader.columns[key] for reader in readers if key in reader.columns] for key in keys}
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH)):
        pairs = list(dict.fromkeys((start, end) for start, end, _ in batch))
        read = partial(lookups.relationships_between, start=kind.start.node_key, type=kind.type, end=kind.end.node_key)
        stored = dict(zip(pairs, context.plan.database.read(partial(read, pairs=pairs)), strict=True))
        exact = {(pair, _identity(other, keys)) for pair, others in stored.items() for other in others}
        for start, end, properties in batch:
            identity = _identity(properties, keys)
            if ((start, end), identity) not in exact:
                properties = _as_in_graph(properties, stored[start, end], columns, stored_types)
                if _identity(properties, keys) != identity:
                    context.counts[f"{kind.type} rows whose identifying properties follow the graph's types"] += 1
            yield start, end, properties


def _identity(properties: Properties, keys: Sequence[str]) -> str:
    return pack([properties.get(key) for key in keys])


def _as_in_graph(
    properties: Properties,
    parallels: Sequence[Properties],
    columns: Mapping[str, Sequence[FileColumn]],
    stored_types: Mapping[str, str],
) -> Properties:
    """Return the properties with the identity of the relationship that this row once gave, or in the graph's types."""
    for stored in parallels:
        if all(_was_read_as(stored, key, properties.get(key), columns[key]) for key in columns):
            others = {name: value for name, value in properties.items() if name not in columns}
            return others | {key: stored[key] for key in columns if key in stored}
    converted = dict(properties)
    for key in columns.keys() & properties.keys() & stored_types.keys():
        converted[key] = _without_loss(properties[key], stored_types[key])
    return converted


def _without_loss(value: Any, type: str) -> Any:
    """Return the value in this type if it is then still written alike, and else as it is."""
    if not isinstance(value, list | bytes) and type_name(value) != type:
        with suppress(BadCell):
            converted = parse_literal(spell(value), type)
            if spell(converted) and spell(converted) == spell(value):
                return converted
    return value


def _was_read_as(stored: Properties, key: str, value: Any, columns: Sequence[FileColumn]) -> bool:
    """Return whether spelling a value as text and inferring its type again may have given the stored property."""
    old = stored.get(key)
    if old is None and value is not None:
        # A Parquet map was one list of texts, where it is now a property for each entry.
        for prefix in (key[:position] for position, letter in enumerate(key) if letter == "."):
            if isinstance(stored.get(prefix), list):
                return any(
                    key[len(prefix) + 1 :] in str(entry) and str(value) in str(entry) for entry in stored[prefix]
                )
    if isinstance(value, bytes) and isinstance(old, list):
        value = [byte - 256 if byte > 127 else byte for byte in value]
    items = [item for item in as_list(value) if not _was_dropped(item, old)]
    old_items = [] if old is None else as_list(old)
    return len(items) == len(old_items) and all(map(partial(_item_was_read_as, columns), old_items, items))


def _was_dropped(item: Any, old: Any) -> bool:
    has_text = any(isinstance(old_item, str) for old_item in as_list(old))
    is_infinite = isinstance(item, float) and math.isinf(item) and old is None
    text = spell(item)
    return not text or is_infinite or (text.lower() in MISSING_WORDS and not has_text)


def _item_was_read_as(columns: Sequence[FileColumn], old: Any, item: Any) -> bool:
    text = spell(item)
    if isinstance(old, str):
        if old == text or (isinstance(item, Duration) and old == item.as_clock_text()):
            return True
        for column in () if isinstance(item, str) else columns:
            with suppress(BadCell):
                if item in (column.parse_declared(old), *_inferred_values(old)):
                    return True
        return False
    candidates = _inferred_values(text) if isinstance(item, str | bytes) else (item,)
    return any(_is_same_value(old, candidate) for candidate in candidates)


@lru_cache(maxsize=100_000)
def _inferred_values(text: str) -> tuple[Any, ...]:
    return tuple(value for reading in READINGS if (value := reading.read(text)) is not None)


def _is_same_value(old: Any, new: Any) -> bool:
    if isinstance(old, Timestamp | datetime.date) and isinstance(new, Timestamp | datetime.date):
        return _is_same_moment(old, new)
    if isinstance(old, float) and type(new) is int:
        return old == float(new)
    return bool(old == new) and isinstance(old, bool) == isinstance(new, bool)


def _is_same_moment(old: Timestamp | datetime.date, new: Timestamp | datetime.date) -> bool:
    old_clock, old_offset = _nanoseconds(old)
    new_clock, new_offset = _nanoseconds(new)
    if old_offset is not None and new_offset is not None and old_clock - old_offset == new_clock - new_offset:
        return True
    # A time without a zone stayed local or was taken as UTC, and a far date in INT96 wrapped around at 64 bits.
    return not old_offset and (old_clock - new_clock) % 2**64 == 0


def _nanoseconds(value: Timestamp | datetime.date) -> tuple[int, int | None]:
    """Return a moment's time on the clock and its offset from UTC, if it has one."""
    moment = datetime.datetime.fromisoformat(spell(value))
    microsecond = datetime.timedelta(microseconds=1)
    clock = (moment.replace(tzinfo=None) - datetime.datetime.min) // microsecond * 1000
    offset = moment.utcoffset()
    return clock + extra_nanoseconds(spell(value)), None if offset is None else offset // microsecond * 1000
