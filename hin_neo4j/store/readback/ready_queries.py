"""The ready queries in cypher/, filled in for a stored result.

A label, type or property cannot be a parameter without a scan, so each query is written for the demo's
sample, with those names in backticks. Filling in replaces them, and puts values in for the parameters.
For a result that was made with `--where`, it also adds those conditions to the patterns.
"""

import re
import urllib.parse
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hin_neo4j.paths.elements import Comparison, Place, member_labels
from hin_neo4j.store.connection.cypher import quote
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.readback.printed_cypher import WhereFormatter, cypher_name, cypher_value
from hin_neo4j.store.records.layout import ResultShape, ValueRole
from hin_neo4j.store.records.parts import record_of_part, stored_parts
from hin_neo4j.store.records.record import Location, Record, read_records
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.listing import shortened
from hin_neo4j.support.text import printable

_PACKAGE = Path(__file__).parents[2]
# Inside the package in a wheel; beside it in a clone.
FOLDER = _PACKAGE / "cypher" if (_PACKAGE / "cypher" / "top.cypher").exists() else _PACKAGE.parent / "cypher"
LIVE_URL = "http://127.0.0.1:7475"  # where the printed queries expect `hin worker --listen`

_PLACEHOLDER = re.compile(
    # The sample's authors, or one of them. The pattern may go on with a WHERE of its own.
    r"\((?P<author>\w*):`Author`(?P<single_node> \{`name`: \$node\})?(?P<own_where> WHERE )?"
    r"|(?:(?<=MATCH \()|(?<=\]-\()|(?<=\]->\())(?P<node>\w+)(?=\))"  # a node of any label
    r"|(?<=-\[)(?P<relationship>r)(?::`(?P<type>\w+)`)?(?=\])"  # a relationship, with or without a type
    r"|(?P<variable>\w+\.)?`(?P<name>\w+)`"  # a property or a type
    r"|\$(?P<parameter>\w+)"
)

Replacements = Mapping[str, str | Sequence[str]]  # a result's own names, by the names that the sample has


@dataclass(frozen=True)
class ReadyQuery:
    """A Cypher query about a stored result, which runs as it stands."""

    name: str
    purpose: str
    cypher: str

    @property
    def is_picture(self) -> bool:
        """Whether it returns nodes and relationships for Neo4j Browser to draw."""
        return self.name.startswith("draw_")


@dataclass(frozen=True)
class _ScoredNodes:
    """The nodes that take the place of the sample's authors in a query."""

    label: str
    kind_properties: Mapping[str, Any]  # what tells these nodes from the label's others
    example_properties: Mapping[str, Any]  # what identifies one of them

    def pattern(self, *, single_node: bool) -> str:
        properties = {**self.kind_properties, **(self.example_properties if single_node else {})}
        entries = ", ".join(f"{cypher_name(key)}: {cypher_value(value)}" for key, value in properties.items())
        return cypher_name(self.label) + (f" {{{entries}}}" if entries else "")


def queries_for(tx: Transaction, schema: LiveSchema, record: Record) -> list[ReadyQuery]:
    """Return the ready queries that suit a stored result, with its own names filled in.

    Scores of different parts cannot be compared, so the queries of a `--per` result are about its first part.
    """
    if record.is_live:  # one query serves all of its parts
        return list(_QueryFiller(tx, schema.as_recorded(record), record).queries())
    if parts := stored_parts(record):
        of_part = record_of_part(record, parts[0])
        whose = f"For {record.parameters['per']} {shortened(printable(parts[0]), 40)}"
        return [replace(query, purpose=f"{query.purpose} {whose}.") for query in queries_for(tx, schema, of_part)]
    recorded_schema = schema.as_recorded(record)
    queries = list(_QueryFiller(tx, recorded_schema, record).queries())
    if recorded_schema.view.where != View.of(record.parameters).where:
        # The conditions no longer fit the graph, and without them a picture could show what they left out.
        return [query for query in queries if not query.is_picture]
    return queries


def _property_expression(variable: str, keys: str | Sequence[str]) -> str:
    """Return the Cypher for one name, or for several properties with spaces between them."""
    parts = [variable + cypher_name(key) for key in ([keys] if isinstance(keys, str) else keys)]
    if len(parts) == 1:
        return parts[0]
    joined = " + ' ' + ".join(f"coalesce({part}, '')" for part in parts)
    return f"trim({joined})"


