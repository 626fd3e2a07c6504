"""What `predict` returns: links, values or cases, with the paths that it learnt and the outcome of its own test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.errors import counted
from hin_neo4j.results.base import Result, data_frame
from hin_neo4j.results.nodes import EndScores, Ranking, add_nodes, check_count, new_graph, table_names
from hin_neo4j.results.pairs import Matches, PairRow
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.matrices import Mask, Vector, top_indices
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.records.layout import Layout
from hin_neo4j.store.write.output import NodeValues, Output, Pairs
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.rows import as_dict
from hin_neo4j.validation.significance import HoldoutScore

if TYPE_CHECKING:
    import networkx
    import pandas

_PATHS_IN_TABLE = 8


@dataclass(frozen=True)
class LearntPath:
    """One path of a learnt model.

    Attributes:
        rank: Its place by share, from 1.
        share: Its part of what all paths added to the right answers.
        weight: Its coefficient in the model.
        form: How its instances count, such as "damping 0.3, half-life 5".
        path: The meta-path, as a pattern.
        scale: For links, the value at which it adds weight × log 2.
    """

    rank: int
    share: float
    weight: float
    form: str
    path: str
    scale: float | None = None


@dataclass(frozen=True)
class FitSummary:
    """The paths that a prediction learnt and its hold-out score, as they are printed and stored."""

    paths: list[LearntPath]
    candidate_count: int
    training_size: int  # in links or nodes
    holdout: HoldoutScore
    baseline: str
    popularity_weight: float | None = None  # only a link model has one
    fallback_weight: float | None = None  # serves in its place where no path does, if that one is not positive

    @property
    def test(self) -> dict[str, Any]:
        """The hold-out score's public fields."""
        holdout = self.holdout
        return {"metric": holdout.metric, "score": holdout.score, "baseline": holdout.baseline, "cases": holdout.cases}

    def listings(self) -> list[Listing]:
        """Return the table of the paths, and that of the test."""
        noun = "node" if self.popularity_weight is None else "link"
        title = f"Chosen among {counted(self.candidate_count, 'path')}, from {counted(self.training_size, noun)}"
        if not self.paths:
            title += ": none"
        holdout = self.holdout
        figures = [("these paths", round(holdout.score, 3)), (self.baseline, round(holdout.baseline, 3))]
        return [
            Listing(title, ("share", "weight", "form", "path"), self._path_rows()),
            Listing(f"Tested on {counted(holdout.cases, noun)} that it had not seen", ("by", holdout.metric), figures),
        ]

    def _path_rows(self) -> list[tuple[str, float | None, str, str]]:
        """Return a row for each of the paths with the largest shares, and one that sums up the rest."""
        shown, rest = self.paths[:_PATHS_IN_TABLE], self.paths[_PATHS_IN_TABLE:]
        rows: list[tuple[float, float | None, str, str]]
        rows = [(path.share, round(path.weight, 3), path.form, path.path) for path in shown]
        if rest:
            rows.append((sum(path.share for path in rest), None, "", f"{len(rest):,} more; --format json has all"))
        return [(f"{share:.0%}".rjust(4), weight, form, path) for share, weight, form, path in rows]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that it adds to a result's JSON."""
        return {"paths": list(map(asdict, self.paths)), "test": self.test, "popularity_weight": self.popularity_weight}

    def added_to(self, output: Output) -> Output:
        """Return the output with the test in its record, and with the paths to store beside that."""
        metadata = {f"test_{name}": value for name, value in self.test.items()}
        metadata |= {"popularity_weight": self.popularity_weight, "fallback_weight": self.fallback_weight}
        return replace(output, metadata=output.metadata | metadata, relations=list(map(_as_stored, self.paths)))


def _as_stored(path: LearntPath) -> dict[str, Any]:
    row = {"path": path.path, "score": path.weight, "rank": path.rank, "mode": 1}
    row |= {"share": path.share, "form": path.form}
    if path.scale is not None:
        row["scale"] = path.scale
    return row


@dataclass(frozen=True)
class LinkRow(PairRow):
    """One predicted link."""

    prior_only: bool  # no chosen path joins the two


