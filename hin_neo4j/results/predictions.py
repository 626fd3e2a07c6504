"""What `predict` returns: links or values, with the paths that it learnt and the outcome of its own test."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.errors import counted
from hin_neo4j.results.base import Result, data_frame
from hin_neo4j.results.nodes import add_nodes, check_count, new_graph, table_names
from hin_neo4j.results.pairs import Matches, PairRow
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.matrices import Mask, Vector, top_indices
from hin_neo4j.solvers.trial import HoldoutScore
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.write.output import NodeValues, Output, Pairs
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.rows import as_dict

if TYPE_CHECKING:
    import networkx
    import pandas

_PATHS_IN_TABLE = 10


@dataclass(frozen=True)
class LearntPath:
    rank: int
    share: float  # of what all paths added to the right answers
    weight: float
    form: str  # how its instances count
    path: str
    scale: float | None = None  # for links: the value at which it adds weight × log 2


@dataclass(frozen=True)
class Learning:
    paths: list[LearntPath]
    tried: int
    examples: int
    trial: HoldoutScore
    baseline: str
    popularity_weight: float | None = None

    def listings(self) -> list[Listing]:
        trial, noun = self.trial, "node" if self.popularity_weight is None else "link"
        rows = [(f"{one.share:.0%}".rjust(4), round(one.weight, 3), one.form, one.path) for one in self.paths]
        title = f"Chosen among {counted(self.tried, 'path')}, from {counted(self.examples, noun)}"
        if len(rows) > _PATHS_IN_TABLE:
            title += f". These are the first {_PATHS_IN_TABLE} of {len(rows)}; --format json has all"
        figures = [("these paths", round(trial.score, 3)), (self.baseline, round(trial.baseline, 3))]
        return [
            Listing(title if rows else f"{title}: none", ("share", "weight", "form", "path"), rows[:_PATHS_IN_TABLE]),
            Listing(f"Tested on {counted(trial.cases, noun)} that it had not seen", ("by", trial.metric), figures),
        ]

    @property
    def test(self) -> dict[str, Any]:
        return {name: getattr(self.trial, name) for name in ("metric", "score", "baseline", "cases")}

    def to_dict(self) -> dict[str, Any]:
        return {"paths": list(map(asdict, self.paths)), "test": self.test, "popularity_weight": self.popularity_weight}

    def added_to(self, output: Output) -> Output:
        facts = {f"test_{name}": value for name, value in self.test.items()}
        paths = [
            {"path": one.path, "score": one.weight, "rank": one.rank, "mode": 1, "share": one.share, "form": one.form}
            | ({} if one.scale is None else {"scale": one.scale})
            for one in self.paths
        ]
        facts["popularity_weight"] = self.popularity_weight
        return replace(output, metadata=output.metadata | facts, relations=paths)


@dataclass(frozen=True)
class LinkRow(PairRow):
    prior_only: bool  # no chosen path joins the two


class PredictedLinks(Matches):
    """Each source's likeliest new targets."""

    def __init__(self, facts: RunMetadata, pairs: Pairs, learning: Learning, prior_only: Mask) -> None:
        super().__init__(facts, pairs, learning.to_dict())
        self._learning, self._prior_only = learning, prior_only
        self.paths = learning.paths  #: what it learnt, the most telling first
        self.test = learning.test  #: its `metric`, `score`, `baseline` and `cases`

    @property
    def rows(self) -> list[PairRow]:
        flags = self._prior_only.tolist()
        return [LinkRow(**vars(row), prior_only=flag) for row, flag in zip(super().rows, flags, strict=True)]

    def listings(self) -> list[Listing]:
        (pairs,) = super().listings()
        if (flags := self._prior_only[: len(pairs.rows)]).any():
            rows = [(*row, flag) for row, flag in zip(pairs.rows, flags.tolist(), strict=True)]
            pairs = Listing(pairs.title, [*pairs.columns, "prior only"], rows)
        return [pairs, *self._learning.listings()]

    def to_pandas(self) -> pandas.DataFrame:
        return super().to_pandas().assign(prior_only=self._prior_only)

    def _output(self, name: str) -> Output:
        return self._learning.added_to(super()._output(name))


@dataclass(frozen=True)
class ValueRow:
    label: str
    name: str
    value: Any
    confidence: float
    prior_only: bool  # no chosen path leads from it to a known class
    key: Any = field(default=None, kw_only=True)


class PredictedValues(Result):
    """A value for each node that lacks the property."""

    def __init__(
        self,
        facts: RunMetadata,
        nodes: Nodes,
        values: NDArray[np.object_],
        confidences: NDArray[Any],
        learning: Learning,
        prior_only: Mask,
    ) -> None:
        super().__init__(facts)
        self._nodes, self._values, self._confidences = nodes, values, confidences.astype(np.float64)
        self._learning, self._prior_only = learning, prior_only
        self.paths = learning.paths  #: what it learnt, the most telling first
        self.test = learning.test  #: its `metric`, `score`, `baseline` and `cases`

    @property
    def rows(self) -> list[ValueRow]:
        """All of them, the surest first. The table shows only the first few."""
        return self.top(None)

    def top(self, count: int | None = 10) -> list[ValueRow]:
        check_count(count)
        nodes, columns = self._nodes, (self._values, self._confidences.tolist(), self._prior_only.tolist())
        return [
            ValueRow(nodes.label, nodes.name(at), columns[0][at], columns[1][at], columns[2][at], key=nodes.keys[at])
            for at in top_indices(self._confidences, count).tolist()
        ]

    def listings(self) -> list[Listing]:
        rows, title = self.top(self.parameters["top"]), f"{self.path}: {counted(len(self._nodes), 'node')} filled in"
        if len(rows) < len(self._nodes):
            title += f". These are the surest {len(rows)}; --format csv prints all"
        names = table_names([row.name for row in rows], [row.key for row in rows])
        lines = [(name, row.value, row.confidence) for name, row in zip(names, rows, strict=True)]
        return [Listing(title, ("name", "value", "confidence"), lines), *self._learning.listings()]

    def to_dict(self) -> dict[str, Any]:
        return self._learning.to_dict() | super().to_dict()

    def to_numpy(self) -> Vector:
        """Every confidence, in the order of `to_pandas`."""
        return self._confidences[top_indices(self._confidences)]

    def to_pandas(self) -> pandas.DataFrame:
        return data_frame([as_dict(row) for row in self.rows])

    def to_networkx(self) -> networkx.DiGraph[Any]:
        """The nodes, with `label`, `name`, `key`, `value` and `confidence`."""
        graph = new_graph()
        add_nodes(graph, self._nodes, {"confidence": self._confidences})
        for id, value in zip(self._nodes.ids.tolist(), self._values, strict=True):
            graph.nodes[id]["value"] = value
        return graph

    def _output(self, name: str) -> Output:
        columns = {name: self._values, f"{name}_confidence": self._confidences}
        values = [NodeValues(self._nodes, key, column) for key, column in columns.items()]
        return self._learning.added_to(Output(name, self._record(), values))
