"""A stored result's section of the report, read from what the graph holds."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.paths.elements import Place
from hin_neo4j.report import charts
from hin_neo4j.report.clusters import cluster_tables
from hin_neo4j.report.svg import escaped
from hin_neo4j.results.nodes import table_names
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.store.connection.database import Database, Transaction
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import label_values, read_nodes, read_values
from hin_neo4j.store.nodes.properties import scan
from hin_neo4j.store.readback import stored
from hin_neo4j.store.readback.status import ResultStatus, read_status
from hin_neo4j.store.records.layout import ResultShape, ValueRole
from hin_neo4j.store.records.parts import record_of_part, stored_parts
from hin_neo4j.store.records.record import Record
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View
from hin_neo4j.support.listing import Listing, cell_text

_PARTS_SHOWN = 5
_SMALLEST_SHARE = 0.005  # a smaller one would be shown as 0%


def result_section(database: Database, name: str, anchor: str, top: int) -> str:
    """Return the HTML section of the result `name`: how it was made, any warnings, and its `top` best scores."""
    status = read_status(database, name)
    body = ""
    if status.record.is_complete:
        body = database.read(lambda tx: _body(tx, status.record, top))
    return f'<section><h2 id="{anchor}">{escaped(name)}</h2>{_summary(status)}{_warnings(status)}{body}</section>'


def _body(tx: Transaction, record: Record, top: int) -> str:
    """Return the tables and charts of a result or, if it was made with `--per`, of each of its first parts."""
    parts = stored_parts(record)
    if not parts:
        return _SectionBody(tx, record, top).html()
    property = record.parameters["per"]
    rest = f" These are the first {_PARTS_SHOWN}." if len(parts) > _PARTS_SHOWN else ""
    html = f"<p>{counted(len(parts), 'part')}, by {escaped(property)}.{rest}</p>"
    for key in parts[:_PARTS_SHOWN]:
        of_part = record_of_part(record, key)
        html += f"<h3>{escaped(property)} {escaped(key)}</h3>"
        try:  # without its condition, the part's tables would show the other parts' scores
            LiveSchema(tx, replace(View.of(of_part.parameters), is_replay=True))
        except UsageError as error:
            html += f'<p class="warning">{escaped(str(error))}</p>'
        else:
            html += _SectionBody(tx, of_part, top).html()
    return html


def _summary(status: ResultStatus) -> str:
    fields = status.record.properties
    along = f" along <code>{escaped(fields['path'])}</code>" if fields.get("path") else ""
    iterations = f", {fields['iterations']:,} iterations" if "iterations" in fields else ""
    link = f' <a href="{escaped(status.browser_link)}">See it in Browser</a>' if status.browser_link else ""
    return f"<p>{escaped(fields.get('method'))}{along}{iterations}, {cell_text(fields.get('updated_at'))}.{link}</p>"


def _warnings(status: ResultStatus) -> str:
    warnings = list(status.record.properties.get("notes", ()))
    warnings += [f"The graph has changed. {change}." for change in status.changes]
    if not status.record.is_complete:
        warnings.append("Incomplete: a write is under way, or broke off. Run it again, or drop it.")
    return "".join(f'<p class="warning">{escaped(warning)}</p>' for warning in warnings)


def _tables(listings: Iterable[Listing]) -> str:
    return "".join(listing.html() for listing in listings)


class _SectionBody:
    """Reads a complete result's values, and lays them out as tables and charts."""

    def __init__(self, tx: Transaction, record: Record, top: int) -> None:
        self._tx = tx
        self._schema = LiveSchema(tx).as_recorded(record)
        self._record = record
        self._top = top
        kinds_exist = all(map(self._schema.has_label, record.kinds))
        self._labels: list[str] = record.kinds if kinds_exist else record.properties["labels"]

    def html(self) -> str:
        convergence = charts.convergence(self._record.properties.get("history", ()))
        if self._record.shape is ResultShape.CLUSTERS:
            return f'{_tables(self._clusters())}<div class="columns">{convergence}<div></div></div>'
        listings = []
        histograms = ""
        for listing, scores in self._scores():
            if not len(scores) and "part" in self._record.properties:
                continue  # all of the label's nodes are shared
            listings.append(listing)
            histograms += charts.histogram(scores)
        if self._record.has_learned_paths:
            listings += self._learned_paths()
        elif self._record.shape is ResultShape.CO_RANKING:
            listings += self._relations()
        return f'<div class="columns"><div>{_tables(listings)}</div><div>{histograms}{convergence}</div></div>'

    def _scores(self) -> Iterator[tuple[Listing, Vector]]:
        """Yield, for each set of stored scores, a table of the best and all the scores."""
        for location in self._record.locations:
            match self._record.role_of(location):
                case ValueRole.PAIR_SCORE:
                    yield self._pairs()
                case ValueRole.PREDICTED_VALUE:
                    yield self._predicted_values(self._labels[0])
                case ValueRole.SCORE:
                    for label in self._labels:
                        if self._schema.resolved_view.real_label(label) == location.on:
                            yield self._node_scores(label, location.key)

    def _node_scores(self, label: str, key: str) -> tuple[Listing, Vector]:
        ids, values = label_values(self._schema, label, key)
        scores = values.astype(np.float64)
        best = top_indices(scores, self._top)
        ranks = range(1, len(best) + 1)
        rows = list(zip(ranks, self._names(label, ids[best]), scores[best].tolist(), strict=True))
        return Listing(f"{label}.{key}", ("rank", "name", "score"), rows), scores

    def _predicted_values(self, label: str) -> tuple[Listing, Vector]:
        layout = self._record.layout
        ids, values = label_values(self._schema, label, layout.confidence)
        confidences = values.astype(np.float64)
        best = top_indices(confidences, self._top)
        real_label = self._schema.resolved_view.real_label(label)
        classes = read_values(self._tx, real_label, ids[best], layout.predicted_value)
        rows = list(zip(self._names(label, ids[best]), classes, confidences[best].tolist(), strict=True))
        return Listing(f"{label}.{layout.predicted_value}", ("name", "value", "confidence"), rows), confidences

    def _pairs(self) -> tuple[Listing, Vector]:
        sources, targets, scores = stored.scored_pairs(self._tx, self._schema, self._record)
        if "part" in self._record.properties:
            in_part = np.isin(sources, self._node_ids(self._labels[0]))
            sources, targets, scores = sources[in_part], targets[in_part], scores[in_part]
        best = top_indices(scores, self._top)
        source_names = self._names(self._labels[0], sources[best])
        target_names = self._names(self._labels[-1], targets[best])
        rows = list(zip(source_names, target_names, scores[best].tolist(), strict=True))
        return Listing("The best pairs", ("source", "target", "score"), rows), scores

    def _relations(self) -> list[Listing]:
        columns = ("by", "rank", "value", "score")
        relations = stored.path_nodes(self._tx, self._record, self._top)
        rows = [[relation.get(column) for column in columns] for relation in relations]
        return [Listing("Relations", columns, rows)] if rows else []

    def _learned_paths(self) -> list[Listing]:
        """Return a table of a prediction's paths, and one of its hold-out score beside the baseline's."""
        fields = self._record.properties
        paths = stored.path_nodes(self._tx, self._record, self._top)
        path_rows = [(f"{path['share']:.0%}", round(path["score"], 3), path["form"], path["path"]) for path in paths]
        if paths and (rest := 1 - sum(path["share"] for path in paths)) > _SMALLEST_SHARE:
            path_rows.append((f"{rest:.0%}", None, "", "the other paths"))
        baselines = {ResultShape.PAIRS: "popularity", ResultShape.NODE_SCORES: "the base rate"}
        baseline = baselines.get(self._record.shape, "the commonest class")
        test_rows = [("these paths", round(fields["test_score"], 3)), (baseline, round(fields["test_baseline"], 3))]
        test_title = f"Its test, on {counted(fields['test_cases'], 'unseen case')}"
        return [
            Listing("The paths that it learnt", ("share", "weight", "form", "path"), path_rows),
            Listing(test_title, ("by", fields["test_metric"]), test_rows),
        ]

    def _clusters(self) -> list[Listing]:
        return cluster_tables(self._schema, self._record, self._labels, self._top, self._names)

    def _node_ids(self, label: str) -> Ids:
        formatter = self._schema.formatter()
        return scan(self._tx, formatter.query(f"MATCH {formatter.place(Place(label), 'n')}"))[0]

    def _names(self, label: str, ids: Ids) -> list[str]:
        nodes = read_nodes(self._tx, self._schema, label, ids)
        return table_names([nodes.name(position) for position in range(len(nodes))], nodes.keys.tolist())
