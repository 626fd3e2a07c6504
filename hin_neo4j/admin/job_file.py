"""Reading a file of jobs, and checking all of them before any runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hin_neo4j.admin.job import Job
from hin_neo4j.errors import UsageError, counted, did_you_mean
from hin_neo4j.paths.parsing.parser import parse
from hin_neo4j.paths.references import resolve_weights
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.paths.trees import chosen_labels
from hin_neo4j.running.session import Session
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.support.text import read_toml

_PROBLEMS_SHOWN = 10


def read_jobs(session: Session, file: Path) -> list[Job]:
    """Return the file's jobs, or raise a UsageError that lists those whose options or paths are wrong."""
    content = read_toml(file)
    unknown = sorted(content.keys() - {"jobs"})
    if unknown:
        raise UsageError(f"{file}: unknown key `{unknown[0]}`. {did_you_mean(unknown[0], ['jobs'], 'keys')}")
    tables = content.get("jobs")
    if not (isinstance(tables, list) and tables and all(isinstance(table, dict) for table in tables)):
        raise UsageError(f"{file} has no jobs. Begin each with a line [[jobs]].")
    return session.database.read(lambda tx: _checked_jobs(LiveSchema(tx, session.view), tables, file))


class _ResultNames:
    """The names that earlier jobs write, sought in a text in a time that does not grow with their number."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self._lengths: set[int] = set()

    def add(self, name: str | None) -> None:
        if name:
            self.names.add(name)
            self._lengths.add(len(name))

    def occur_in(self, text: str) -> bool:
        pieces = (text[start : start + length] for length in self._lengths for start in range(len(text)))
        return not self.names.isdisjoint(pieces)


def _checked_jobs(schema: LiveSchema, tables: Sequence[dict[str, Any]], file: Path) -> list[Job]:
    jobs: list[Job] = []
    problems: list[str] = []
    earlier = _ResultNames()
    checked_options: set[str] = set()
    for number, table in enumerate(tables, 1):
        name = None
        try:
            job = Job.from_mapping(table)
            name = job.storing.write
            if name in earlier.names:
                raise UsageError(f"an earlier job writes {name} too. Give each its own name.")
            jobs.append(job)
            options = repr(job.options)
            if options not in checked_options:
                _check_names(job, schema.through(schema.view + job.options.view), earlier)
                checked_options.add(options)
        except UsageError as error:
            problems.append(f"\njob {number}: {error}")
        earlier.add(name)
    if problems:
        unshown = len(problems) - _PROBLEMS_SHOWN
        more = f"\nand {counted(unshown, 'more job')}." if unshown > 0 else ""
        raise UsageError(f"{file}: no job was run, because of these.{''.join(problems[:_PROBLEMS_SHOWN])}{more}")
    return jobs


def _check_names(job: Job, schema: LiveSchema, earlier: _ResultNames) -> None:
    """Resolve the job's paths, weights and labels. What mentions an earlier job's result cannot be looked up yet."""
    for path in job.options.typed_paths:
        parse(path)
        if not earlier.occur_in(path):
            resolve(path, schema, every_type="type" in getattr(job.options, "by", ()))
    weights = [text for text in job.options.weight if not earlier.occur_in(text)]
    half_lives = [text for text in job.options.half_life if not earlier.occur_in(text)]
    resolve_weights(weights, None, schema, half_lives)
    if labels := getattr(job.options, "labels", ()):
        chosen_labels(schema, labels)
