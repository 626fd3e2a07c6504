"""A stored result's part of the page, from what the graph holds."""

from collections.abc import Iterator

import numpy as np

from hin_neo4j.errors import counted
from hin_neo4j.report import charts
from hin_neo4j.results.clusters import cluster_listings
from hin_neo4j.results.nodes import table_names
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import label_values, read_nodes, read_values
from hin_neo4j.store.nodes.numbering import locate
from hin_neo4j.store.readback import stored
from hin_neo4j.store.records.record import Record
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support.listing import Listing

_CLUSTER_LEADERS = 5


class Section:
    def __init__(self, tx: Transaction, record: Record, top: int) -> None:
        self._tx = tx
        self._schema = LiveSchema(tx).as_recorded(record)
        self._record = record
        self._top = top
        known = all(map(self._schema.has_label, record.kinds))
        self._labels: list[str] = record.kinds if known else record.properties["labels"]

    def html(self) -> str:
        made = self._record.properties
        figures = [charts.convergence(made.get("history", ()))]
        if made["command"] == "cluster":
            return (
                "".join(listing.html() for listing in self._clusters())
                + f'<div class="columns">{figures[0]}<div></div></div>'
            )
        tables = []
        for listing, scores in self._scores():
            tables.append(listing.html())
            figures.insert(-1, charts.histogram(scores))
        if made["command"] == "predict":
            tables += [listing.html() for listing in self._learnt()]
        elif relations := stored.relations(self._tx, self._record.name, self._top):
            columns = ("by", "rank", "value", "score")
            tables.append(
                Listing("Relations", columns, [[one.get(key) for key in columns] for one in relations]).html()
            )
        return f'<div class="columns"><div>{"".join(tables)}</div><div>{"".join(figures)}</div></div>'

    def _scores(self) -> Iterator[tuple[Listing, Vector]]:
        for location in self._record.locations:
            if location.kind != "node_property":
                yield self._pairs()
            elif self._record.properties["command"] == "predict":
                yield from [self._predicted(self._labels[0])] if location.name == self._record.name else ()
            else:
                labels = (one for one in self._labels if self._schema.resolved_view.real_label(one) == location.on)
                yield from (self._nodes(label, location.name) for label in labels)

    def _names(self, label: str, ids: Ids) -> list[str]:
        nodes = read_nodes(self._tx, self._schema, label, ids)
        return table_names([nodes.name(at) for at in range(len(nodes))], nodes.keys.tolist())

    def _nodes(self, label: str, key: str) -> tuple[Listing, Vector]:
        ids, values = label_values(self._schema, label, key)
        scores = values.astype(np.float64)
        best = top_indices(scores, self._top)
        rows = list(zip(range(1, len(best) + 1), self._names(label, ids[best]), scores[best].tolist(), strict=True))
        return Listing(f"{label}.{key}", ("rank", "name", "score"), rows), scores

    def _predicted(self, label: str) -> tuple[Listing, Vector]:
        name = self._record.name
        ids, values = label_values(self._schema, label, f"{name}_confidence")
        best = top_indices(confidences := values.astype(np.float64), self._top)
        classes = read_values(self._tx, self._schema.resolved_view.real_label(label), ids[best], name)
        rows = list(zip(self._names(label, ids[best]), classes, confidences[best].tolist(), strict=True))
        return Listing(f"{label}.{name}", ("name", "value", "confidence"), rows), confidences

    def _learnt(self) -> list[Listing]:
        made, paths = self._record.properties, stored.relations(self._tx, self._record.name, self._top)
        baseline = "popularity" if "popularity_weight" in made else "the commonest class"
        rows = [(f"{one['share']:.0%}", round(one["score"], 3), one["form"], one["path"]) for one in paths]
        figures = [("these paths", round(made["test_score"], 3)), (baseline, round(made["test_baseline"], 3))]
        return [
            Listing("The paths that it learnt", ("share", "weight", "form", "path"), rows),
            Listing(f"Its test, on {counted(made['test_cases'], 'unseen case')}", ("by", made["test_metric"]), figures),
        ]

    def _pairs(self) -> tuple[Listing, Vector]:
        sources, targets, scores = stored.scored_pairs(self._tx, self._schema, self._record)
        labels, best = self._labels, top_indices(scores, self._top)
        columns = self._names(labels[0], sources[best]), self._names(labels[-1], targets[best]), scores[best].tolist()
        return Listing("The best pairs", ("source", "target", "score"), list(zip(*columns, strict=True))), scores

    def _clusters(self) -> list[Listing]:
        name, k = self._record.name, self._record.properties["parameters"]["k"]
        sizes: list[dict[str, int]] = [{} for _ in range(k)]
        leaders = {}
        for label in self._labels:
            ids, clusters = label_values(self._schema, label, name)
            scored, values = label_values(self._schema, label, f"{name}_score")
            scores = np.append(values.astype(np.float64), 0)[locate(ids, scored)]
            for cluster in range(k):
                members = np.flatnonzero(clusters == cluster)
                best = members[top_indices(scores[members], min(self._top, _CLUSTER_LEADERS))]
                sizes[cluster][label], leaders[cluster, label] = len(members), self._names(label, ids[best])
        return cluster_listings(sizes, leaders)
