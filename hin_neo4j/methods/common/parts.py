"""`--per`: running any method once for each part of a graph that is read once.

A method reads and then solves, and it must not solve while the transaction is open. So it is started twice for each
part. Within the transaction it gets only as far as reading, which leaves all that it needs in the `Partition`.
Afterwards it runs to its end on that alone.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from hin_neo4j.errors import UsageError, counted, listing
from hin_neo4j.methods.common.options import ListOptions, PartOptions, RestartOptions
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.paths.references import require_weights_followed
from hin_neo4j.results.base import Result
from hin_neo4j.results.parts import ResultByPart
from hin_neo4j.running.run import Run
from hin_neo4j.running.scheduler import client_for
from hin_neo4j.running.session import Session
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.finder import NodeRef
from hin_neo4j.store.read.empty_path import require_instance
from hin_neo4j.store.read.parts.partition import Partition
from hin_neo4j.store.read.parts.reader import OnFound, PartSource
from hin_neo4j.store.read.parts.side_by_side import SideBySide
from hin_neo4j.store.read.parts.values import Part
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.records.parts import part_condition, part_key
from hin_neo4j.store.records.record import read_record
from hin_neo4j.support import progress

Method = Callable[[Session, Any], Result]

NO_INSTANCE = "The path has no instance in it."


def read_side_by_side(reader: GraphReader, path: MetaPath, options: PartOptions) -> SideBySide | None:
    """Read a plain path's hops in all parts at once, or return None if the parts must be run one by one."""
    # A walk of several steps may pass through other parts, and each part counts ages from its own newest date.
    if options.half_life or any(hop.relation.lengths for hop in path.hops):
        return None
    graph = SideBySide.read(Partition(reader, str(options.per)), path.hops)
    if graph is not None:
        require_weights_followed(options.weight, options.default_weight, reader.schema, options.half_life, path.hops)
        require_instance(reader.schema, path, graph.network)
    return graph


def result_by_part(run: Run, results: Mapping[Part, Result], skipped: Mapping[Part, str], shared: Ids) -> ResultByPart:
    """Return the parts' results as one. If every part was skipped, raise the first one's reason instead."""
    if not results:
        part, reason = next(iter(skipped.items()))
        others = f"None of the {len(skipped):,} parts can be run. " if len(skipped) > 1 else ""
        raise UsageError(f"{others}Part {part_key(part)}: {reason}")
    return ResultByPart(run.metadata("", [], []), results, skipped, shared)


def run_each_part(session: Session, command: str, options: PartOptions, method: Method) -> ResultByPart:
    """Run the method for every value of the `--per` property or, with `--from`, for the parts of those nodes."""
    run = Run(session, command, options)
    plan = run.read(
        lambda reader: _Plan(session, reader, options, method).read(may_narrow=True), every_weight_used=False
    )
    if plan.only_part is not None:
        # One part's graph is much less to read than all of them.
        condition = part_condition(plan.partition.property, plan.only_part)
        run = Run(session, command, replace(options, where=(*options.where, condition)))
        plan = run.read(lambda reader: _Plan(session, reader, options, method).read(), every_weight_used=False)
        run.options = options
        run.notes = [note for note in run.notes if not note.startswith("--where leaves out")]  # not the user's --where
    with run.solving():
        results = plan.solve(replace(session, default_budget=run.budget))
    return result_by_part(run, results, dict(sorted(plan.skipped.items())), plan.partition.shared_ids())


class _SourcesFound(BaseException):
    """Every node of `--from` has been found. It is no `Exception`, so that no handler of errors takes it for one."""


