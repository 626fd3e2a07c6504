"""One run of a method: its reading transaction, its timings, and the metadata that its result carries."""

import datetime
import shlex
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from hin_neo4j.errors import ConvergenceWarning, PathError, counted, warn_caller
from hin_neo4j.paths.elements import Weight
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.references import require_weights_followed, resolve_weights
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.running.options import ReadingOptions
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.iteration import Convergence
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.records.dependencies import Dependencies
from hin_neo4j.store.write.writer import require_free_name
from hin_neo4j.support import progress

T = TypeVar("T")


class Run:
    """The steps that every method takes: `read`, then `solving`, then `metadata` for its result."""

    def __init__(self, session: Session, command: str, options: ReadingOptions) -> None:
        self._session = session
        self._command = command
        self.options = options
        self.budget = session.budget(options.max_memory)
        self.notes: list[str] = []
        self._timings: dict[str, float] = {}
        self._graph: dict[str, dict[str, int]] = {}
        self._reads = Dependencies()
        self._results_read: list[str] = []
        self._result_sizes: dict[str, int] = {}
        self._digest = ""
        self._now: datetime.datetime | None = None

    def read(self, work: Callable[[GraphReader], T], *, every_weight_used: bool = True) -> T:
        """Return `work(reader)`, run in one read-only transaction, and record what it read.

        All of a run's reading belongs in one call, since node ids are only sure to hold within one transaction.
        """
        earlier_notes = len(self.notes)

        def attempt(reader: GraphReader) -> tuple[T, int]:
            del self.notes[earlier_notes:]  # those of an attempt that had to start again
            reader.lists_sources = not self._session.is_live
            answer = work(reader)
            if every_weight_used:
                self._require_weights_followed(reader)
            self._require_free_name(reader)
            self._record(reader)
            return answer, reader.log.bytes

        view = self.options.view
        if self._session.is_replay:
            view = replace(view, is_replay=True)
        try:
            with self._timed("read"):
                answer, bytes_read = self._session.source.read(attempt, self.budget, view)
        except PathError as error:
            if not view.where or "--where" in str(error):
                raise
            conditions = " ".join(f"--where {shlex.quote(text)}" for text in view.where)
            raise PathError(f"{error}\nThat is within {conditions}.") from error
        self.budget = replace(self.budget, held=bytes_read)
        return answer

    def _require_weights_followed(self, reader: GraphReader) -> None:
        options = self.options
        require_weights_followed(
            options.weight, options.default_weight, reader.schema, options.half_life, reader.log.hops
        )

    def _require_free_name(self, reader: GraphReader) -> None:
        """Refuse now, and not after solving, the name under which the result is going to be stored."""
        if (name := self._session.result_name) is not None and name not in reader.schema.result_sizes:
            labels = {reader.schema.resolved_view.real_label(label) for label in reader.log.scored_labels}
            require_free_name(reader.tx, name, sorted(labels))

    def _record(self, reader: GraphReader) -> None:
        log, schema = reader.log, reader.schema
        self.notes += [note for note in dict.fromkeys([*log.notes, *schema.take_notes()]) if note not in self.notes]
        self._graph = schema.counts(log.hops)
        self._reads = log.dependencies(schema.resolved_view)
        self._result_sizes = schema.result_sizes
        self._digest = reader.digest()
        self._now = schema.resolved_view.now if self._reads.uses_now else None
        self._results_read = sorted({name for at, name in schema.locations.items() if self._reads.includes(at)})

    def weights(self, reader: GraphReader) -> list[Weight]:
        """Return the weights that `--weight` and `--half-life` name."""
        options = self.options
        return resolve_weights(options.weight, options.default_weight, reader.schema, options.half_life)

    def weighted(self, reader: GraphReader, hops: Sequence[Hop]) -> list[Hop]:
        """Return these hops with the run's weights on them."""
        weights = self.weights(reader)
        return [MetaPath.of(hop).weighted(weights).hops[0] for hop in hops]

    def resolve(self, reader: GraphReader, text: str, *, every_type: bool = False) -> MetaPath:
        """Return the path that the text means on this graph, with the run's weights on it."""
        return resolve(text, reader.schema, every_type=every_type).weighted(self.weights(reader))

    def resolve_plain(
        self, reader: GraphReader, text: str, *, pruning: bool = False, every_type: bool = False
    ) -> MetaPath:
        """Like `resolve`, but refuse a single label, a meta-structure and, without `pruning`, a pruned path."""
        path = self.resolve(reader, text, every_type=every_type)
        if not path.steps:
            label = path.source.label
            raise PathError(f"`{self._command}` needs a path of two labels or more. See `hin paths {label} {label}`.")
        if path.is_structure:
            raise PathError(f"`{self._command}` takes a plain path. A meta-structure is for `similar`.")
        if path.prunings and not pruning:
            raise PathError(f"`{self._command}` takes no pruned path. [...]λ is for `recommend`.")
        return path

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Time the block as the run's solving, and show it as a step of progress."""
        if self._session.before_solving:
            self._session.before_solving(self._digest)
        with self._timed("solve"), progress.step("Solving"):
            yield
        self._session.source.evict()  # solving may have added to the cache

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        """A phase within another counts for itself alone."""
        started = time.perf_counter()
        counted_before = sum(self._timings.values())
        self._timings.setdefault(phase, 0.0)
        yield
        inner_phases = sum(self._timings.values()) - counted_before
        self._timings[phase] += time.perf_counter() - started - inner_phases

    def metadata(
        self,
        method: str,
        typed: Sequence[str],
        paths: Sequence[MetaPath],
        convergence: Convergence | None = None,
    ) -> RunMetadata:
        """Return the finished run's metadata, and warn if it did not converge. `typed` are the paths as given."""
        if convergence and not convergence.converged:
            note = (
                f"Did not converge: after {counted(convergence.iterations, 'iteration')} the change is "
                f"{convergence.change:.2g}, above the tolerance of {convergence.tolerance:.2g}. Raise --max-iterations."
            )
            self.notes.append(note)
            warn_caller(ConvergenceWarning(note))
        return RunMetadata(
            command=self._command,
            method=method,
            path="; ".join(typed) or None,
            patterns=[str(path) for path in paths],
            parameters=self.options.parameters(),
            convergence=convergence,
            timings=self._timings,
            notes=self.notes,
            graph=self._graph,
            reads=self._reads,
            results_read=self._results_read,
            result_sizes=self._result_sizes,
            digest=self._digest,
            now=self._now,
            database=self._session.database,
            caches=self._session.caches,
        )