class _QueryFiller:
    """Chooses the queries for one stored result, and fills them in."""

    def __init__(self, tx: Transaction, schema: LiveSchema, record: Record) -> None:
        self._tx = tx
        self._schema = schema
        self._record = record
        self._parameters = {
            "top": 10,
            "start": "",
            "cluster": 0,
            "k": record.parameters.get("k"),
            "result": record.name,
            "url": f"{LIVE_URL}/answers/{urllib.parse.quote(record.name, safe='')}.csv?from=",
            "types": list(record.properties.get("graph", {}).get("relationships", ())),
        }

    def queries(self) -> Iterator[ReadyQuery]:
        record = self._record
        if record.is_live:
            yield self._live_answer()
        for number, (kind, location) in enumerate(self._by_kind(ValueRole.SCORE)):
            yield from self._ranking(kind, location, first=number == 0)
        for number, (kind, _) in enumerate(self._by_kind(ValueRole.CLUSTER)):
            yield from self._clusters(kind, first=number == 0)
        for kind, _ in self._by_kind(ValueRole.PREDICTED_VALUE):
            yield from self._predicted_values(kind)
        for location in record.locations_of(ValueRole.PAIR_SCORE):
            if location.kind == "relationship":
                yield from self._pairs(location)
            else:
                yield from self._scored_relationships(location)
        if record.shape is ResultShape.CO_RANKING:
            yield self._path_nodes("relations")
        if record.has_learned_paths:
            yield self._path_nodes("learned_paths")

    def _live_answer(self) -> ReadyQuery:
        source, target = self._record.kinds[0], self._record.kinds[-1]
        clauses = "AND EXISTS { (n)--() }"
        if per := self._record.parameters.get("per"):
            clauses += f" AND n.{quote(per)} IS NOT NULL"
        names = {"name": self._display(source), "title": self._display(target)}
        return self._fill("live", names, self._scored_nodes(source, clauses))

    def _path_nodes(self, name: str) -> ReadyQuery:
        """Return a query about the result's :HinPath nodes, which for the record of one part are that part's."""
        query = self._fill(name, {})
        if (key := self._record.properties.get("part")) is None:
            return query
        of_part = f"(p:HinPath WHERE toString(p.part) = {cypher_value(key)})"
        return replace(query, cypher=of_part.join(query.cypher.rsplit("(p:HinPath)", 1)))

    def _by_kind(self, role: ValueRole) -> list[tuple[str, Location]]:
        """Return each kind that the result scores with each of its locations of this role."""
        return [
            (kind, location)
            for kind in dict.fromkeys(member for label in self._record.kinds for member in member_labels(label))
            for location in self._record.locations_of(role, self._schema.resolved_view.real_label(kind))
            if not self._is_shared(kind, location)
        ]

    def _is_shared(self, kind: str, location: Location) -> bool:
        """Return whether, in the record of one part, none of a kind's nodes has a value, as shared ones have not."""
        is_of_part = "part" in self._record.properties
        return is_of_part and not self._schema.any(Place(kind), Comparison(location.key, "IS NOT NULL"))

    def _ranking(self, label: str, location: Location, *, first: bool) -> Iterator[ReadyQuery]:
        """Yield the query for the best nodes, and for the result's first location also the other ranking queries."""
        names = {"name": self._display(label), "influence": location.name}
        score = f"n.{quote(location.name)}"
        nodes = self._scored_nodes(label, f"AND {score} IS NOT NULL WITH n ORDER BY {score} DESC" if first else None)
        yield self._fill("top", names, nodes)
        if not first:
            return
        for query in ("node_score", "filtered", "draw_top"):
            yield self._fill(query, names, nodes)
        if other := self._another_ranking(location):
            yield self._fill("compare", names | {"dm_rank": other.name}, nodes)

    def _another_ranking(self, location: Location) -> Location | None:
        """Return other stored scores on the same label, to compare these with."""
        conditions = set(View.of(self._record.parameters).where)
        for record in read_records(self._tx):
            if not conditions <= set(View.of(record.parameters).where):
                continue  # it may be another tenant's
            for other in record.locations_of(ValueRole.SCORE, location.on):
                if other != location:
                    return other
        return None

    def _clusters(self, label: str, *, first: bool) -> Iterator[ReadyQuery]:
        layout = self._record.layout
        names = {
            "name": self._display(label),
            "community": layout.cluster,
            "community_score": layout.cluster_score,
            "community_membership": layout.membership,
        }
        has_k = self._parameters["k"] is not None  # the clusters are then 0 to k - 1, and have memberships
        cluster = f"n.{quote(layout.cluster)}"
        in_first_cluster = f"AND {cluster} IS NOT NULL WITH n ORDER BY {cluster}"
        nodes = self._scored_nodes(label, in_first_cluster if first and not has_k else None)
        yield self._fill("cluster_leaders" if has_k else "largest_clusters", names, nodes)
        if not first:
            return
        if not has_k:
            yield self._fill("same_cluster", names, nodes)
        yield self._fill("cluster_sizes", names, nodes)
        # Along a path only the ends have a cluster, so the picture must also take neighbours that have none.
        is_whole_graph = has_k and not self._record.parameters.get("path")
        yield self._fill("draw_clusters" if is_whole_graph else "draw_largest_clusters", names, nodes)

    def _predicted_values(self, label: str) -> Iterator[ReadyQuery]:
        layout = self._record.layout
        names = {
            "name": self._display(label),
            "likely_area": layout.predicted_value,
            "likely_area_confidence": layout.confidence,
            "influence": layout.confidence,  # the picture shows the surest nodes
        }
        nodes = self._scored_nodes(label)
        for query in ("predicted", "draw_top"):
            yield self._fill(query, names, nodes)

    def _pairs(self, location: Location) -> Iterator[ReadyQuery]:
        source, target = self._record.kinds[0], self._record.kinds[-1]
        names = {
            "name": self._display(source),
            "title": self._display(target),
            "SIMILAR": location.name,
            "SHOULD_READ": location.name,
        }
        nodes = self._scored_nodes(source, f"AND EXISTS {{ (n)-[:{quote(location.name)}]->() }}")
        # The query for recommendations is the one whose two ends have different display names.
        is_similarity = self._record.command == "similar" and names["name"] == names["title"]
        for query in ("similar" if is_similarity else "recommendations", "best_pairs", "draw_pairs"):
            yield self._fill(query, names, nodes)

    def _scored_relationships(self, location: Location) -> Iterator[ReadyQuery]:
        start, end = self._record.kinds[0], self._record.kinds[-1]
        if not self._schema.connects(start, location.on, end):
            start, end = end, start
        names = {
            "name": self._display(start),
            "title": self._display(end),
            "WROTE": location.on,
            "typical": location.name,
        }
        for query in ("scored_relationships", "draw_scored_relationships"):
            yield self._fill(query, names)

    def _display(self, label: str) -> Sequence[str]:
        return self._schema.naming(label).shown or ["name"]

    def _scored_nodes(self, label: str, example_clauses: str | None = None) -> _ScoredNodes:
        """Describe the nodes of a label or kind, with an example if there are clauses that choose one.

        `example_clauses` continue the WHERE of a MATCH of those nodes `n`, and put first the one to show.
        """
        keys = self._display(member_labels(label)[0])  # each label of a union may be named by other properties
        values = None
        if example_clauses:
            formatter = self._schema.formatter()
            has_name = " AND ".join(f"n.{quote(key)} IS NOT NULL" for key in keys)
            match = f"MATCH {formatter.place(Place(label), 'n')} WHERE {has_name} {example_clauses}"
            query = f"{match} RETURN [key IN $keys | n[key]] LIMIT 1"
            values = self._tx.value(query, formatter.parameters | {"keys": list(keys)})
        example = dict(zip(keys, values or [""] * len(keys), strict=True))
        if kind := self._schema.resolved_view.labels.get(label):
            return _ScoredNodes(kind.owner, {kind.key: kind.values[0]}, example)
        return _ScoredNodes(self._schema.resolved_view.real_label(label), {}, example)

    def _fill(self, query: str, names: Replacements, nodes: _ScoredNodes | None = None) -> ReadyQuery:
        """Return the query in the file of this name, with the sample's names and the parameters replaced."""
        where = WhereFormatter(self._schema.resolved_view)
        tested_variables: set[str] = set()

        def replacement(match: re.Match[str]) -> str:
            if match["author"] is not None:
                assert nodes is not None
                tested_variables.add(match["author"])
                return _scored_node_pattern(match, nodes, where)
            if variable := match["node"]:
                return variable if variable in tested_variables else _with_where(variable, where.on_node(variable))
            if match["relationship"]:
                return self._relationship_pattern(str(names[match["type"]]) if match["type"] else None, where)
            if match["parameter"]:
                return cypher_value(self._parameters[match["parameter"]])
            return _property_expression(match["variable"] or "", names[match["name"]])

        lines = (FOLDER / f"{query}.cypher").read_text(encoding="utf-8").splitlines()
        purpose = lines[0].removeprefix("// ")
        body = "\n".join(line for line in lines if not line.startswith("//"))
        return ReadyQuery(query, purpose, _PLACEHOLDER.sub(replacement, body))

    def _relationship_pattern(self, type: str | None, where: WhereFormatter) -> str:
        """Return what stands between the brackets for a relationship `r` of this type, or of any."""
        if type is None:
            return _with_where("r", where.on_relationship("r"))
        pattern = f"r:{cypher_name(type)}"
        if self._record.shape is ResultShape.PAIRS:
            return pattern  # the result's own relationships, which the conditions are not about
        return _with_where(pattern, where.on_relationship("r", [type]))


def _scored_node_pattern(match: re.Match[str], nodes: _ScoredNodes, where: WhereFormatter) -> str:
    """Return the opening of the node pattern that takes the place of the sample's authors."""
    label = nodes.pattern(single_node=bool(match["single_node"]))
    variable = match["author"] or "source"
    test = where.on_node(variable, nodes.label)
    if test is None:
        return f"({match['author']}:{label}{match['own_where'] or ''}"
    return f"({variable}:{label} WHERE " + (f"({test}) AND " if match["own_where"] else test)


def _with_where(pattern: str, test: str | None) -> str:
    return f"{pattern} WHERE {test}" if test else pattern
