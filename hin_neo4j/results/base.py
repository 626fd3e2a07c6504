"""What every method returns: rows to show, the run's metadata, and a way to store it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from hin_neo4j.errors import UsageError
from hin_neo4j.paths.elements import LabelUnion
from hin_neo4j.results.live import without_scores
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.running.options import WriteOptions
from hin_neo4j.solvers.iteration import Convergence
from hin_neo4j.store.records.layout import check_name
from hin_neo4j.store.records.record import Record
from hin_neo4j.store.write import writer
from hin_neo4j.store.write.output import Output
from hin_neo4j.support.extras import requires_extra
from hin_neo4j.support.listing import Listing
from hin_neo4j.support.rows import as_dict

if TYPE_CHECKING:
    import pandas

_MAX_RECORDED_HISTORY = 1000  # iterations
_RECORDED_FIELDS = ("command", "method", "path", "patterns", "parameters", "timings", "notes", "graph", "now")


class CommandOutput(ABC):
    """Anything that a command prints: as tables, as one JSON object, or as CSV of its `rows`."""

    @property
    def exit_code(self) -> int:
        """The code that the command exits with."""
        return 0

    @property
    @abstractmethod
    def rows(self) -> Sequence[Any]:
        """The rows that the command prints, as dataclasses."""

    @abstractmethod
    def listings(self) -> list[Listing]:
        """Return the tables that the command prints."""

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints."""
        return {"rows": [as_dict(row) for row in self.rows]}

    def csv_rows(self, all_columns: bool = False) -> list[dict[str, Any]]:
        """Return what `--format csv` prints, or with `all_columns` what `--all-columns` does."""
        return [as_dict(row, with_added=all_columns) for row in self.rows]

    def to_pandas(self) -> pandas.DataFrame:
        """Return the rows as a table, with all their columns. It needs the `pandas` extra."""
        return data_frame(self.csv_rows(all_columns=True))

    def _repr_html_(self) -> str:
        return "".join(listing.html() for listing in self.listings())


