"""A live answer: its rows as element ids, and the JSON that the command would print."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hin_neo4j.results.base import Result
from hin_neo4j.results.nodes import Ranking
from hin_neo4j.results.pairs import Matches
from hin_neo4j.results.parts import ResultByPart
from hin_neo4j.solvers.matrices import Vector, top_indices
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.read.parts.values import Part
from hin_neo4j.store.records.record import Record


class NodeList(NamedTuple):
    """One list of a result, best first."""

    source: int | None  # None in a ranking, which starts from all of its sources together
    targets: Nodes
    scores: Vector


class AnswerRow(NamedTuple):
    """A row that has passed its check."""

    source: str  # an element id
    target: str
    rank: int
    score: float
    position: int  # among the rows of the unchecked result


class PartAnswer(NamedTuple):
    """The rows from one copy of the graph."""

    part: Part | None
    result: Result  # unchecked
    rows: list[AnswerRow]
    age: float


@dataclass(frozen=True)
class Answer:
    """The answer to one question. Without `--per` it has one part, which is None."""

    record: Record
    sources: list[str]  # as they were given
    top: int
    parts: list[PartAnswer]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` would print, with the checked rows, with `age`, and without notes."""
        rows = []
        for part, result, checked, _ in self.parts:
            unchecked = result.to_dict()["rows"]
            of_part = {} if part is None else {"part": part}
            rows += [unchecked[row.position] | {"rank": row.rank} | of_part for row in checked]
        age = round(max(part.age for part in self.parts), 3)
        return self._described().to_dict() | {"notes": [], "rows": rows, "age": age}

    def _described(self) -> Result:
        """Return a result whose metadata is that of the command: with the question's `top`, and with `--per`."""
        first = self.parts[0].result
        stored = self.record.parameters
        asked = {"from": self.sources, "top": self.top, "where": stored.get("where", []), "per": stored.get("per")}
        results = {}
        for part, result, _, _ in self.parts:
            results[part] = described = copy(result)
            described.parameters, described.notes = result.parameters | asked, []
        if None in results:
            return results[None]
        whole = replace(first._metadata, parameters=first.parameters | asked, notes=[])
        return ResultByPart(whole, {part: result for part, result in results.items() if part is not None}, {}, NO_IDS)


def listed_nodes(result: Result) -> list[NodeList]:
    """Return the lists that make up a result's rows, in the order of those."""
    if isinstance(result, Ranking):
        best = [(end, top_indices(end.scores, result.parameters["top"])) for end in result._ends]
        return [NodeList(None, end.nodes.take(positions), end.scores[positions]) for end, positions in best]
    assert isinstance(result, Matches)
    pairs = result._top_pairs
    starts = np.flatnonzero(pairs.ranks == 1).tolist()
    spans = map(slice, starts, [*starts[1:], len(pairs)])
    source_ids = pairs.source_ids
    return [
        NodeList(int(source_ids[span.start]), pairs.targets.take(pairs.target_index[span]), pairs.scores[span])
        for span in spans
    ]