@dataclass
class _Plan:
    """The parts that one transaction has read, each with its options."""

    session: Session
    reader: GraphReader
    options: PartOptions
    method: Method
    by_part: dict[Part, PartOptions] = field(default_factory=dict)
    skipped: dict[Part, str] = field(default_factory=dict)
    only_part: Part | None = None  # set where reading had better start again, for this part alone

    def __post_init__(self) -> None:
        self.partition = Partition(self.reader, str(self.options.per))

    # Within the transaction

    def read(self, *, may_narrow: bool = False) -> "_Plan":
        """Find the parts, and read all that the method will ask of each."""
        parts_of_named = self._survey()
        parts = sorted({part for part in parts_of_named.values() if part is not None})
        self._check_named(parts_of_named, parts)
        # What `in_memory` reads serves the next question too, which may be about another part.
        if may_narrow and len(parts) == 1 and not (self.partition.has_read_hops or self.reader.caches_steps):
            self.only_part = parts[0]
            return self

        parts = parts or self.partition.parts()
        recorded = self._recorded_parts()
        with _step_over("Cutting out the parts", parts) as each_part:
            for part in each_part:
                options = _for_part(self.options, part, parts_of_named, recorded.get(part_key(part), {}))
                try:
                    self._prefetch(part, options)
                except UsageError as error:
                    if self.partition.has_failed:  # the fault is in the data, and not in this part's size or shape
                        raise
                    self.skipped[part] = str(error)
                else:
                    self.by_part[part] = options
        return self

    def _survey(self) -> dict[str, Part | None]:
        """Let the method read all parts together, and return the part of each node of `--from`.

        That shows which labels and hops count, and a mistake in the options is raised once, and not for every part.
        """
        parts_of_named: dict[str, Part | None] = {}

        def note_part(text: str, node: NodeRef) -> None:
            parts_of_named[text] = self.partition.part_of(node)
            has_all = parts_of_named.keys() >= set(self.options.named)
            if has_all and any(part is not None for part in parts_of_named.values()):
                raise _SourcesFound

        with suppress(_SourcesFound):
            self._prefetch(None, replace(self.options, per=None), note_part)
        return parts_of_named

    def _check_named(self, parts_of_named: Mapping[str, Part | None], parts: Sequence[Part]) -> None:
        if not isinstance(self.options, ListOptions):
            return
        property = format_name(self.partition.property)
        shared = [text for text, part in parts_of_named.items() if part is None]
        is_one_query = isinstance(self.options, RestartOptions)
        if shared and not (is_one_query and parts):
            raise UsageError(
                f"{listing(shared)} has no {property}, so it is shared and gets no list of its own. To ask within "
                f"one part, give --where '*.{property} = VALUE' in place of --per."
            )
        if is_one_query and len(parts) > 1:
            raise UsageError(
                f"The nodes of --from make one query, but lie in {counted(len(parts), 'part')}: "
                f"{listing(map(part_key, parts))}. Ask about one at a time."
            )

    def _recorded_parts(self) -> dict[str, dict[str, Any]]:
        """Return, in a refresh, the stored result's facts about each part."""
        name = self.session.result_name
        record = read_record(self.reader.tx, name) if name and self.session.is_replay else None
        return dict(record.properties.get("by_part", {})) if record else {}

    def _prefetch(self, part: Part | None, options: PartOptions, on_found: OnFound | None = None) -> None:
        on_this_machine = _with_scheduler(options, None)
        session = replace(self.session, result_name=None)
        source = PartSource(self.partition, part, on_found)
        source.prefetch(lambda source: self.method(replace(session, cached_source=source), on_this_machine))

    # After it

    def solve(self, session: Session) -> dict[Part, Result]:
        """Run the method on each part that could be read, and add those that fail now to `skipped`."""
        results = {}
        scheduler = getattr(self.options, "scheduler", None)
        with (
            nullcontext() if scheduler is None else client_for(scheduler) as client,
            _step_over("Solving the parts", list(self.by_part)) as each_part,
        ):
            for part in each_part:
                part_session = replace(session, cached_source=PartSource(self.partition, part), result_name=None)
                try:
                    results[part] = self.method(part_session, _with_scheduler(self.by_part[part], client))
                except UsageError as error:
                    self.skipped[part] = str(error)
        return results


def _for_part(
    options: PartOptions, part: Part, parts_of_named: Mapping[str, Part | None], recorded: Mapping[str, Any]
) -> PartOptions:
    """Return the options of one part's run, whose `--from` has only that part's nodes and the shared ones."""
    # A refresh keeps what the method chose for the part before, such as its number of clusters.
    chosen = recorded.get("parameters", {})
    changes = {name: value for name, value in chosen.items() if getattr(options, name, "") is None}
    changes["per"] = None
    if options.named:
        kept = [number for number, text in enumerate(options.named) if parts_of_named[text] in (part, None)]
        for name in ("from_", "from_weight"):
            if values := getattr(options, name, ()):
                changes[name] = [values[number] for number in kept]
    return replace(options, **changes)


def _with_scheduler(options: PartOptions, scheduler: object) -> PartOptions:
    changes: dict[str, Any] = {"scheduler": scheduler}
    return options if getattr(options, "scheduler", None) is None else replace(options, **changes)


@contextmanager
def _step_over(description: str, parts: Sequence[Part]) -> Iterator[Iterator[Part]]:
    """Yield the parts as one step of progress. The steps within each are too short and too many to show."""
    with progress.step(description, len(parts), "--where or --from would leave fewer parts.") as advance:

        def each_part() -> Iterator[Part]:
            for part in parts:
                yield part
                advance(1)

        with progress.listening(lambda description, total: nullcontext(lambda amount: None)):
            yield each_part()
