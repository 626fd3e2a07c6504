"""Solving on Dask's workers. They get the matrices once, and never the database's address or password."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.solvers.blocks import Answer, Item, Runner, Shared, on_threads
from hin_neo4j.support.extras import requires_extra

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_AHEAD = 256  # blocks under way: enough for many workers, and few enough that results do not pile up
_SENDINGS = 3
_TLS_VARIABLES = [f"DASK_DISTRIBUTED__COMM__TLS__{name}" for name in ("CA_FILE", "CLIENT__CERT", "CLIENT__KEY")]


@contextmanager
def runner_for(scheduler: object) -> Iterator[Runner]:
    """Threads, or the workers of a scheduler's address or of a `distributed.Client`."""
    if scheduler is None:
        yield on_threads
        return
    with client_for(scheduler) as client:
        yield _DaskRunner(client)


@contextmanager
def client_for(scheduler: object) -> Iterator[Any]:
    with requires_extra("dask", "--scheduler"):
        from distributed import Client

    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise UsageError(f"--scheduler takes an address or a distributed.Client, not {scheduler!r:.100}.")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:  # TypeError: TLS without certificates
        if scheduler.startswith(("tls://", "wss://")):
            raise UsageError(
                f"No encrypted connection to the Dask scheduler at {scheduler} ({error}). Check that it runs, and "
                f"name your certificates in {', '.join(_TLS_VARIABLES)}, or in Dask's configuration."
            ) from None
        raise UsageError(f"No Dask scheduler answers at {scheduler}. Check that it runs, as tcp://host:8786.") from None
    with client:
        yield client


def await_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise UsageError("The Dask scheduler has no workers. Start some with `dask worker ADDRESS`.") from None


def lacking(error: ModuleNotFoundError) -> UsageError:
    return UsageError(f"A Dask worker lacks {error.name}. Install this hin_neo4j on each.")


class _DaskRunner:
    def __init__(self, client: Any) -> None:
        self._client = client

    def __call__(
        self, function: Callable[[Shared, Item], Answer], shared: Shared, items: Sequence[Item]
    ) -> Iterator[Answer]:
        from distributed import KilledWorker

        done = 0
        # Dask redoes a dead worker's blocks by itself. The matrices are lost with the last worker that has them.
        for _ in range(_SENDINGS):
            try:
                for answer in self._answers(function, shared, items[done:]):
                    done += 1
                    yield answer
                return
            except CancelledError:
                continue
            except KilledWorker:
                raise HinError("Dask's workers keep dying on one block. Give them more memory.") from None
            except ModuleNotFoundError as error:
                raise lacking(error) from None
        raise HinError("Dask's workers or its scheduler were lost, and did not come back.")

    def _answers(
        self, function: Callable[[Shared, Item], Answer], shared: Shared, items: Sequence[Item]
    ) -> Iterator[Answer]:
        await_workers(self._client)
        # To one worker, from which the others fetch them. A broadcast would race with Dask's dropping of replicas.
        (sent,) = self._client.scatter([shared], hash=False)
        futures = (self._client.submit(function, sent, item, pure=False) for item in items)
        under_way = deque(islice(futures, _AHEAD))
        while under_way:
            yield under_way.popleft().result()
            under_way.extend(islice(futures, 1))
