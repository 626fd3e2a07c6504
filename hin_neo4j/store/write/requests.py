"""The queue of `:HinRequest` nodes. A worker holds a request for as long as it renews its heartbeat."""

from dataclasses import dataclass
from typing import Any

from hin_neo4j.store.connection.database import Database, Transaction

LEASE_SECONDS = 20
MAX_ATTEMPTS = 3

_SET_BY_WORKERS = {"status", "error", "worker", "heartbeat", "attempts", "started_at", "finished_at", "notes"}
_SET_BY_USERS = {"id", "name", "note", "created_at", "requested_by"}  # for their own bookkeeping
NOT_OPTIONS = _SET_BY_WORKERS | _SET_BY_USERS  # every other property of a request is an option

# Any other status, such as "cancelled", is the user's, and keeps the request from running.
_IS_FREE = (
    "(q.status IS NULL OR q.status = 'waiting' OR (q.status = 'running' AND "
    "coalesce(q.heartbeat < datetime.realtime() - duration({seconds: $lease}), true)))"
)
# A write takes the node's lock. Only a later statement is sure to see what its last holder wrote.
_LOCK = "SET q.`hin lock` = true REMOVE q.`hin lock`"
_MATCH_CLAIMED = "MATCH (q:HinRequest {worker: $claim})"
_LOCK_OLDEST_FREE = (
    f"MATCH (q:HinRequest) WHERE {_IS_FREE} WITH q ORDER BY q.created_at LIMIT 1 {_LOCK} RETURN elementId(q)"
)
_CLAIM_IF_STILL_FREE = (
    f"MATCH (q:HinRequest) WHERE elementId(q) = $id AND {_IS_FREE} "
    "SET q.attempts = CASE WHEN q.status = 'running' "
    "THEN coalesce(toIntegerOrNull(q.attempts), 0) ELSE 0 END + 1, "
    "q.status = 'running', q.worker = $claim, q.started_at = datetime.realtime(), "
    "q.heartbeat = datetime.realtime(), q.error = null, q.notes = null, q.finished_at = null "
    "RETURN properties(q)"
)


@dataclass(frozen=True)
class Request:
    """A request that this worker has claimed."""

    claim: str  # its `worker` property for as long as this worker holds it
    attempts: int
    options: dict[str, Any]


def take(database: Database, claim: str) -> Request | None:
    """Mark the oldest free request as running under this claim and return it, or None if none is free."""

    def work(tx: Transaction) -> Request | None:
        parameters = {"claim": claim, "lease": LEASE_SECONDS}
        # It is claimed already if only the answer to the last commit was lost.
        claimed = tx.value(f"{_MATCH_CLAIMED} RETURN properties(q)", parameters)
        while claimed is None:
            element_id = tx.value(_LOCK_OLDEST_FREE, parameters)
            if not element_id:
                return None
            claimed = tx.value(_CLAIM_IF_STILL_FREE, parameters | {"id": element_id})
        options = {key: value for key, value in claimed.items() if key not in NOT_OPTIONS}
        return Request(claim, claimed["attempts"], options)

    return database.write(work)


def renew(database: Database, request: Request) -> bool:
    """Renew the request's heartbeat, and return whether this worker still holds it."""
    return _update(database, request, "q.heartbeat = datetime.realtime()", {})


def finish(database: Database, request: Request, error: str | None, notes: list[str]) -> None:
    """Mark the request as done, or as failed if there is an `error`, provided that this worker still holds it."""
    outcome = {"status": "failed" if error else "done", "error": error, "notes": notes or None, "heartbeat": None}
    _update(database, request, "q += $outcome, q.finished_at = datetime.realtime()", {"outcome": outcome})


def give_back(database: Database, request: Request) -> None:
    """Put the request back into the queue, for any worker to take."""
    _update(database, request, "q.status = null, q.heartbeat = null, q.worker = null", {})


def heartbeats(database: Database) -> set[tuple[str, str]]:
    """Return the element id and the last heartbeat of each running request."""
    query = "MATCH (q:HinRequest {status: 'running'}) RETURN elementId(q), toStringOrNull(q.heartbeat)"
    return {(element_id, heartbeat) for element_id, heartbeat in database.read(lambda tx: tx.rows(query))}


def _update(database: Database, request: Request, assignments: str, values: dict[str, Any]) -> bool:
    """Apply the assignments if this worker still holds the request, and return whether it does."""
    parameters = values | {"claim": request.claim}

    def work(tx: Transaction) -> bool:
        tx.rows(f"{_MATCH_CLAIMED} {_LOCK}", parameters)
        update = f"{_MATCH_CLAIMED} WHERE q.status = 'running' SET {assignments} RETURN count(*)"
        return bool(tx.value(update, parameters))

    return database.write(work)
