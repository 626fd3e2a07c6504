"""Connect to a Dask scheduler, and solve on its workers.

The workers get the matrices once, and never the database's address or password.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

from hin_neo4j.errors import HinError, UsageError, listing
from hin_neo4j.solvers.blocks import Answer, Item, Runner, Shared, on_threads
from hin_neo4j.support.extras import requires_extra

_CONNECT_SECONDS = 10
_WAIT_FOR_WORKER_SECONDS = 60
_MAX_PENDING = 256  # blocks under way: enough for many workers, and few enough that results do not pile up
_MAX_ATTEMPTS = 3
_TLS_VARIABLES = [f"DASK_DISTRIBUTED__COMM__TLS__{name}" for name in ("CA_FILE", "CLIENT__CERT", "CLIENT__KEY")]


@contextmanager
def runner_for(scheduler: object) -> Iterator[Runner]:
    """Yield a runner of blocks: on Dask's workers for an address or a `distributed.Client`, on threads for None."""
    if scheduler is None:
        yield on_threads
        return
    with client_for(scheduler) as client:
        yield _DaskRunner(client)


@contextmanager
def client_for(scheduler: object) -> Iterator[Any]:
    """Yield a `distributed.Client`: the user's own, which stays open, or a new one for an address."""
    with requires_extra("dask", "--scheduler"):
        from distributed import Client

    if isinstance(scheduler, Client):
        yield scheduler
    elif isinstance(scheduler, str):
        with _connect(scheduler) as client:
            yield client
    else:
        raise UsageError(f"--scheduler takes an address or a distributed.Client, not {scheduler!r:.100}.")


def _connect(address: str) -> Any:
    from distributed import Client

    class SelfClosingClient(Client):  # type: ignore[misc]
        """Dask leaves a client half open after most failures to start. The process would hang on it at exit."""

        def start(self, **options: Any) -> None:
            try:
                super().start(**options)
            except BaseException:
                self.close()
                raise

    try:
        return SelfClosingClient(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:  # TypeError: TLS without certificates
        if address.startswith(("tls://", "wss://")):
            raise UsageError(
                f"No encrypted connection to the Dask scheduler at {address} ({error}). Check that it runs, and "
                f"name your certificates in {', '.join(_TLS_VARIABLES)}, or in Dask's configuration."
            ) from error
        raise UsageError(f"No Dask scheduler answers at {address}. Check that it runs, as tcp://host:8786.") from error


def require_workers(client: Any) -> None:
    """Wait for a worker, and check that the scheduler and every worker have this very hin_neo4j.

    Call it before sending anything: a worker dies of data that it cannot unpickle, and other code may give other
    scores in silence.
    """
    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_WORKER_SECONDS)
    except TimeoutError as error:
        raise UsageError("The Dask scheduler has no workers. Start some with `dask worker ADDRESS`.") from error
    _require_same_package(client)


def _require_same_package(client: Any) -> None:
    from hin_neo4j.support import source_digest  # importing it reads every source file

    digests = _look_up_everywhere(client, f"{source_digest.__name__}.SOURCE_DIGEST")
    mismatched = [process for process, digest in digests.items() if digest != source_digest.SOURCE_DIGEST]
    if not mismatched:
        return
    # An older release has no digest either, but every release has this name.
    exports = _look_up_everywhere(client, "hin_neo4j.__all__")
    missing = [process for process in mismatched if exports.get(process) is None]
    different = [process for process in mismatched if process not in missing]
    problems = []
    if missing:
        problems.append(f"hin_neo4j is missing on {listing(missing)}.")
    if different:
        problems.append(f"hin_neo4j differs from this machine's on {listing(different)}.")
    raise UsageError(
        f"{' '.join(problems)} Install the same hin_neo4j there, with its `dask` extra, and restart Dask there."
    )


def _look_up_everywhere(client: Any, dotted_name: str) -> dict[str, Any]:
    """Return the value of a Python name on the scheduler and on each worker, or None where there is no such name."""
    # A function of ours could not be unpickled where the package is missing. This one is in every Python.
    from pydoc import locate

    try:
        values = {f"the Dask scheduler at {client.scheduler.address}": client.run_on_scheduler(locate, dotted_name)}
        on_workers = client.run(locate, dotted_name, on_error="return")
    except OSError as error:
        raise HinError("The Dask scheduler was lost. Run this again once it is back.") from error
    for address, value in sorted(on_workers.items()):
        if not isinstance(value, OSError):  # a worker that has just gone gets no work
            values[f"the Dask worker at {address}"] = value
    return values


def missing_module_error(error: ModuleNotFoundError) -> UsageError:
    """Return the error for a task that failed to import, as on a worker that joined after the check."""
    return UsageError(f"A Dask worker lacks {error.name}. Install this hin_neo4j on each.")


class _DaskRunner:
    """A `Runner` that calls `function(shared, item)` on the workers, and yields the answers in the items' order."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def __call__(
        self, function: Callable[[Shared, Item], Answer], shared: Shared, items: Sequence[Item]
    ) -> Iterator[Answer]:
        from distributed import KilledWorker

        done = 0
        # Dask redoes a dead worker's blocks by itself. But the matrices are lost with the last worker that has
        # them, which cancels the tasks: then they are sent again.
        for _ in range(_MAX_ATTEMPTS):
            try:
                for answer in self._attempt(function, shared, items[done:]):
                    done += 1
                    yield answer
                return
            except CancelledError:
                continue
            except KilledWorker as error:
                raise HinError("Dask's workers keep dying on one block. Give them more memory.") from error
            except ModuleNotFoundError as error:
                raise missing_module_error(error) from error
        raise HinError("Dask's workers or its scheduler were lost, and did not come back.")

    def _attempt(
        self, function: Callable[[Shared, Item], Answer], shared: Shared, items: Sequence[Item]
    ) -> Iterator[Answer]:
        require_workers(self._client)
        # To one worker, from which the others fetch them. A broadcast would race with Dask's dropping of replicas.
        (scattered,) = self._client.scatter([shared], hash=False)
        futures = (self._client.submit(function, scattered, item, pure=False) for item in items)
        pending = deque(islice(futures, _MAX_PENDING))
        while pending:
            yield pending.popleft().result()
            pending.extend(islice(futures, 1))
