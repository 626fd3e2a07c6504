"""The live schema, from Neo4j's count store and a few sampled nodes, so that it costs no scan."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

from hin_neo4j.paths.elements import ANY, Direction, Place, Relation
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.schema import Schema
from hin_neo4j.solvers.blocks import batches
from hin_neo4j.store.catalogue.records import OWN_LABELS, OWN_TYPES, Holding, read_records
from hin_neo4j.store.connection.cypher import CypherSpeller, quote
from hin_neo4j.store.connection.database import Transaction

_SAMPLE = 200
_COUNTS_PER_QUERY = 40  # planning time grows faster than a UNION's length
_DISPLAY_NAMES = ("name", "title", "displayname", "fullname", "label", "username", "term", "text", "word")


class LiveSchema(Schema):
    """Asks when first needed and remembers, for the length of one transaction."""

    def __init__(self, tx: Transaction) -> None:
        self._tx = tx
        self._counts: dict[str, int] = {}
        self._connected: dict[tuple[str, str, str], bool] = {}
        self._samples: dict[str, dict[str, bool]] = {}
        labels, types, keys = tx.rows(
            "RETURN COLLECT { CALL db.labels() YIELD label RETURN label }, "
            "COLLECT { CALL db.relationshipTypes() YIELD relationshipType RETURN relationshipType }, "
            "COLLECT { CALL db.propertyKeys() YIELD propertyKey RETURN propertyKey }"
        )[0]
        self._all_labels: list[str] = labels
        self._types = sorted(set(types) - OWN_TYPES)
        self._keys = set(keys)

    @cached_property
    def holdings(self) -> dict[Holding, str]:
        """What stored results own, with their names."""
        records = read_records(self._tx) if "HinResult" in self._all_labels else []
        return {holding: record.name for record in records for holding in record.holdings}

    @cached_property
    def stored_types(self) -> frozenset[str]:
        return OWN_TYPES | {holding.name for holding in self.holdings if holding.kind == "relationship"}

    @cached_property
    def stored_properties(self) -> frozenset[str]:
        return frozenset(holding.name for holding in self.holdings if holding.kind == "node_property")

    @cached_property
    def labels(self) -> Sequence[str]:
        named = sorted(set(self._all_labels) - OWN_LABELS)
        self._fetch(_nodes(label) for label in named)
        return [label for label in named if self.node_count(label)]

    @property
    def types(self) -> Sequence[str]:
        return self._types

    def node_count(self, label: str) -> int:
        return self._count(_nodes(label))

    def relationship_count(self, type: str, source: str | None = None, target: str | None = None) -> int:
        """Exact with at most one label; with both, an upper bound."""
        if source is not None and target is not None:
            return min(self.relationship_count(type, source), self.relationship_count(type, None, target))
        return self._count(_relationships(type, source, target))

    def hop_bound(self, hop: Hop) -> int:
        """The most relationships that a hop can hold."""
        return sum(self.relationship_count(*link) for link in directed_links(hop))

    def exact_count(self, hop: Hop) -> int:
        """Free where the count store settles it; otherwise a scan of the hop."""
        plain = not (hop.source.where or hop.target.where or hop.relation.where)
        if plain and hop.relation.direction is not Direction.BOTH:
            links = directed_links(hop)
            if all(self._all_start_at(type, start) or self._all_end_at(type, end) for type, start, end in links):
                return self.hop_bound(hop)
        speller = CypherSpeller()
        pattern = speller.place(hop.source) + speller.relation(hop.relation) + speller.place(hop.target)
        return int(self._tx.value(f"MATCH {pattern} RETURN count(*)", speller.parameters))

    def type_hops(self) -> list[Hop]:
        """Every relationship of the user's, once: a hop for each type, with labels only where all share them."""
        hops = []
        for type in sorted(set(self.types) - self.stored_types):
            ends = [pair for pair, types in self._candidates.items() if type in types]
            source = next((start for start, _ in sorted(ends) if self._all_start_at(type, start)), ANY)
            target = next((end for _, end in sorted(ends) if self._all_end_at(type, end)), ANY)
            hops.append(Hop(Place(source), Relation((type,), Direction.OUT), Place(target)))
        return hops

    def implies_target_label(self, hop: Hop) -> bool:
        """Whether every relationship of the hop's types arrives at its target's label."""
        arrives = {Direction.OUT: self._all_end_at, Direction.IN: self._all_start_at}
        ways = [hop.relation.direction] if hop.relation.direction in arrives else arrives
        return all(arrives[way](type, hop.target.label) for way in ways for type in hop.relation.types)

    def _all_start_at(self, type: str, label: str) -> bool:
        return self.relationship_count(type, label) == self.relationship_count(type)

    def _all_end_at(self, type: str, label: str) -> bool:
        return self.relationship_count(type, None, label) == self.relationship_count(type)

    @cached_property
    def _candidates(self) -> dict[tuple[str, str], set[str]]:
        """The types that leave one label and enter another: some may never join the two."""
        candidates: dict[tuple[str, str], set[str]] = defaultdict(set)
        _, links = self._tx.rows("CALL db.schema.visualization()")[0]  # the nodes give the links' ends their names
        for link in links:
            candidates[link.start_node["name"], link.end_node["name"]].add(link.type)
        return candidates

    def connects(self, source: str, type: str, target: str) -> bool:
        if type not in self._candidates.get((source, target), ()):
            return False
        if (source, type, target) not in self._connected:
            patterns = (
                _relationships(type, source),
                _relationships(type, None, target),
                _relationships(type),
            )
            self._fetch(patterns)
            leaving, entering, total = map(self._count, patterns)
            # More ends than relationships: some relationship has both. Otherwise look for one.
            self._connected[source, type, target] = leaving + entering > total or bool(
                leaving and entering and self._any(_relationships(type, source, target))
            )
        return self._connected[source, type, target]

    def types_between(self, source: str, target: str) -> Sequence[str]:
        candidates = self._candidates.get((source, target), set()) - self.stored_types
        return [type for type in sorted(candidates) if self.connects(source, type, target)]

    def has_property(self, owner: Place | Relation, key: str) -> bool:
        return key in self._keys and (
            key in self._sample(owner) or self._any(f"{every(owner)} WHERE x.{quote(key)} IS NOT NULL")
        )

    def properties(self, owner: Place | Relation) -> Sequence[str]:
        return sorted(self._sample(owner))

    def display_property(self, label: str) -> str | None:
        sample = self._sample(Place(label))
        stored = {holding.name for holding in self.holdings if holding.on == label}
        plain = {key.casefold().replace("_", "").replace(" ", ""): key for key in sorted(sample.keys() - stored)}
        usual = [plain[name] for name in _DISPLAY_NAMES if name in plain]
        named = [key for name, key in plain.items() if name.endswith(("name", "title"))]
        texts = [key for key in plain.values() if sample[key]]
        return next(iter([*usual, *named, *self.unique_keys(label), *texts, *plain.values()]), None)

    def unique_keys(self, label: str) -> list[str]:
        """The properties that a constraint keeps unique on this label, each by itself."""
        return sorted(
            keys[0]
            for kind, owners, keys in self.constraints
            if owners == [label] and len(keys) == 1 and "RELATIONSHIP" not in kind
            if "UNIQUE" in kind or kind.endswith("KEY")
        )

    @cached_property
    def constraints(self) -> list[tuple[str, list[str], list[str]]]:
        """Each one's kind, labels or types, and properties."""
        rows = self._tx.rows("SHOW CONSTRAINTS YIELD type, labelsOrTypes, properties")
        return [(kind, owners or [], keys or []) for kind, owners, keys in rows]

    def counts(self, hops: Iterable[Hop]) -> dict[str, dict[str, int]]:
        """The sizes of the labels and types that these hops use: a cheap sign of later change."""
        used = list(hops)
        labels = {place.label for hop in used for place in (hop.source, hop.target)} - {ANY}
        return self.sizes(labels, {type for hop in used for type in hop.relation.types})

    def sizes(self, labels: Iterable[str], types: Iterable[str]) -> dict[str, dict[str, int]]:
        return {
            "nodes": {label: self.node_count(label) for label in sorted(labels)},
            "relationships": {type: self.relationship_count(type) for type in sorted(types)},
        }

    def _sample(self, owner: Place | Relation) -> dict[str, bool]:
        """The properties of the first few, and whether each holds text."""
        pattern = every(owner)
        if pattern not in self._samples:
            rows = self._tx.rows(
                f"MATCH {pattern} WITH x LIMIT {_SAMPLE} UNWIND keys(x) AS key RETURN key, max(x[key] IS :: STRING)"
            )
            self._samples[pattern] = {row[0]: row[1] for row in rows}
        return self._samples[pattern]

    def _any(self, pattern: str) -> bool:
        return bool(self._tx.rows(f"MATCH {pattern} RETURN 1 LIMIT 1"))

    def _count(self, pattern: str) -> int:
        self._fetch([pattern])
        return self._counts[pattern]

    def _fetch(self, patterns: Iterable[str]) -> None:
        wanted = [pattern for pattern in patterns if pattern not in self._counts]
        for part in batches(len(wanted), _COUNTS_PER_QUERY):
            query = " UNION ALL ".join(
                f"MATCH {pattern} WITH count(*) AS count RETURN {number} AS number, count"
                for number, pattern in enumerate(wanted[part])
            )
            self._counts |= {wanted[part][number]: count for number, count in self._tx.rows(query)}


def directed_links(hop: Hop) -> list[tuple[str, str, str]]:
    """The (type, start label, end label) of the relationships that a hop follows."""
    ends = (hop.source.label, hop.target.label)
    ways = {Direction.OUT: [ends], Direction.IN: [ends[::-1]], Direction.BOTH: [ends, ends[::-1]]}
    return [(type, start, end) for type in hop.relation.types for start, end in ways[hop.relation.direction]]


def _nodes(label: str | None) -> str:
    return f"(:{quote(label)})" if label else "()"


def _relationships(type: str, source: str | None = None, target: str | None = None) -> str:
    return f"{_nodes(source)}-[:{quote(type)}]->{_nodes(target)}"


def every(owner: Place | Relation) -> str:
    """Every node of the label, or relationship of the types, as `x`."""
    if isinstance(owner, Place):
        return f"(x:{quote(owner.label)})"
    return f"()-[x:{'|'.join(map(quote, owner.types))}]->()"
