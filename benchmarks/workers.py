"""Two Dask workers beside one, each a process with one thread."""

from statistics import median

from distributed import Client, LocalCluster

from benchmarks.harness import Bench

COLUMNS = ("job", "solving on one worker", "on two", "speed-up", "with the reading")
ON_LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


def rows(bench: Bench) -> list[list[str]]:
    jobs = [
        ("`similar APTPA`", "dblp", lambda client: bench.hin.similar("APTPA", scheduler=client)),
        ("`cluster --k 4`", "dblp", lambda client: bench.hin.cluster(k=4, scheduler=client)),
        ("`recommend UMUM`, on MovieLens", "movielens", lambda client: bench.hin.recommend("UMUM", scheduler=client)),
    ]
    found = []
    with (
        LocalCluster(n_workers=1, **ON_LOOPBACK) as small,
        LocalCluster(n_workers=2, **ON_LOOPBACK) as large,
        Client(small, set_as_default=False) as one,
        Client(large, set_as_default=False) as two,
    ):
        for name, data, job in jobs:
            bench.load(data)
            # They take turns, so that a busy moment of the machine falls on both. The first turn warms up.
            turns = [[job(client).timings for client in (one, two)] for _ in range(4)][1:]
            solving = [median(run["solve"] for run in runs) for runs in zip(*turns, strict=True)]
            whole = [median(sum(run.values()) for run in runs) for runs in zip(*turns, strict=True)]
            speed_ups = (f"{slow / fast:.2f}×" for slow, fast in (solving, whole))
            found.append([name, *(f"{time:.3g} s" for time in solving), *speed_ups])
    return found
