"""The result of a method that ran once for each part of the graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import field, make_dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.results.base import Result
from hin_neo4j.results.clusters import Clustering, numbered_together
from hin_neo4j.results.merging import merged_output
from hin_neo4j.results.nodes import new_graph
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.scorer import slowest
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.read.parts.values import Part
from hin_neo4j.store.records.parts import part_condition, part_key
from hin_neo4j.store.write.output import Output
from hin_neo4j.support.listing import Listing, shortened

if TYPE_CHECKING:
    import networkx
    import pandas

_LINES_IN_TABLES = 200  # past these, no further part is shown
_NOTES_SHOWN = 3  # of those that only some parts have
_NOT_BY_PART = frozenset({"command", "path", "timings", "graph", "reads", "now", "tolerance", "history", "rows"})
_SHAPE_FIELDS = ("test_metric",)  # they tell how the stored values are to be read, so the whole record has them too
_IDENTITY = ("label", "name", "key")  # the attributes of a node that are the same in every part


class LazyResults(Mapping[Part, Result]):
    """The results of parts that were solved together, and so converged alike. Each is made when it is first needed.

    Making thousands takes longer than solving them, and a table shows only the first few.
    """

    def __init__(self, notes: Mapping[Part, list[str]], make: Callable[[Part], Result]) -> None:
        self.notes = notes
        self._make = cache(make)

    def __getitem__(self, part: Part) -> Result:
        return self._make(part)

    def __iter__(self) -> Iterator[Part]:
        return iter(self.notes)

    def __len__(self) -> int:
        return len(self.notes)


class ResultByPart(Result):
    """The results of all parts as one, as every method returns it with `per`.

    Its rows are the method's own, part after part, each with its `part`. A shared node has a row in every part that
    scores it, but nothing is stored on it.

    Attributes:
        skipped: For each part that could not be run, the reason.
    """

    def __init__(
        self, whole: RunMetadata, results: Mapping[Part, Result], skipped: Mapping[Part, str], shared: Ids
    ) -> None:
        """`whole` describes the run that read all parts. There must be at least one result."""
        first = next(iter(results.values()))
        if isinstance(results, LazyResults):
            notes_by_part, convergence = results.notes, first.convergence
        else:
            notes_by_part = {part: result.notes for part, result in results.items()}
            convergence = slowest([result.convergence for result in results.values()])
        self._common_notes = [note for note in first.notes if all(note in own for own in notes_by_part.values())]
        notes = [*whole.notes, *self._common_notes, *_notes_on_some(notes_by_part, self._common_notes)]
        metadata = replace(
            whole,
            method=first.method,
            path=first.path,
            patterns=first.patterns,
            convergence=convergence,
            notes=list(dict.fromkeys([*notes, *_notes_on_skipped(skipped, len(results))])),
        )
        super().__init__(metadata)
        self._results = _with_unique_clusters(results, None)
        self._shared = shared
        self._numbered_for_write: Mapping[Part, Result] = self._results
        self.skipped = dict(skipped)

    # Rows

    @property
    def rows(self) -> list[Any]:
        """The rows of each part, as many as the run's `top` option asks for within it."""
        return self._rows_by(lambda result: result.rows)

    def top(self, count: int | None = 10) -> list[Any]:
        """Return the best nodes of each part, for a method that scores nodes.

        Args:
            count: How many to return of each list in each part, or None for all.

        Returns:
            The method's rows, each with its `part`.

        Raises:
            UsageError: If `count` is less than 1, or the method scores pairs.
        """
        if not hasattr(next(iter(self._results.values())), "top"):
            raise UsageError("This result lists pairs, so it has no best nodes. Use its `rows`.")
        return self._rows_by(lambda result: result.top(count))

    def _rows_by(self, rows_of: Callable[[Any], Iterable[Any]]) -> list[Any]:
        return [
            _with_part(row.__class__)(**vars(row), part=part)
            for part, result in self._results.items()
            for row in rows_of(result)
        ]

    def listings(self) -> list[Listing]:
        """Return the tables that the command prints: those of the first parts, each with its part in the title."""
        listings: list[Listing] = []
        for shown, (part, result) in enumerate(self._results.items()):
            if shown > 1 and sum(len(table.rows) for table in listings) > _LINES_IN_TABLES:
                others = list(self._results)[shown:]
                title = f"{counted(len(others), 'more part')}, which --format csv prints too"
                return [*listings, Listing(title, [self.parameters["per"]], [[_names(others)]])]
            heading = f"{self.parameters['per']} {_names([part])}"
            listings += [replace(table, title=f"{heading}. {table.title}") for table in result.listings()]
        return listings

    @cached_property
    def by_part(self) -> dict[str, dict[str, Any]]:
        """What each part's own JSON would say beyond the whole result's, by the part as text."""
        return self._by_part({part: result.to_dict() for part, result in self._results.items()})

    def _by_part(self, described: Mapping[Part, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        facts = {part: self._own_facts(fields) for part, fields in described.items()}
        facts |= {part: {"skipped": reason} for part, reason in self.skipped.items()}
        property = self.parameters["per"]
        return {part_key(part): {"where": part_condition(property, part)} | facts[part] for part in sorted(facts)}

    def _own_facts(self, fields: dict[str, Any]) -> dict[str, Any]:
        facts = {name: value for name, value in fields.items() if name not in _NOT_BY_PART}
        facts["parameters"] = {
            name: value
            for name, value in fields["parameters"].items()
            if name != "per" and value != self.parameters[name]
        }
        facts["notes"] = [note for note in fields["notes"] if note not in self._common_notes]
        for name in ("method", "patterns"):
            if facts[name] == getattr(self, name):
                del facts[name]
        return {name: value for name, value in facts.items() if value not in (None, [], {})}

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints: each part's own facts, the run's metadata and the rows."""
        return {"by_part": self.by_part} | super().to_dict()

    def to_numpy(self) -> NDArray[Any]:
        """Return the parts' arrays in the order of `to_pandas`. Shorter membership vectors are padded with zeros."""
        arrays = [result.to_numpy() for result in self._any_results.values()]
        if arrays[0].ndim == 2:
            width = max(array.shape[1] for array in arrays)
            arrays = [np.pad(array, [(0, 0), (0, width - array.shape[1])]) for array in arrays]
        return np.concatenate(arrays)

    def to_pandas(self) -> pandas.DataFrame:
        """Return the parts' tables as one, with the column `part`.

        Raises:
            UsageError: If pandas is not installed.
        """
        tables = [result.to_pandas().assign(part=part) for part, result in self._results.items()]
        import pandas  # the parts have shown that it is installed

        return pandas.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)

    def to_networkx(self) -> networkx.DiGraph[Any]:
        """Return the parts' graphs as one. Each node has its `part`, and a shared one has None and no score."""
        graph = new_graph()
        shared = set(self._shared.tolist())
        for part, result in self._any_results.items():
            own_graph = result.to_networkx()
            for node, attributes in own_graph.nodes(data=True):
                if node in shared:
                    graph.add_node(node, **{name: attributes[name] for name in _IDENTITY}, part=None)
                else:
                    graph.add_node(node, **attributes, part=part)
            graph.add_edges_from(own_graph.edges(data=True))
        return graph

    @property
    def _any_results(self) -> Mapping[Part, Any]:
        """The results, for the conversions that every shape has but `Result` does not declare."""
        return self._results

    # Storing

    def _output(self, name: str) -> Output:
        self._numbered_for_write = _with_unique_clusters(self._results, name)
        outputs = {
            part: result._output_as_numbered(name) if isinstance(result, Clustering) else result._output(name)
            for part, result in self._numbered_for_write.items()
        }
        by_part = self._by_part({part: output.metadata for part, output in outputs.items()})
        first = next(iter(outputs.values())).metadata
        record = self._record() | {field: first.get(field) for field in _SHAPE_FIELDS} | {"by_part": by_part}
        return merged_output(name, record, outputs, self._shared)

    def _after_write(self, output: Output) -> None:
        self._results = self._numbered_for_write
        vars(self).pop("by_part", None)  # it may list cluster numbers


@cache
def _with_part(row_class: Any) -> type[Any]:
    """Return a subclass of a method's row class that has the field `part` too."""
    return make_dataclass(row_class.__name__, [("part", Any, field(kw_only=True))], bases=(row_class,), frozen=True)


def _with_unique_clusters(results: Mapping[Part, Result], name: str | None) -> Mapping[Part, Result]:
    """Return clusterings with numbers that are unique across the parts, and match those stored under `name`."""
    if not isinstance(next(iter(results.values())), Clustering):
        return results
    clusterings = [result for result in results.values() if isinstance(result, Clustering)]
    return dict(zip(results, numbered_together(clusterings, name), strict=True))


def _names(parts: Iterable[Part]) -> str:
    return listing(shortened(part_key(part), 40) for part in parts)


def _in_parts(parts: Sequence[Part]) -> str:
    return f"{'Part' if len(parts) == 1 else 'Parts'} {_names(parts)}"


def _notes_on_some(notes_by_part: Mapping[Part, list[str]], common: Sequence[str]) -> list[str]:
    """Return the commonest of the notes that only some parts have, each with the names of those."""
    parts_by_note: dict[str, list[Part]] = defaultdict(list)
    for part, own_notes in notes_by_part.items():
        for note in own_notes:
            if note not in common:
                parts_by_note[note].append(part)
    commonest = sorted(parts_by_note, key=lambda note: -len(parts_by_note[note]))
    notes = [f"{_in_parts(parts_by_note[note])}: {note}" for note in commonest[:_NOTES_SHOWN]]
    if further := len(commonest[_NOTES_SHOWN:]):
        notes.append(f"--format json has {counted(further, 'further note')} on single parts, under by_part.")
    return notes


def _notes_on_skipped(skipped: Mapping[Part, str], run_count: int) -> list[str]:
    if not skipped:
        return []
    first, reason = next(iter(skipped.items()))
    total = counted(len(skipped) + run_count, "part")
    return [
        f"Skipped {len(skipped):,} of {total}, which get no scores: {_names(skipped)}. {_in_parts([first])}: {reason}"
    ]
