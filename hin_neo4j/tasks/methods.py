"""The methods, by command. Jobs, requests and refreshes can run these and nothing else."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from hin_neo4j.declared import declared_fields
from hin_neo4j.errors import PathError, UsageError, did_you_mean
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.paths.schema import Schema
from hin_neo4j.store.records import Record
from hin_neo4j.store.write.writer import WriteReport
from hin_neo4j.tasks.cluster import ClusterOptions, cluster
from hin_neo4j.tasks.corank import CorankOptions, corank
from hin_neo4j.tasks.options import MethodOptions, WriteOptions
from hin_neo4j.tasks.rank import RankOptions, rank
from hin_neo4j.tasks.recommend import RecommendOptions, recommend
from hin_neo4j.tasks.result import Result
from hin_neo4j.tasks.run import Session
from hin_neo4j.tasks.similar import SimilarOptions, similar

METHODS: dict[str, tuple[type[MethodOptions], Callable[[Session, Any], Result]]] = {
    "rank": (RankOptions, rank),
    "corank": (CorankOptions, corank),
    "similar": (SimilarOptions, similar),
    "recommend": (RecommendOptions, recommend),
    "cluster": (ClusterOptions, cluster),
}
_SEVERAL_PATHS = {"corank": "paths", "recommend": "guides"}  # for which `path` does as well


@dataclass(frozen=True)
class Job:
    """A method with its options, and what to do with the result."""

    command: str
    options: MethodOptions
    storing: WriteOptions

    @staticmethod
    def from_mapping(values: Mapping[str, Any]) -> "Job":
        """From `command` and that command's options, as a job file or a request gives them."""
        given = {str(key).strip().lower().replace("-", "_"): value for key, value in values.items()}
        if "command" not in given:
            misspelt = "".join(f" Is `{key}` meant?" for key in get_close_matches("command", given, n=1))
            raise UsageError(f"the key `command` is missing. It is one of {', '.join(METHODS)}.{misspelt}")
        command = str(given.pop("command"))
        if command not in METHODS:
            raise UsageError(f"`{command}` is not a method. {did_you_mean(command, METHODS, 'methods')}")
        if command in _SEVERAL_PATHS and not isinstance(given.get("path", 0), int | float):
            given.setdefault(_SEVERAL_PATHS[command], given.pop("path"))  # a number is the weight of `recommend`
        storing_keys = [field.name for field in declared_fields(WriteOptions)]
        storing = {key: given.pop(key) for key in storing_keys if key in given}
        options = METHODS[command][0].from_mapping(given, also=storing_keys)
        return Job(command, options, WriteOptions.from_mapping(storing))

    @staticmethod
    def from_record(record: Record, schema: Schema) -> "Job":
        """The job that made a stored result, with its paths meaning what they meant then."""
        made = record.properties
        record.require_known_format()
        job = Job.from_mapping({"command": made.get("command"), **made.get("parameters", {}), "write": record.name})
        paths = [
            typed if _still_means(typed, pattern, schema) else pattern
            for typed, pattern in zip(job.options.typed_paths, made.get("patterns", ()), strict=False)
        ]
        return replace(job, options=job.options.with_paths(paths)) if paths else job

    def solve(self, session: Session) -> Result:
        return METHODS[self.command][1](session, self.options)

    def run(self, session: Session) -> tuple[Result, WriteReport | None]:
        result = self.solve(session)
        return result, self.store(session, result)

    def store(self, session: Session, result: Result) -> WriteReport | None:
        storing = self.storing
        if storing.write is None:
            return None
        try:
            return result.write(storing.write, dry_run=storing.dry_run, force=storing.force)
        finally:
            if session.shared:
                session.shared.forget(storing.write)


def _still_means(typed: str, pattern: str, schema: Schema) -> bool:
    """A new label or type can make letters ambiguous."""
    try:
        return str(resolve(typed, schema)) == pattern
    except PathError:
        return False
