"""Finding the part that `hin why` is asked about, in a result that was made with `--per`."""

from collections.abc import Sequence

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.parsing.parser import parse_condition
from hin_neo4j.paths.parsing.syntax import Name, PropertyTest
from hin_neo4j.store.nodes.finder import NodeFinder
from hin_neo4j.store.nodes.node_set import read_values
from hin_neo4j.store.read.parts.values import as_part
from hin_neo4j.store.records.layout import ResultShape
from hin_neo4j.store.records.parts import part_condition, part_key, record_of_part, stored_parts
from hin_neo4j.store.records.record import Record
from hin_neo4j.store.schema.live import LiveSchema


def record_of_asked_part(schema: LiveSchema, record: Record, node: str, where: Sequence[str]) -> Record:
    """Return the record of the part that `--where` names or, without that, of the node's part."""
    property = record.parameters["per"]
    advice = f"Name a part with --where '*.{format_name(property)} = VALUE'."
    if where:
        part = _named_part(where, property)
        if part is None:
            raise UsageError(f"{record.name} is explained as it was made, so --where can only choose a part. {advice}")
    else:
        part = _part_of_node(schema.as_recorded(record), record, node, property, advice)
    if part is None:
        raise UsageError(
            f"{node} has no {format_name(property)}, so it is shared and has a score in each part. {advice}"
        )

    key = part_key(part)
    if record.is_live and not record.has_learned_paths:  # it answers for every part, also for a new one
        by_part = {key: {"where": part_condition(property, part)}}
        record = Record(record.name, record.properties | {"by_part": by_part})
    if key not in stored_parts(record):
        facts = record.properties["by_part"].get(key, {})
        reason = f"It was skipped: {facts['skipped']}" if facts else "If it is new, see `hin refresh`."
        raise UsageError(f"{record.name} has no scores for part {key}. {reason}")
    return record_of_part(record, key)


def _named_part(where: Sequence[str], property: str) -> object:
    match [parse_condition(text) for text in where]:
        case [PropertyTest(Name(is_star=True), Name(text=key), "=", value, conversion=None)] if key == property:
            return as_part(value)
    return None


def _part_of_node(schema: LiveSchema, record: Record, text: str, property: str, advice: str) -> object:
    has_pairs = record.shape in (ResultShape.PAIRS, ResultShape.RELATIONSHIP_SCORES)
    try:
        node = NodeFinder(schema).find(text, record.kinds[:1] if has_pairs else record.kinds)
    except UsageError as error:
        if record.shape is not ResultShape.CO_RANKING:
            raise
        raise UsageError(f"{error}\nA relation that is no node has a score in each part. {advice}") from error
    (stored,) = read_values(schema.tx, schema.resolved_view.real_label(node.label), np.array([node.id]), property)
    return as_part(stored)
