"""Finding the pair that `hin why` explains for a `--live` result, which has no stored list to take it from."""

from dataclasses import replace
from typing import Any

from hin_neo4j.admin.job import Job
from hin_neo4j.errors import UsageError
from hin_neo4j.explore.options import WhyOptions
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.results.pairs import Matches
from hin_neo4j.running.session import Session
from hin_neo4j.store.nodes.matcher import ELEMENT_ID
from hin_neo4j.store.read.live.nodes import element_id_of
from hin_neo4j.store.records.record import Record


def best_live_target(session: Session, record: Record, job: Job, options: WhyOptions) -> str:
    """Return a text that names the first node of the live answer for the node that is asked about."""
    asked: dict[str, Any] = {"from_": options.node, "top": 1, "max_memory": options.max_memory}
    model = record if record.has_learned_paths else None
    result = replace(job, options=replace(job.options, **asked)).solve(replace(session, stored_model=model))
    assert isinstance(result, Matches)
    pairs = result._pairs
    if not len(pairs):
        raise UsageError(f"{record.name} lists nothing for {options.node}. Name a second node.")
    element_id = session.database.read(lambda tx: element_id_of(tx, int(pairs.target_ids[0])))
    return f"{format_name(pairs.targets.label_at(int(pairs.target_index[0])))}.{ELEMENT_ID}={element_id}"
