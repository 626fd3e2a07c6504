"""One run of a method: its reading transaction, its clock, and the facts that its result carries."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from hin_neo4j.errors import ConvergenceWarning, PathError, UsageError, counted
from hin_neo4j.paths.elements import Weight
from hin_neo4j.paths.model import Hop, MetaPath
from hin_neo4j.paths.references import resolve_weights
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.running.metadata import RunMetadata
from hin_neo4j.running.options import ReadingOptions
from hin_neo4j.running.session import Session
from hin_neo4j.solvers.iteration import Convergence
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.support import progress
from hin_neo4j.support.memory import Budget, release_freed

T = TypeVar("T")

_LARGE_READ = 50 * 1024**2  # bytes, as estimated


class Run:
    def __init__(self, session: Session, command: str, options: ReadingOptions) -> None:
        self._session = session
        self._command = command
        self.options = options
        self._graph: dict[str, dict[str, int]] = {}
        self._timings: dict[str, float] = {}
        remembered = session.memory if options.max_memory is None else None
        self.budget = remembered.budget if remembered else Budget.of(options.max_memory)
        self.notes: list[str] = []

    def read(self, work: Callable[[GraphReader], T], *, every_weight_used: bool = True) -> T:
        """All of a run's reading, in one read-only transaction: ids are only sure to hold within one."""

        session, view, earlier = self._session, self.options.view, len(self.notes)

        def attempt(reader: GraphReader) -> tuple[T, int]:
            del self.notes[earlier:]
            read = work(reader)
            followed = {weight for hop in reader.hops_read for weight in hop.relation.weights}
            for name in self.options.weight if every_weight_used else ():
                if not followed.intersection(
                    named := resolve_weights([name], self.options.default_weight, reader.schema)
                ):
                    raise UsageError(f"--weight names {named[0].type}, which this run does not follow. Leave it out.")
            self.notes += [note for note in dict.fromkeys(reader.notes) if note not in self.notes]
            self._graph = reader.schema.counts(reader.hops_read)
            return read, reader.bytes_read

        with self._timed("read"):
            if session.memory:
                read, size = session.memory.read(attempt, self.budget, view)
            else:
                read, size = session.database.read(
                    lambda tx: attempt(GraphReader(tx, self.budget, session.shared, view))
                )
                if size > _LARGE_READ:
                    release_freed()
        self.budget = replace(self.budget, held=size)
        return read

    def weights(self, reader: GraphReader) -> list[Weight]:
        return resolve_weights(self.options.weight, self.options.default_weight, reader.schema)

    def weighted(self, reader: GraphReader, hops: Sequence[Hop]) -> list[Hop]:
        weights = self.weights(reader)
        return [MetaPath.of(hop).weighted(weights).hops[0] for hop in hops]

    def resolve(self, reader: GraphReader, text: str, *, every_type: bool = False) -> MetaPath:
        return resolve(text, reader.schema, every_type=every_type).weighted(self.weights(reader))

    def resolve_plain(
        self, reader: GraphReader, text: str, *, pruning: bool = False, every_type: bool = False
    ) -> MetaPath:
        """A path of at least one hop, which is no meta-structure."""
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
        with self._timed("solve"), progress.step("Solving"):
            yield
        if self._session.memory:  # solving may have added to it
            self._session.memory.trim()

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        """A phase within another counts for itself alone."""
        started, counted_before = time.perf_counter(), sum(self._timings.values())
        self._timings.setdefault(phase, 0.0)
        yield
        within = sum(self._timings.values()) - counted_before
        self._timings[phase] += time.perf_counter() - started - within

    def metadata(
        self,
        method: str,
        typed: Sequence[str],
        paths: Sequence[MetaPath],
        convergence: Convergence | None = None,
    ) -> RunMetadata:
        if convergence and not convergence.converged:
            note = (
                f"Did not converge: after {counted(convergence.iterations, 'iteration')} the change is "
                f"{convergence.change:.2g}, above the tolerance of {convergence.tolerance:.2g}. Raise --max-iterations."
            )
            self.notes.append(note)
            warnings.warn(note, ConvergenceWarning, stacklevel=4)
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
            database=self._session.database,
            memory=self._session.memory,
        )