class PredictedLinks(Matches):
    """Each source's likeliest new targets. The scores order a source's targets, and are no probabilities.

    Attributes:
        paths: The paths that it learnt, the most telling first.
        test: The hold-out test's `metric`, `score`, `baseline` and number of `cases`.
    """

    def __init__(
        self,
        metadata: RunMetadata,
        pairs: Pairs,
        summary: FitSummary,
        prior_only: Mask,
        details: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(metadata, pairs, summary.to_dict() | (details or {}))
        self._summary = summary
        self._prior_only = prior_only
        self.paths = summary.paths
        self.test = summary.test

    @property
    def rows(self) -> list[PairRow]:
        """All predicted links, each with `prior_only`."""
        flags = self._prior_only.tolist()
        return [LinkRow(**vars(row), prior_only=flag) for row, flag in zip(super().rows, flags, strict=True)]

    def listings(self) -> list[Listing]:
        """Return the tables to print: the links, the learnt paths and the test."""
        (pairs,) = super().listings()
        flags = self._prior_only[: len(pairs.rows)]
        if flags.any():
            rows = [(*row, flag) for row, flag in zip(pairs.rows, flags.tolist(), strict=True)]
            pairs = Listing(pairs.title, [*pairs.columns, "prior only"], rows)
        return [pairs, *self._summary.listings()]

    def to_pandas(self) -> pandas.DataFrame:
        """Return a data frame with a row for each link, and the column `prior_only`."""
        return super().to_pandas().assign(prior_only=self._prior_only)

    def _output(self, name: str) -> Output:
        return self._summary.added_to(super()._output(name))


@dataclass(frozen=True)
class ValueRow:
    """One node's predicted value, with the model's probability of it as the confidence."""

    label: str
    name: str
    value: Any
    confidence: float
    prior_only: bool  # no chosen path leads from it to a known class
    key: Any = field(default=None, kw_only=True)


class PredictedValues(Result):
    """A predicted value for each node that lacks the property.

    Attributes:
        paths: The paths that it learnt, the most telling first.
        test: The hold-out test's `metric`, `score`, `baseline` and number of `cases`.
    """

    def __init__(
        self,
        metadata: RunMetadata,
        nodes: Nodes,
        values: NDArray[np.object_],
        confidences: NDArray[Any],
        summary: FitSummary,
        prior_only: Mask,
    ) -> None:
        super().__init__(metadata)
        self._nodes = nodes
        self._values = values
        self._confidences = confidences.astype(np.float64)
        self._summary = summary
        self._prior_only = prior_only
        self.paths = summary.paths
        self.test = summary.test

    @property
    def rows(self) -> list[ValueRow]:
        """All predictions, the surest first. The printed table shows only the first few."""
        return self.top(None)

    def top(self, count: int | None = 10) -> list[ValueRow]:
        """Return the surest predictions, the surest first.

        Args:
            count: How many to return, or None for all.

        Returns:
            A row for each node, with its value and the confidence in that.

        Raises:
            UsageError: If `count` is less than 1.
        """
        check_count(count)
        return [self._row(position) for position in top_indices(self._confidences, count).tolist()]

    def _row(self, position: int) -> ValueRow:
        nodes = self._nodes
        confidence = float(self._confidences[position])
        prior_only = bool(self._prior_only[position])
        value = self._values[position]
        return ValueRow(nodes.label, nodes.name(position), value, confidence, prior_only, key=nodes.keys[position])

    def listings(self) -> list[Listing]:
        """Return the tables to print: the surest values, the learnt paths and the test."""
        rows = self.top(self.parameters["top"])
        title = f"{self.path}: {counted(len(self._nodes), 'node')} filled in"
        if len(rows) < len(self._nodes):
            title += f". These are the surest {len(rows)}; --format csv prints all"
        names = table_names([row.name for row in rows], [row.key for row in rows])
        lines = [(name, row.value, row.confidence) for name, row in zip(names, rows, strict=True)]
        return [Listing(title, ("name", "value", "confidence"), lines), *self._summary.listings()]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as `--format json` prints it."""
        return self._summary.to_dict() | super().to_dict()

    def to_numpy(self) -> Vector:
        """Return every confidence, in the order of `to_pandas`."""
        return self._confidences[top_indices(self._confidences)]

    def to_pandas(self) -> pandas.DataFrame:
        """Return a data frame with a row for each node, the surest first."""
        return data_frame([as_dict(row) for row in self.rows])

    def to_networkx(self) -> networkx.DiGraph[Any]:
        """Return a graph of the nodes, each with `label`, `name`, `key`, `value` and `confidence`."""
        graph = new_graph()
        add_nodes(graph, self._nodes, {"confidence": self._confidences})
        for id, value in zip(self._nodes.ids.tolist(), self._values, strict=True):
            graph.nodes[id]["value"] = value
        return graph

    def _output(self, name: str) -> Output:
        layout = Layout(name)
        columns = {layout.predicted_value: self._values, layout.confidence: self._confidences}
        values = [NodeValues(self._nodes, key, column) for key, column in columns.items()]
        return self._summary.added_to(Output(name, self._record(), values))


class PredictedCases(Ranking):
    """Holds a score for each node that is not known, which says how likely it belongs to one class.

    Attributes:
        paths: The paths that it learnt, the most telling first.
        test: The hold-out test's `metric`, `score`, `baseline` and number of `cases`.
    """

    def __init__(self, metadata: RunMetadata, ends: Sequence[EndScores], summary: FitSummary) -> None:
        super().__init__(metadata, ends)
        self._summary = summary
        self.paths = summary.paths
        self.test = summary.test

    def listings(self) -> list[Listing]:
        """Return the tables to print: the likeliest nodes, the learnt paths and the test."""
        return [*super().listings(), *self._summary.listings()]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as `--format json` prints it."""
        return self._summary.to_dict() | super().to_dict()

    def _output(self, name: str) -> Output:
        return self._summary.added_to(super()._output(name))
