"""Reads what a hop's own query does not: the weights and dates of nodes, and the newest value of a date."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.paths.elements import SECONDS_PER_UNIT, Direction, Place, Relation, Weight
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.connection.cypher import CHUNK, per_node, quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.read.weights.expressions import (
    IS_NUMBER,
    as_number,
    as_time,
    stored_weight,
    time_column,
    time_form,
    with_texts_parsed,
)
from hin_neo4j.store.schema.live import LiveSchema

# As seconds, the first is in the year 5138, and as milliseconds in 1973. The second is 5138 in milliseconds.
_LEAST_MILLISECONDS = 1e11
_MOST_MILLISECONDS = 1e14
_YEARS = range(1000, 3000)


@dataclass(frozen=True)
class NodeNumbers:
    """Holds a weight or a time for each of a label's nodes in the view, in the order of their ids."""

    ids: Ids
    values: Vector


@dataclass(frozen=True)
class TimeScale:
    """Holds a half-life and the newest value within the view, both in the unit in which the times are read."""

    half_life: float
    newest: float
    note: str | None = None  # how numbers were taken for times


def read_node_numbers(tx: Transaction, schema: LiveSchema, weight: Weight) -> NodeNumbers:
    """Return the nodes' weights or, for a half-life, their times. Unusable ones are marked, not refused."""
    formatter = schema.formatter()
    value = time_column(weight, "n") if weight.half_life else as_number(stored_weight(formatter, weight, "n"))
    query = per_node(f"MATCH {formatter.place(Place(weight.owner), 'n')}", [f"{tx.ids.function}(n)", value])
    id_parts, value_parts = [NO_IDS], [np.empty(0)]
    for ids, values in tx.stream(query, formatter.parameters | {"step": CHUNK}):
        id_parts.append(tx.ids.encode(ids))
        value_parts.append(np.array(with_texts_parsed(values), np.float64))
    all_ids = np.concatenate(id_parts)
    order = np.argsort(all_ids)
    return NodeNumbers(all_ids[order], np.concatenate(value_parts)[order])


def read_time_scale(tx: Transaction, schema: LiveSchema, weight: Weight) -> TimeScale:
    """Return the scale of a half-life, from all of its label or type within the view.

    Raise `UsageError` if the values mix numbers and dates, or do not go with the half-life's unit.
    """
    half_life = weight.half_life
    assert half_life is not None
    owner = Place(half_life.owner) if weight.is_on_nodes else Relation((half_life.owner,), Direction.OUT)
    rows = _newest_by_kind(tx, schema, owner, weight.property, checked=False)
    if any(has_false_date for *_, has_false_date in rows):  # it may hide the newest real one of its form
        rows = _newest_by_kind(tx, schema, owner, weight.property, checked=True)
    if not rows:  # then reading the hop shows what the values are
        return TimeScale(half_life.amount, 0.0)
    if len(rows) > 1:
        noun = "node" if weight.is_on_nodes else "relationship"
        dates, numbers = (f"{counted(count, noun)}, such as {example}" for _, _, count, example, _ in rows)
        raise UsageError(f"--half-life: {weight} is a date on {dates}, but a number on {numbers}. Store it in one way.")

    ((are_numbers, newest, _, example, _),) = rows
    if half_life.unit is None:
        if not are_numbers:
            raise UsageError(
                f"--half-life: {weight} holds dates, such as {example}, so its half-life needs a unit: "
                f"{', '.join(SECONDS_PER_UNIT)}. For days, write {weight}={half_life.amount:g}d."
            )
        return TimeScale(half_life.amount, newest)
    seconds = half_life.amount * SECONDS_PER_UNIT[half_life.unit]
    return _unix_time_scale(weight, seconds, newest, example) if are_numbers else TimeScale(seconds, newest)


def _newest_by_kind(
    tx: Transaction, schema: LiveSchema, owner: Place | Relation, key: str, *, checked: bool
) -> list[Any]:
    """Return a row for the dates and one for the numbers, if there are any.

    It has whether they are numbers, the newest, their count, an example, and whether text only looked like a date.
    """
    formatter = schema.formatter()
    return tx.rows(
        f"MATCH {formatter.every(owner)} WITH x.{quote(key)} AS value "
        f"WITH {time_form('value', checked=checked)} AS form, max(value) AS last, count(*) AS count "
        f"WHERE form IS NOT NULL WITH last, count, {as_time('last')} AS time "
        f"RETURN last {IS_NUMBER} AS is_number, max(time), sum(count), toString(max(last)), max(time IS NULL) "
        "ORDER BY is_number",
        formatter.parameters,
    )


def _unix_time_scale(weight: Weight, seconds: float, newest: float, example: str) -> TimeScale:
    if newest >= _MOST_MILLISECONDS:
        raise UsageError(
            f"--half-life: {weight} holds numbers such as {example}, which are too large for Unix time in seconds or "
            "milliseconds. Give the half-life without a unit, as a number like those."
        )
    if newest >= _LEAST_MILLISECONDS:
        return TimeScale(1000 * seconds, newest, f"--half-life read {weight} as Unix time in milliseconds.")
    advice = f" If {example} is a year, leave the half-life's unit out." if int(newest) in _YEARS else ""
    return TimeScale(seconds, newest, f"--half-life read {weight} as Unix time in seconds.{advice}")
