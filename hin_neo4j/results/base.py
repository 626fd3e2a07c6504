"""What every method returns: rows to show, the run's facts, and a way to store it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.solvers.iteration import Convergence
from hin_neo4j.store.records.layout import check_name
from hin_neo4j.store.write import writer
from hin_neo4j.store.write.output import Output
from hin_neo4j.support.extras import requires_extra
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.rows import as_dict

if TYPE_CHECKING:
    import pandas

_HISTORY_KEPT = 1000


class CommandOutput(ABC):
    """Anything that a command prints: as tables, as one JSON object, or as CSV of its `rows`."""

    @property
    def exit_code(self) -> int:
        return 0

    @property
    @abstractmethod
    def rows(self) -> Sequence[Any]:
        """The rows that the command prints, as dataclasses."""

    @abstractmethod
    def listings(self) -> list[Listing]:
        """The tables that the command prints."""

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return {"rows": [as_dict(row) for row in self.rows]}

    def csv_rows(self, all_columns: bool = False) -> list[dict[str, Any]]:
        """What `--format csv` prints."""
        return [as_dict(row, with_added=all_columns) for row in self.rows]

    def to_pandas(self) -> pandas.DataFrame:
        return data_frame(self.csv_rows(all_columns=True))

    def _repr_html_(self) -> str:
        return "".join(listing.html() for listing in self.listings())


class Result(CommandOutput):
    """A method's scores. They are all in memory, so only `write` needs the connection."""

    def __init__(self, facts: RunMetadata) -> None:
        self._metadata = facts
        self.method = facts.method
        self.path = facts.path  #: as typed
        self.patterns = facts.patterns  #: each path as it was resolved
        self.parameters = facts.parameters
        self.convergence = facts.convergence  #: None for a method that does not iterate
        self.timings = facts.timings  #: seconds, by phase
        self.notes = facts.notes  #: what a reader of the scores should know

    @abstractmethod
    def _output(self, name: str) -> Output:
        """What to store under this name."""

    def write(self, name: str, *, dry_run: bool = False, force: bool = False) -> writer.WriteReport:
        """Store the result in the graph, replacing any earlier one of this name.

        `dry_run` only counts the differences. `force` stores a run that did not converge.
        """
        check_name(name)
        if self.convergence and not (self.convergence.converged or force):
            raise UsageError(
                f"The run did not converge (its last change was {self.convergence.change:.2g}), so it was not "
                "stored. Raise --max-iterations or --tolerance, or insist with --force."
            )
        try:
            return writer.write(self._metadata.database, _on_real_labels(self._output(name)), dry_run=dry_run)
        finally:
            if self._metadata.memory and not dry_run:
                self._metadata.memory.shared.forget(name)

    def _record(self) -> dict[str, Any]:
        """The facts as the record keeps them."""
        facts = self._metadata
        record = {
            name: getattr(facts, name)
            for name in ("command", "method", "path", "patterns", "parameters", "timings", "notes", "graph")
        }
        convergence = asdict(facts.convergence) if facts.convergence else dict.fromkeys(Convergence.__annotations__)
        return record | convergence | {"history": list(convergence["history"] or ())[:_HISTORY_KEPT] or None}

    def to_dict(self) -> dict[str, Any]:
        convergence = self.convergence and {k: v for k, v in asdict(self.convergence).items() if k != "history"}
        return {
            "command": self._metadata.command,
            "method": self.method,
            "path": self.path,
            "patterns": self.patterns,
            "parameters": self.parameters,
            "convergence": convergence,
            "timings": self.timings,
            "notes": self.notes,
            **super().to_dict(),
        }

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}{f' along {self.path}' if self.path else ''}>"

    def _repr_html_(self) -> str:
        paragraphs = (f"<p>{escape(text)}</p>" for text in (repr(self)[1:-1], *self.notes))
        return "".join(paragraphs) + super()._repr_html_()


def _on_real_labels(output: Output) -> Output:
    """A kind is no label in the graph. The record keeps the kinds, for those who read the scores back."""
    real = {id(nodes): replace(nodes, label=nodes.real_label) for nodes in output.node_sets}
    kinds = list(dict.fromkeys(nodes.label for nodes in output.node_sets))
    differ = any(nodes.label != nodes.real_label for nodes in output.node_sets)
    pairs = output.pairs
    return replace(
        output,
        metadata=output.metadata | {"kinds": kinds if differ else None},
        node_values=[replace(part, nodes=real[id(part.nodes)]) for part in output.node_values],
        pairs=None
        if pairs is None
        else replace(pairs, sources=real[id(pairs.sources)], targets=real[id(pairs.targets)]),
    )


def data_frame(data: Any) -> pandas.DataFrame:
    with requires_extra("pandas", "A pandas table"):
        import pandas

    return pandas.DataFrame(data)


def all_equal(scores: np.ndarray[Any, Any]) -> bool:
    return len(scores) > 1 and bool(np.ptp(scores) <= 1e-9 * scores.max())
