"""What a mapping means for the graph that is there: each label's key, and each kind of relationship."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hin_neo4j.errors import UsageError
from hin_neo4j.load.mapping import End, GraphMapping
from hin_neo4j.load.readings import canonical_key, integer_key
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.store.catalogue.records import Holding
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.write import ingest


@dataclass
class LabelPlan:
    number: int
    nodes: ingest.Keyed
    made_by_links: bool  # whether a relationship's end creates the node that it names
    known_properties: list[str]
    integer_keys: bool | None  # as the graph has them, or None while that is open
    ignore_case: bool = False
    literal_keys: bool = False  # typed as text in the mapping, so `12.0` is not `12`

    def canonical(self, spelling: str) -> str:
        key = spelling if self.literal_keys else canonical_key(spelling)
        return key.casefold() if self.ignore_case else key

    def stored(self, spelling: str) -> Any:
        """The key as the graph holds it."""
        number = integer_key(spelling) if self.integer_keys else None
        return spelling if number is None else number


@dataclass
class LinkPlan:
    number: int
    start: LabelPlan
    type: str
    end: LabelPlan
    known_properties: list[str]
    parallel_in_graph: bool
    properties: set[str] = field(default_factory=set)
    keys: list[str] | None = None  # the properties that tell parallel relationships apart, once known


class Plan:
    def __init__(self, tx: Transaction, mapping: GraphMapping) -> None:
        self._tx = tx
        self._schema = LiveSchema(tx)
        self.holdings = self._schema.holdings
        self.labels: dict[str, LabelPlan] = {}
        self.links: dict[tuple[str, str, str], LinkPlan] = {}
        for node in mapping.nodes:
            label = self._label(node.label, node.key_property, made_by_links=False)
            label.ignore_case |= node.ignore_case
            if node.types.get(node.key) in ("text", "string"):
                label.literal_keys, label.integer_keys = True, False
        for link in mapping.relationships:
            start, end = self._end(link.start), self._end(link.end)
            for plan, column in ((start, link.start.column), (end, link.end.column)):
                if link.types.get(column) in ("text", "string") and plan.made_by_links:
                    plan.literal_keys, plan.integer_keys = True, False
            name = (link.start.label, link.type, link.end.label)
            if name not in self.links:
                there = link.type in self._schema.types
                known = self._schema.properties(Relation((link.type,), Direction.OUT)) if there else []
                parallel = bool(known) and ingest.has_parallel(tx, start.nodes, link.type, end.nodes)
                self.links[name] = LinkPlan(len(self.links), start, link.type, end, list(known), parallel)
            refuse_if_stored(self.holdings, Holding("relationship", link.type, link.start.label))

    def _end(self, end: End) -> LabelPlan:
        """Without a [[nodes]] entry, an end goes by the graph's own key if there is one, or else by `name`."""
        if end.label in self.labels:
            return self._label(end.label, end.key or self.labels[end.label].nodes.key, made_by_links=False)
        keys = self._schema.unique_keys(end.label) if end.label in self._schema.labels else []
        if end.key or not keys or "name" in keys:
            return self._label(end.label, end.key or "name", made_by_links=True)
        if len(keys) > 1:
            raise UsageError(f"{end.label} has the keys {', '.join(keys)}. Choose one with `key` in `from` or `to`.")
        return self._label(end.label, keys[0], made_by_links=False)

    def _label(self, label: str, key: str, *, made_by_links: bool) -> LabelPlan:
        if label not in self.labels:
            nodes, there = ingest.Keyed(label, key), label in self._schema.labels
            known = list(self._schema.properties(Place(label))) if there else []
            example = ingest.first_key(self._tx, nodes) if there else None
            integers = None if example is None else not isinstance(example, str)
            self.labels[label] = LabelPlan(len(self.labels), nodes, made_by_links, known, integers)
        if (first := self.labels[label].nodes.key) != key:
            raise UsageError(f"{label} is keyed by both `{first}` and `{key}`. Make them one with `rename`.")
        return self.labels[label]


def refuse_if_stored(holdings: Mapping[Holding, str], wanted: Holding) -> None:
    """The next run of a result would replace whatever was loaded under its names."""
    for holding, result in holdings.items():
        if holding == wanted or (holding.kind == wanted.kind == "relationship" and holding.name == wanted.name):
            raise UsageError(
                f"{wanted.name} on {wanted.on} belongs to the stored result {result}. "
                f"Run `hin results drop {result}` first, or load it under another name."
            )
