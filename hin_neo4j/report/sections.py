"""A stored result's part of the page, from what the graph holds."""

import numpy as np

from hin_neo4j.report import charts
from hin_neo4j.results.clusters import cluster_listings
from hin_neo4j.solvers.matrices import Vector, best_first
from hin_neo4j.store.catalogue.records import Holding, Record
from hin_neo4j.store.catalogue.schema import LiveSchema
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read import stored
from hin_neo4j.store.read.network import locate
from hin_neo4j.store.read.nodes import read_nodes
from hin_neo4j.support.listing import Listing

_CLUSTER_LEADERS = 5


class Section:
    def __init__(self, tx: Transaction, record: Record, top: int) -> None:
        self._tx = tx
        self._schema = LiveSchema(tx)
        self._record = record
        self._top = top

    def html(self) -> str:
        made = self._record.properties
        figures = [charts.convergence(made.get("history", ()))]
        if made["command"] == "cluster":
            return (
                "".join(listing.html() for listing in self._clusters())
                + f'<div class="columns">{figures[0]}<div></div></div>'
            )
        tables = []
        for holding in self._record.holdings:
            listing, scores = (self._nodes if holding.kind == "node_property" else self._pairs)(holding)
            tables.append(listing.html())
            figures.insert(-1, charts.histogram(scores))
        if relations := stored.relations(self._tx, self._record.name, self._top):
            columns = ("by", "rank", "value", "score")
            tables.append(
                Listing("Relations", columns, [[one.get(key) for key in columns] for one in relations]).html()
            )
        return f'<div class="columns"><div>{"".join(tables)}</div><div>{"".join(figures)}</div></div>'

    def _names(self, label: str, ids: Ids) -> list[str]:
        nodes = read_nodes(self._tx, self._schema, label, ids)
        return [nodes.name(at) for at in range(len(nodes))]

    def _nodes(self, holding: Holding) -> tuple[Listing, Vector]:
        ids, values = stored.node_values(self._tx, holding.on, holding.name)
        scores = values.astype(np.float64)
        best = best_first(scores, self._top)
        rows = list(
            zip(range(1, len(best) + 1), self._names(holding.on, ids[best]), scores[best].tolist(), strict=True)
        )
        return Listing(f"{holding.on}.{holding.name}", ("rank", "name", "score"), rows), scores

    def _pairs(self, holding: Holding) -> tuple[Listing, Vector]:
        sources, targets, scores = stored.scored_pairs(self._tx, self._schema, self._record)
        labels, best = self._record.properties["labels"], best_first(scores, self._top)
        columns = self._names(labels[0], sources[best]), self._names(labels[-1], targets[best]), scores[best].tolist()
        return Listing("The best pairs", ("source", "target", "score"), list(zip(*columns, strict=True))), scores

    def _clusters(self) -> list[Listing]:
        name, k = self._record.name, self._record.properties["parameters"]["k"]
        sizes: list[dict[str, int]] = [{} for _ in range(k)]
        leaders = {}
        for label in self._record.properties["labels"]:
            ids, clusters = stored.node_values(self._tx, label, name)
            scored, values = stored.node_values(self._tx, label, f"{name}_score")
            scores = np.append(values.astype(np.float64), 0)[locate(ids, scored)]
            for cluster in range(k):
                members = np.flatnonzero(clusters == cluster)
                best = members[best_first(scores[members], min(self._top, _CLUSTER_LEADERS))]
                sizes[cluster][label], leaders[cluster, label] = len(members), self._names(label, ids[best])
        return cluster_listings(sizes, leaders)
