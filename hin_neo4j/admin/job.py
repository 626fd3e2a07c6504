"""One job: what a job file, a request or a record asks for. It can run a method, and nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, cast

from hin_neo4j.errors import PathError, UsageError, did_you_mean
from hin_neo4j.methods import METHODS
from hin_neo4j.paths.parsing.parser import parse
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.paths.schema import Schema
from hin_neo4j.results.base import Result
from hin_neo4j.results.live import require_live_options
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

    def __post_init__(self) -> None:
        if self.storing.live:
            require_live_options(self.command, self.options.parameters())

    @staticmethod
    def from_mapping(values: Mapping[str, Any]) -> "Job":
        """Return the job for `command` and that command's options, as a job file or a request gives them."""
        arguments = {str(key).strip().lower().replace("-", "_"): value for key, value in values.items()}
        command = _pop_command(arguments)
        options_class = cast(type[MethodOptions], METHODS[command].options)
        _rename_path(arguments, options_class)
        write_keys = [field.name for field in declared_fields(WriteOptions)]
        write_arguments = {key: arguments.pop(key) for key in write_keys if key in arguments}
        options = options_class.from_mapping(arguments, also=write_keys)
        return Job(command, options, WriteOptions.from_mapping(write_arguments))

    @staticmethod
    def from_record(record: Record, schema: LiveSchema) -> "Job":
        """Return the job that made a stored result, with its paths meaning what they meant then."""
        record.require_known_format()
        storing = {"write": record.name, "write_tolerance": record.properties.get("write_tolerance", 0.0)}
        storing["live"] = record.is_live
        job = Job.from_mapping({"command": record.properties.get("command"), **record.parameters, **storing})
        schema = schema.through(replace(job.options.view, is_replay=True))
        patterns = record.properties.get("patterns", ())
        paths = [
            typed if _still_means(typed, pattern, schema) else pattern
            for typed, pattern in zip(job.options.paths_on(schema), patterns, strict=False)
        ]
        options = job.options.with_paths(paths) if paths else job.options
        return replace(job, options=options, is_recorded=True)

    def with_defaults(self, **defaults: Any) -> "Job":
        """Return the job with these options filled in, where its method takes them and it sets none."""
        unset = {name: value for name, value in defaults.items() if getattr(self.options, name, "") is None}
        return replace(self, options=replace(self.options, **unset))

    def run(self, session: Session) -> tuple[Result, WriteReport | None]:
        """Run the method, and store its result if the job says so."""
        result = self.solve(session)
        return result, self.store(result)

    def solve(self, session: Session) -> Result:
        """Run the method, and return its result unstored."""
        view = View() if self.is_recorded else session.view
        session = replace(session, view=view, is_replay=self.is_recorded, result_name=self.storing.write)
        session = replace(session, is_live=self.storing.live)
        result: Result = METHODS[self.command].run(session, self.options)
        return result

    def store(self, result: Result, replacing: Record | None = None) -> WriteReport | None:
        """Store the result under the job's name, or return None if it has none.

        With `replacing`, raise a ResultChangedError unless that record is still the stored one.
        """
        if self.storing.write is None:
            return None
        return result._write(self.storing, replacing)


def _pop_command(arguments: dict[str, Any]) -> str:
    if "command" not in arguments:
        misspelt = "".join(f" Is `{key}` meant?" for key in get_close_matches("command", arguments, n=1))
        raise UsageError(f"the key `command` is missing. It is one of {', '.join(METHODS)}.{misspelt}")
    command = str(arguments.pop("command"))
    if command not in METHODS:
        raise UsageError(f"`{command}` is not a method. {did_you_mean(command, METHODS, 'methods')}")
    return command


def _rename_path(arguments: dict[str, Any], options_class: type[MethodOptions]) -> None:
    """Let the key `path` stand for whatever the method calls its paths."""
    first = declared_fields(options_class)[0]
    # A number is an option of its own: the weight of `recommend`'s guides.
    if not first.positional or first.name == "path" or isinstance(arguments.get("path", 0), int | float):
        return
    if first.name in arguments:
        raise UsageError(f"`path` is another name for `{first.name}`, and both are given. Keep one.")
    arguments[first.name] = arguments.pop("path")


def _still_means(typed: str, pattern: str, schema: Schema) -> bool:
    """A new label or type can make letters ambiguous. But `()` and `(:A|B)` mean whatever fits at the time."""
    try:
        return str(resolve(typed, schema)) == pattern or parse(typed).takes_several_labels
    except PathError:
        return False
