"""One job: what a job file, a request or a record asks for. It can run a method, and nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, cast

from hin_neo4j.errors import PathError, UsageError, did_you_mean
from hin_neo4j.methods import METHODS
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.paths.schema import Schema
from hin_neo4j.results.base import Result
from hin_neo4j.running.options import MethodOptions, WriteOptions
from hin_neo4j.running.session import Session
from hin_neo4j.store.records.record import Record
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View
from hin_neo4j.store.write.writer import WriteReport
from hin_neo4j.support.declared import declared_fields


@dataclass(frozen=True)
class Job:
    """A method with its options, and what to do with the result."""

    command: str
    options: MethodOptions
    storing: WriteOptions
    is_recorded: bool = False  # then it keeps the view that it was made with, whatever the connection's is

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
        kind = cast(type[MethodOptions], METHODS[command].options)
        # `path` does for whatever a method calls its paths. A number is the weight of `recommend`.
        if (first := declared_fields(kind)[0]).positional and not isinstance(given.get("path", 0), int | float):
            given.setdefault(first.name, given.pop("path"))
        storing_keys = [field.name for field in declared_fields(WriteOptions)]
        storing = {key: given.pop(key) for key in storing_keys if key in given}
        options = kind.from_mapping(given, also=storing_keys)
        return Job(command, options, WriteOptions.from_mapping(storing))

    @staticmethod
    def from_record(record: Record, schema: LiveSchema) -> "Job":
        """The job that made a stored result, with its paths meaning what they meant then."""
        made = record.properties
        record.require_known_format()
        job = Job.from_mapping({"command": made.get("command"), **made.get("parameters", {}), "write": record.name})
        job, viewed = replace(job, is_recorded=True), schema.through(job.options.view)
        paths = [
            typed if _still_means(typed, pattern, viewed) else pattern
            for typed, pattern in zip(job.options.paths_on(viewed), made.get("patterns", ()), strict=False)
        ]
        return replace(job, options=job.options.with_paths(paths)) if paths else job

    def solve(self, session: Session) -> Result:
        session = replace(session, view=View()) if self.is_recorded else session
        result: Result = METHODS[self.command].run(session, self.options)
        return result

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
