"""The queue of `:HinRequest` nodes. A worker holds a request for as long as it renews its heartbeat."""

from dataclasses import dataclass
from typing import Any

from hin_neo4j.store.connection.database import Database, Transaction

LEASE_SECONDS = 20
MAX_ATTEMPTS = 3

_WRITTEN = {"status", "error", "worker", "heartbeat", "attempts", "started_at", "finished_at", "notes"}
# People may add these for themselves. Every other property is an option.
NOT_OPTIONS = _WRITTEN | {"id", "name", "note", "created_at", "requested_by"}

# Any other status, such as "cancelled", is the user's, and keeps the request from running.
_FREE = (
    "(q.status IS NULL OR q.status = 'waiting' OR (q.status = 'running' AND "
    "coalesce(q.heartbeat < datetime.realtime() - duration({seconds: $lease}), true)))"
)
# A write takes the node's lock. Only a later statement is sure to see what its last holder wrote.
_LOCK = "SET q.`hin lock` = true REMOVE q.`hin lock`"


@dataclass(frozen=True)
class Request:
    claim: str  # its `worker` property while it is ours
    attempts: int
    options: dict[str, Any]


def take(database: Database, claim: str) -> Request | None:
    """A free request, now marked as running under this claim."""

    def work(tx: Transaction) -> Request | None:
        given = {"claim": claim, "lease": LEASE_SECONDS}
        # It is ours already if only the answer to the last commit was lost.
        taken = tx.value("MATCH (q:HinRequest {worker: $claim}) RETURN properties(q)", given)
        first = f"MATCH (q:HinRequest) WHERE {_FREE} WITH q ORDER BY q.created_at LIMIT 1 {_LOCK} RETURN elementId(q)"
        while taken is None and (id := tx.value(first, given)):
            taken = tx.value(
                f"MATCH (q:HinRequest) WHERE elementId(q) = $id AND {_FREE} "
                "SET q.attempts = CASE WHEN q.status = 'running' "
                "THEN coalesce(toIntegerOrNull(q.attempts), 0) ELSE 0 END + 1, "
                "q.status = 'running', q.worker = $claim, q.started_at = datetime.realtime(), "
                "q.heartbeat = datetime.realtime(), q.error = null, q.notes = null, q.finished_at = null "
                "RETURN properties(q)",
                given | {"id": id},
            )
        if taken is None:
            return None
        return Request(claim, taken["attempts"], {k: v for k, v in taken.items() if k not in NOT_OPTIONS})

    return database.write(work)


def renew(database: Database, request: Request) -> bool:
    """False if the request is no longer ours."""
    return _update(database, request, "q.heartbeat = datetime.realtime()", {})


def finish(database: Database, request: Request, error: str | None, notes: list[str]) -> None:
    outcome = {"status": "failed" if error else "done", "error": error, "notes": notes or None, "heartbeat": None}
    _update(database, request, "q += $outcome, q.finished_at = datetime.realtime()", {"outcome": outcome})


def give_back(database: Database, request: Request) -> None:
    _update(database, request, "q.status = null, q.heartbeat = null, q.worker = null", {})


def heartbeats(database: Database) -> set[tuple[str, str]]:
    """Of the requests that are running."""
    query = "MATCH (q:HinRequest {status: 'running'}) RETURN elementId(q), toStringOrNull(q.heartbeat)"
    return {(id, beat) for id, beat in database.read(lambda tx: tx.rows(query))}


def _update(database: Database, request: Request, assignments: str, parameters: dict[str, Any]) -> bool:
    def work(tx: Transaction) -> bool:
        ours, given = "MATCH (q:HinRequest {worker: $claim})", parameters | {"claim": request.claim}
        tx.rows(f"{ours} {_LOCK}", given)
        return bool(tx.value(f"{ours} WHERE q.status = 'running' SET {assignments} RETURN count(*)", given))

    return database.write(work)
