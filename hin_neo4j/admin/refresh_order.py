"""The order of a refresh: a result that reads another is computed after it."""

import re
from collections.abc import Collection, Iterator, Sequence

from hin_neo4j.errors import listing
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.store.records.dependencies import Dependencies
from hin_neo4j.store.records.record import Record

# Beside the paths, these options can name a stored property or type.
_NAMING_OPTIONS = ("weight", "half_life", "only", "known", "by", "importance", "kind", "from", "time")
_NAME_OR_LITERAL = re.compile(r"""(`[^`]*`)|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'""")


def refresh_order(records: Sequence[Record], names: Collection[str]) -> tuple[list[str], list[str]]:
    """Return the named results in the order in which to compute them, and a note on each cycle among them.

    `records` are all that are stored. Each result comes after those that it reads, directly or through others.
    Results that read each other come oldest first.
    """
    upstream = upstream_results(records)
    created = {record.name: str(record.properties.get("created_at")) for record in records}
    # With itself, a result has more upstream than any that it reads, and within a cycle all have the same.
    order = sorted(names, key=lambda name: (len(upstream[name] | {name}), created[name]))
    cycles = dict.fromkeys(
        tuple(other for other in order if other in upstream[name] and name in upstream[other])
        for name in order
        if name in upstream[name]
    )
    return order, [_cycle_note(cycle) for cycle in cycles]


def upstream_results(records: Sequence[Record]) -> dict[str, set[str]]:
    """Return, for each stored result, the results that it reads, directly or through others."""
    direct = {record.name: set(_results_read(record, records)) for record in records}
    return {name: _reachable(name, direct) for name in direct}


def _results_read(record: Record, records: Sequence[Record]) -> Iterator[str]:
    if not record.is_known:
        return
    reads = Dependencies.from_json(record.properties["reads"]) if "reads" in record.properties else None
    texts = "" if reads else _texts_of(record)
    for other in records:
        locations = other.locations if other.is_known else []
        if any(reads.includes(at) if reads else _mentions(texts, at.name) for at in locations):
            yield other.name


def _texts_of(record: Record) -> str:
    """Return the patterns and options of a record that has no `reads`, without the quoted values in them."""
    texts = list(record.properties.get("patterns", ()))
    for option in _NAMING_OPTIONS:
        value = record.parameters.get(option) or []
        for text in map(str, value if isinstance(value, list) else [value]):
            # --from names a node, and a property only in the form Label.property=value.
            texts.append(text.rpartition("=")[0] if option == "from" else text)
    return _NAME_OR_LITERAL.sub(lambda match: match[1] or "", "\n".join(texts))


def _mentions(texts: str, name: str) -> bool:
    spellings = "|".join(map(re.escape, (name, format_name(name))))
    return re.search(rf"(?<!\w)(?:{spellings})(?![\w.])", texts) is not None


def _reachable(start: str, direct: dict[str, set[str]]) -> set[str]:
    reached: set[str] = set()
    waiting = [start]
    while waiting:
        new = direct[waiting.pop()] - reached
        reached |= new
        waiting += new
    return reached


def _cycle_note(cycle: Sequence[str]) -> str:
    if len(cycle) == 1:
        return f"{cycle[0]} depends on its own scores. It ran once, on those that were stored."
    return (
        f"{listing(cycle, 12)} depend on each other. Each ran once, oldest first, so {cycle[0]} read scores from "
        "before this refresh."
    )