class Result(CommandOutput):
    """A method's scores. They are all in memory, so only `write` needs the connection."""

    def __init__(self, metadata: RunMetadata) -> None:
        self._metadata = metadata
        self.method = metadata.method
        self.path = metadata.path  #: as typed
        self.patterns = metadata.patterns  #: each path as it was resolved
        self.parameters = metadata.parameters
        self.convergence = metadata.convergence  #: None for a method that does not iterate
        self.timings = metadata.timings  #: seconds, by phase
        self.notes = metadata.notes  #: what a reader of the scores should know

    @abstractmethod
    def _output(self, name: str) -> Output:
        """Return what to store under this name."""

    def _after_write(self, output: Output) -> None:
        """Adapt this result to the output that has just been stored, if its shape needs that."""

    def write(
        self, name: str, *, dry_run: bool = False, force: bool = False, write_tolerance: float = 0.0, live: bool = False
    ) -> writer.WriteReport:
        """Store the result in the graph, replacing any earlier one of this name.

        Args:
            name: The result's name, which its properties or relationships get.
            dry_run: Only count the differences, and change nothing.
            force: Store a run that did not converge.
            write_tolerance: Leave a stored score alone while it is within this share of its new value.
            live: Store the definition and no scores, for `hin worker --listen` to answer. The run's `from_` is not
                kept, so a run for one node is enough.

        Returns:
            A report with the counts `created`, `changed`, `removed` and `skipped`, and with `notes`.

        Raises:
            UsageError: The name is taken by your data or by another result, or the run did not converge.
            HinError: The write failed. The earlier result is then either whole, or marked incomplete.
        """
        check_name(name)
        return self._write(
            WriteOptions(
                write=name, dry_run=bool(dry_run), force=bool(force), write_tolerance=write_tolerance, live=bool(live)
            )
        )

    def _write(self, options: WriteOptions, replacing: Record | None = None) -> writer.WriteReport:
        """Do as `write` does. With `replacing`, raise a ResultChangedError unless that is the stored record."""
        name = str(options.write)
        if self.convergence and not (self.convergence.converged or options.force):
            raise UsageError(
                f"The run did not converge (its last change was {self.convergence.change:.2g}), so it was not "
                "stored. Raise --max-iterations or --tolerance, or insist with --force."
            )
        output = self._output(name)
        to_store = replace(_on_real_labels(output), tolerance=options.write_tolerance, replacing=replacing)
        if options.live:
            to_store = without_scores(to_store)
        if options.dry_run:
            return writer.write(self._metadata.database, to_store, dry_run=True)
        try:
            report = writer.write(self._metadata.database, to_store, old_size=self._metadata.result_sizes.get(name))
        finally:  # a write that broke off may have changed some scores
            self._metadata.caches.invalidate_result(name)
        self._after_write(output)
        return report

    def _record(self) -> dict[str, Any]:
        """Return the run's metadata as the record keeps it."""
        metadata = self._metadata
        record = {name: getattr(metadata, name) for name in _RECORDED_FIELDS}
        record["digest"] = metadata.digest
        record["reads"] = metadata.reads.to_json() | {"results": metadata.results_read}
        return record | _convergence_fields(metadata.convergence)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints: how the result was made, and its rows."""
        convergence = None
        if self.convergence:
            convergence = asdict(self.convergence)
            del convergence["history"]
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
        return f"<{self._title()}>"

    def _title(self) -> str:
        along = f" along {self.path}" if self.path else ""
        return f"{type(self).__name__}: {self.method}{along}"

    def _repr_html_(self) -> str:
        paragraphs = (f"<p>{escape(text)}</p>" for text in (self._title(), *self.notes))
        return "".join(paragraphs) + super()._repr_html_()


def _convergence_fields(convergence: Convergence | None) -> dict[str, Any]:
    """Return the record's fields on convergence. They are None, and so not stored, if the method does not iterate."""
    if convergence is None:
        return dict.fromkeys(field.name for field in fields(Convergence))
    history = list(convergence.history)[:_MAX_RECORDED_HISTORY]
    return asdict(convergence) | {"history": history or None}


def _on_real_labels(output: Output) -> Output:
    """Return the output with each kind replaced by the label that its nodes have in the graph.

    The record keeps the kinds, for those who read the scores back.
    """
    # By identity, so that a node set that the output uses twice stays one object.
    relabelled = {id(nodes): replace(nodes, label=nodes.real_label) for nodes in output.node_sets}
    node_values = []
    for part in output.node_values:
        if isinstance(part.nodes.label, LabelUnion):  # a value is stored, indexed and owned under a single label
            node_values += [
                replace(part, nodes=replace(nodes, label=nodes.real_label), values=part.values[mask])
                for mask, nodes in part.nodes.by_label()
            ]
        else:
            node_values.append(replace(part, nodes=relabelled[id(part.nodes)]))
    pairs = output.pairs
    if pairs is not None:
        pairs = replace(pairs, sources=relabelled[id(pairs.sources)], targets=relabelled[id(pairs.targets)])

    metadata = output.metadata | {"kinds": None}
    labels = [label for nodes in output.node_sets for label in (nodes.label, nodes.real_label)]
    unions = sorted({label.members for label in labels if isinstance(label, LabelUnion)})
    if unions:
        metadata["label_unions"] = unions
    if unions or any(nodes.label != nodes.real_label for nodes in output.node_sets):
        metadata["kinds"] = list(dict.fromkeys(nodes.label for nodes in output.node_sets))
    return replace(output, metadata=metadata, node_values=node_values, pairs=pairs)


def data_frame(data: Any) -> pandas.DataFrame:
    """Return a pandas table of the data, or raise a UsageError that names the extra to install."""
    with requires_extra("pandas", "A pandas table"):
        import pandas

    return pandas.DataFrame(data)


def all_equal(scores: np.ndarray[Any, Any]) -> bool:
    """Return whether there are several scores, and they differ by rounding alone."""
    return len(scores) > 1 and bool(np.ptp(scores) <= 1e-9 * scores.max())
