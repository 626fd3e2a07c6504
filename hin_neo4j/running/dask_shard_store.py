"""Keep a run's shards on Dask's workers. Each shard is on one worker alone, and after that only vectors travel."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from copy import copy
from math import inf
from typing import Any, TypeVar

from hin_neo4j.errors import HinError, UsageError, counted
from hin_neo4j.running.scheduler import client_for, missing_module_error, require_workers
from hin_neo4j.solvers.shards import Join, ShardGroup, ShardStore, joined
from hin_neo4j.support.memory import Budget, format_size

T = TypeVar("T")

_USABLE_SHARE = 0.8  # of a worker's memory limit: past that, Dask pauses it
_SCATTER_SECONDS = 10
_WORKER_LOST = (
    "A Dask worker was lost, and its part of the graph with it, so nothing was ranked or stored. Run this again. "
    "If the worker ran out of memory, start more of them or raise their --memory-limit."
)


@contextmanager
def shard_store_for(scheduler: object) -> Iterator[ShardStore]:
    """Yield a shard store: Dask's workers for an address or a `distributed.Client`, this process for None."""
    if scheduler is None:
        yield ShardStore()
        return
    with client_for(scheduler) as client:
        require_workers(client)
        yield _DaskShardStore(client)


class _DaskShardStore(ShardStore):
    """Spreads shards evenly over the workers that the scheduler has at the start."""

    def __init__(self, client: Any) -> None:
        self.client = client
        workers = client.scheduler_info(n_workers=-1)["workers"]
        self._shard_counts: dict[str, int] = dict.fromkeys(sorted(workers), 0)
        self._least_free_bytes = min(map(_free_bytes, workers.values()), default=inf)

    def new(self) -> ShardGroup:
        return _DaskShardGroup(self)

    def require(self, budget: Budget, for_nodes: int, for_shards: int) -> None:
        budget.require(for_nodes, "Holding this graph's nodes")
        worker_count = len(self._shard_counts)
        share = for_shards / worker_count
        if share > self._least_free_bytes:
            raise UsageError(
                f"With {counted(worker_count, 'Dask worker')}, each would hold an estimated {format_size(share)} "
                f"of this graph, and one has room for {format_size(max(self._least_free_bytes, 0))}. "
                "Start more workers, or raise their --memory-limit."
            )

    def assign_worker(self) -> str:
        """Return the address of the worker with the fewest shards, and count one more for it."""
        worker = min(self._shard_counts, key=lambda address: self._shard_counts[address])
        self._shard_counts[worker] += 1
        return worker


def _free_bytes(worker: dict[str, Any]) -> float:
    if not worker["memory_limit"]:
        return inf
    return float(_USABLE_SHARE * worker["memory_limit"] - worker["metrics"]["memory"])


class _DaskShardGroup(ShardGroup):
    """The shards of one matrix, as futures on the workers."""

    def __init__(self, store: _DaskShardStore) -> None:
        self._store = store
        self._futures: dict[str, list[Any]] = defaultdict(list)  # each worker's shards, by its address

    def add(self, shard: Any) -> None:
        worker = self._store.assign_worker()
        with _translating_errors():
            self._futures[worker].append(self._send(shard, worker))

    def change(self, function: Callable[..., Any], *arguments: Any) -> None:
        with _translating_errors():
            sent = {worker: self._send(arguments, worker) for worker in self._futures}
            # One shard a worker at a time, so that no worker holds all of its shards twice.
            for turn in range(max(map(len, self._futures.values()))):
                busy = {worker: shards for worker, shards in self._futures.items() if turn < len(shards)}
                for worker, shards in busy.items():
                    shards[turn] = self._submit(worker, _apply, function, shards[turn], sent[worker])
                for shards in busy.values():
                    if error := shards[turn].exception():  # it waits, and fetches no shard
                        raise error

    def fold(self, join: Join[T], function: Callable[..., T], *arguments: Any) -> T:
        with _translating_errors():
            parts = [
                self._submit(worker, _fold, join, function, shards, self._send(arguments, worker))
                for worker, shards in self._futures.items()
            ]
            # What came over the network may be read-only, so it is copied. Each future is dropped once it is read.
            results: Iterator[T] = (copy(parts.pop(0).result()) for _ in self._futures)
            return joined(join, results)

    def _send(self, value: Any, worker: str) -> Any:
        try:
            return self._store.client.scatter([value], workers=[worker], hash=False, timeout=_SCATTER_SECONDS)[0]
        except KeyError as error:  # the scheduler knows this worker no longer
            raise HinError(_WORKER_LOST) from error

    def _submit(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Any:
        # A task that insisted on its worker would wait for ever once that was gone.
        return self._store.client.submit(function, *arguments, workers=[worker], allow_other_workers=True, pure=False)


def _apply(function: Callable[..., T], shard: Any, arguments: tuple[Any, ...]) -> T:
    return function(shard, *arguments)


def _fold(join: Join[T], function: Callable[..., T], shards: list[Any], arguments: tuple[Any, ...]) -> T:
    return ShardGroup(shards).fold(join, function, *arguments)


@contextmanager
def _translating_errors() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except ModuleNotFoundError as error:
        raise missing_module_error(error) from error
    except (CancelledError, KilledWorker, OSError) as error:  # OSError: a connection broke, or timed out
        raise HinError(_WORKER_LOST) from error
