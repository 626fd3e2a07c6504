"""What a stored result's record says about answering live: the job to run, and the nodes that it may start from."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hin_neo4j.admin.job import Job
from hin_neo4j.errors import UsageError
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.paths.resolve import resolve
from hin_neo4j.running.options import WriteOptions
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.read.live.nodes import CachedSchema, NodeLookup
from hin_neo4j.store.read.parts.values import Part
from hin_neo4j.store.records.parts import part_condition, part_key, record_of_part, stored_parts
from hin_neo4j.store.records.record import Record
from hin_neo4j.store.schema.live import LiveSchema
from hin_neo4j.store.schema.view import View

# A question names its own sources, and may be answered on any machine.
_CLEARED_OPTIONS: dict[str, Any] = {"from_": (), "from_weight": (), "from_where": None, "per": None, "scheduler": None}


@dataclass(frozen=True)
class Definition:
    """A stored result as a function from nodes to their lists."""

    record: Record
    job: Job  # without sources, without `--per`, and storing nothing
    path: MetaPath  # its first one
    source_labels: Sequence[str]  # a source counts under the first of these that it has
    schema: CachedSchema
    lookup: NodeLookup

    @staticmethod
    def read(tx: Transaction, record: Record) -> "Definition":
        """Return the definition in a record, or raise a UsageError if it no longer fits the graph."""
        job = Job.from_record(record, LiveSchema(tx))
        cleared = {name: value for name, value in _CLEARED_OPTIONS.items() if hasattr(job.options, name)}
        job = replace(job, options=replace(job.options, **cleared), storing=WriteOptions())

        cached_schema = CachedSchema(replace(View.of(record.parameters), is_replay=True))
        schema = cached_schema.on(tx)
        path = resolve(record.properties["patterns"][0], schema)
        source, target = path.source.label, path.target.label
        further_labels = {"rank": [target], "recommend": schema.labels}.get(job.command, [])
        source_labels = list(dict.fromkeys([source, *further_labels]))
        per = record.parameters.get("per")
        lookup = NodeLookup(schema, [*source_labels, target], [per] if per else [])
        return Definition(record, job, path, source_labels, cached_schema, lookup)

    @property
    def name(self) -> str:
        """The result's name."""
        return self.record.name

    @property
    def run(self) -> str | None:
        """The id of the write that made the record."""
        return self.record.properties.get("run")

    @property
    def per(self) -> str | None:
        """The property of `--per`, if the result has parts."""
        return self.record.parameters.get("per")

    @cached_property
    def meaning(self) -> str:
        """A text that a refresh leaves the same, and that differs for a result which computes something else."""
        return json.dumps([self.record.command, self.record.parameters, self.record.properties["patterns"]])

    def job_in(self, part: Part | None) -> Job:
        """Return the job within one part, or for None the job itself."""
        if part is None:
            return self.job
        where = (*self.job.options.where, part_condition(str(self.per), part))
        return replace(self.job, options=replace(self.job.options, where=where))

    def model_in(self, part: Part | None) -> Record | None:
        """Return, for a prediction, the record that holds the model of one part or, for None, its only one."""
        if not self.record.has_learned_paths:
            return None
        if part is not None and part_key(part) not in stored_parts(self.record):
            raise UsageError("No model has been learnt for this part. See `hin refresh`.")
        return self.record if part is None else record_of_part(self.record, part_key(part))
