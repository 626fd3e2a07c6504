"""Keeping a run's shards on Dask's workers. Each shard is on one worker alone, and only vectors travel after that."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from copy import copy
from math import inf
from typing import Any, TypeVar

from hin_neo4j.errors import HinError, UsageError, counted
from hin_neo4j.running.scheduler import await_workers, client_for, lacking
from hin_neo4j.solvers.shards import Join, ShardGroup, ShardStore, joined
from hin_neo4j.support.memory import Budget, format_size

T = TypeVar("T")

_USABLE = 0.8  # of a worker's memory limit: past that, Dask pauses it
_SCATTER_SECONDS = 10
_LOST = (
    "A Dask worker was lost, and its part of the graph with it, so nothing was ranked or stored. Run this again. "
    "If the worker ran out of memory, start more of them or raise their --memory-limit."
)


@contextmanager
def shard_store_for(scheduler: object) -> Iterator[ShardStore]:
    """This process, or the workers of a scheduler's address or of a `distributed.Client`."""
    if scheduler is None:
        yield ShardStore()
        return
    with client_for(scheduler) as client:
        await_workers(client)
        yield _Workers(client)


class _Workers(ShardStore):
    def __init__(self, client: Any) -> None:
        self.client = client
        workers = client.scheduler_info(n_workers=-1)["workers"]
        self._shards: dict[str, int] = dict.fromkeys(sorted(workers), 0)
        limited = (one for one in workers.values() if one["memory_limit"])
        self._room = min((_USABLE * one["memory_limit"] - one["metrics"]["memory"] for one in limited), default=inf)

    def new(self) -> ShardGroup:
        return _WorkersShelf(self)

    def require(self, budget: Budget, for_nodes: int, for_shards: int) -> None:
        budget.require(for_nodes, "Holding this graph's nodes")
        if (share := for_shards / len(self._shards)) > self._room:
            raise UsageError(
                f"With {counted(len(self._shards), 'Dask worker')}, each would hold an estimated {format_size(share)} "
                f"of this graph, and one has room for {format_size(max(self._room, 0))}. "
                "Start more workers, or raise their --memory-limit."
            )

    def emptiest(self) -> str:
        """The worker for the next shard."""
        worker = min(self._shards, key=self._shards.__getitem__)
        self._shards[worker] += 1
        return worker


class _WorkersShelf(ShardGroup):
    def __init__(self, workers: _Workers) -> None:
        self._workers = workers
        self._held: dict[str, list[Any]] = defaultdict(list)  # the futures of each worker's shards

    def add(self, shard: Any) -> None:
        worker = self._workers.emptiest()
        with _failures_named():
            self._held[worker].append(self._send(shard, worker))

    def change(self, function: Callable[..., Any], *given: Any) -> None:
        with _failures_named():
            sent = {worker: self._send(given, worker) for worker in self._held}
            for turn in range(max(map(len, self._held.values()))):
                busy = {worker: shards for worker, shards in self._held.items() if turn < len(shards)}
                for worker, shards in busy.items():
                    shards[turn] = self._submit(worker, _apply, function, shards[turn], sent[worker])
                for shards in busy.values():
                    if error := shards[turn].exception():  # it waits, and fetches no shard
                        raise error

    def fold(self, join: Join[T], function: Callable[..., T], *given: Any) -> T:
        with _failures_named():
            parts = [
                self._submit(worker, _fold, join, function, shards, self._send(given, worker))
                for worker, shards in self._held.items()
            ]
            # What came over the network may be read-only.
            results: Iterator[T] = (copy(parts.pop(0).result()) for _ in self._held)
            return joined(join, results)

    def _send(self, value: Any, worker: str) -> Any:
        try:
            return self._workers.client.scatter([value], workers=[worker], hash=False, timeout=_SCATTER_SECONDS)[0]
        except KeyError as error:  # the scheduler knows this worker no longer
            raise HinError(_LOST) from error

    def _submit(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Any:
        # A task that insisted on its worker would wait for ever once that was gone.
        return self._workers.client.submit(function, *arguments, workers=[worker], allow_other_workers=True, pure=False)


def _apply(function: Callable[..., T], shard: Any, given: tuple[Any, ...]) -> T:
    return function(shard, *given)


def _fold(join: Join[T], function: Callable[..., T], shards: list[Any], given: tuple[Any, ...]) -> T:
    return ShardGroup(shards).fold(join, function, *given)


@contextmanager
def _failures_named() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except ModuleNotFoundError as error:
        raise lacking(error) from None
    except (CancelledError, KilledWorker, OSError) as error:  # OSError: a connection broke, or timed out
        raise HinError(_LOST) from error
