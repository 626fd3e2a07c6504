"""The hash of a table of nodes and values."""

import datetime

import numpy as np
import pytest

from hin_neo4j.store.cache.digest import TableHash
from hin_neo4j.store.connection.ids import ElementIds, IntegerIds

VALUES = [1, 1.0, "1", True, None, [], [1], 0, 0.0, False, "", "é", datetime.date(2020, 1, 1), -(2**63), 2.5]


def terms(*pieces):
    table = TableHash("a hop", IntegerIds())
    for rows in pieces:
        sources, targets, values = ([row[column] for row in rows] for column in range(3))
        table.add([np.array(sources, np.int64), np.array(targets, np.int64)], [values])
    return frozenset(table.terms())


@pytest.mark.parametrize("seed", range(5))
def test_neither_the_order_of_rows_nor_their_pieces_count(seed):
    random = np.random.default_rng(seed)
    rows = [(*random.integers(9, size=2), VALUES[random.integers(len(VALUES))]) for _ in range(60)]
    shuffled = [rows[position] for position in random.permutation(len(rows))]
    assert terms(rows) == terms(shuffled[:1], [], shuffled[1:40], shuffled[40:])


def test_values_differ_by_their_type_too():
    assert len({terms([(1, 2, value)]) for value in VALUES}) == len(VALUES)


def test_edits_that_keep_every_count_and_sum_are_seen():
    tables = [
        [(0, 3, 1), (1, 2, 2)],
        [(0, 2, 1), (1, 3, 2)],  # the targets swapped
        [(0, 3, 2), (1, 2, 1)],  # the values swapped
        [(3, 0, 1), (2, 1, 2)],  # reversed
        [(0, 3, 1), (0, 3, 1)],  # twice the same row, which would cancel under XOR
        [(1, 2, 2), (1, 2, 2)],
    ]
    assert len(set(map(terms, tables))) == len(tables)


def test_element_ids_hash_alike_however_a_connection_numbered_them():
    def hashed(seen_before, element_ids):
        ids = ElementIds()
        ids.encode(seen_before)
        return TableHash("nodes", ids).add([ids.encode(element_ids)]).terms()

    assert hashed([], ["4:x:1", "4:x:2"]) == hashed(["4:x:9", "4:x:2"], ["4:x:1", "4:x:2"])
    assert hashed([], ["4:x:1", "4:x:2"]) != hashed([], ["4:x:1", "4:x:3"])
