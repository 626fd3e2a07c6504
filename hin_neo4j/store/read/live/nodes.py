"""Looks up a few nodes as they are at this moment, through a view, in one query."""

import datetime
import re
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import HasLabel, Place, joined, member_labels
from hin_neo4j.store.cache.cache import Cache
from hin_neo4j.store.connection.cypher import CypherFormatter
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.nodes.finder import NameProperties, NodeFinder, NodeRef
from hin_neo4j.store.nodes.matcher import Matcher
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.in_memory_reader import CachingTransaction
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View

_ELEMENT_ID = re.compile(r"[0-9]:[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}:[0-9]{1,18}")
_SCHEMA_CACHE_BYTES = 2 * 1024**2


class AmbiguousNameError(UsageError):
    """A name fits several nodes."""


@dataclass(frozen=True)
class CurrentNode:
    """A node that exists now, and that the view keeps."""

    id: int
    element_id: str
    labels: frozenset[str]  # as the view names them
    properties: dict[str, Any]  # those that were asked for

    def first_label(self, labels: Iterable[str]) -> str | None:
        """Return the first of these labels or unions that the node has, or None."""
        return next((label for label in labels if not self.labels.isdisjoint(member_labels(label))), None)


def is_element_id(text: str) -> bool:
    """Return whether the text has the form of a node's element id."""
    return _ELEMENT_ID.fullmatch(text) is not None


def element_id_of(tx: Transaction, id: int) -> str | None:
    """Return the element id of the node with this id, or None if there is none."""
    query = f"MATCH (n) WHERE {tx.ids.function}(n) IN $ids RETURN elementId(n)"
    element_id: str | None = tx.value(query, {"ids": tx.ids.decode(np.array([id]))})
    return element_id


class CachedSchema:
    """A view's schema that is asked for once, and then serves any number of transactions and threads."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._cache = Cache()

    def on(self, tx: Transaction) -> LiveSchema:
        """Return the schema, which uses `tx` only for what it has never been asked."""
        return LiveSchema(CachingTransaction(tx, self._cache), self._view)

    def find(self, tx: Transaction, text: str, labels: Sequence[str], preferred: Sequence[str]) -> int | None:
        """Return the id of the node that a text names now, as `--from` takes it, or None if it names none.

        Raise `AmbiguousNameError` if it fits several.
        """
        schema = self.on(tx)
        uncached = copy(schema)
        uncached.tx = tx
        try:
            return _FinderWithoutCandidates(schema, Matcher(uncached)).find(text, labels, preferred).id
        except AmbiguousNameError:
            raise
        except UsageError:  # its message may tell of labels and properties, or of a node that is not asked about
            return None
        finally:
            self._cache.evict(_SCHEMA_CACHE_BYTES)


class _FinderWithoutCandidates(NodeFinder):
    """Spends no time on suggestions, which a live answer must not give."""

    def _ambiguity_error(self, text: str, found: list[NodeRef]) -> UsageError:
        return AmbiguousNameError("The name fits several nodes.")

    def _not_found_error(self, value: str, labels: Sequence[str], searched: list[NameProperties]) -> UsageError:
        return UsageError("No node has this name.")


class NodeLookup:
    """Tells which of some nodes exist now and pass the view, under any of some labels. Threads may share it."""

    def __init__(self, schema: LiveSchema, labels: Iterable[str], properties: Iterable[str] = ()) -> None:
        """Each node comes with these `properties`, and with its unique key."""
        view = schema.resolved_view
        self._labels = sorted({member for label in labels for member in member_labels(label)})
        keys = (key for label in self._labels for key in schema.naming(label).keys[:1])
        self._properties = sorted({*keys, *properties})

        formatter = CypherFormatter(view.now)
        places = (view.place(Place(label)) for label in self._labels)
        conditions = (joined("AND", filter(None, [HasLabel(place.label), place.where])) for place in places)
        tests = ", ".join(formatter.condition(condition, "n") for condition in conditions)
        self._id_function = schema.tx.ids.function
        self._row = f"[{self._id_function}(n), elementId(n), [{tests}], [key IN $properties | n[key]]]"
        self._parameters = formatter.parameters
        self._now_parameters = [name for name, value in formatter.parameters.items() if value is view.now]

    def read(
        self, tx: Transaction, result: str, ids: Sequence[int] = (), element_ids: Sequence[str] = ()
    ) -> tuple[str | None, list[CurrentNode]]:
        """Return which write made the stored `result` (None if it is gone), and those of the nodes that are there.

        The two come in one query, since a round trip is a good part of an answer's time.
        """
        query = (
            "RETURN COLLECT { MATCH (r:HinResult {name: $result}) RETURN r.run }, "
            f"COLLECT {{ UNWIND $ids AS id MATCH (n) WHERE {self._id_function}(n) = id RETURN {self._row} }} + "
            f"COLLECT {{ UNWIND $element_ids AS id MATCH (n) WHERE elementId(n) = id RETURN {self._row} }}"
        )
        parameters = self._parameters | dict.fromkeys(self._now_parameters, datetime.datetime.now(datetime.UTC))
        parameters |= {"result": result, "properties": self._properties, "element_ids": list(element_ids)}
        parameters["ids"] = tx.ids.decode(np.array(ids, np.int64))
        ((runs, rows),) = tx.rows(query, parameters)

        nodes = []
        for id, (_, element_id, passes, values) in zip(
            tx.ids.encode([row[0] for row in rows]).tolist(), rows, strict=True
        ):
            if labels := frozenset(label for label, passed in zip(self._labels, passes, strict=True) if passed):
                nodes.append(CurrentNode(id, element_id, labels, dict(zip(self._properties, values, strict=True))))
        return next(iter(runs), None), nodes


def are_same(tx: Transaction, nodes: Nodes, current: dict[int, CurrentNode]) -> NDArray[np.bool_]:
    """Return, for each node that was read earlier, whether `current` has that very node, and under its label.

    Only nodes without a unique key take a query.
    """
    same = np.zeros(len(nodes), np.bool_)
    for mask, of_label in nodes.by_label():
        found = [current.get(id) for id in of_label.ids.tolist()]
        is_kept = np.array([node is not None and of_label.label in node.labels for node in found], np.bool_)
        key_property = of_label.fingerprints.key_property or ""
        keys = [node and node.properties.get(key_property) for node in found]
        is_same = np.array([key is not None and key == old for key, old in zip(keys, of_label.keys, strict=True)], bool)
        if (is_unsettled := is_kept & ~is_same).any():
            is_same[is_unsettled] = of_label.take(is_unsettled).still_exist(tx)
        same[mask] = is_kept & is_same
    return same
