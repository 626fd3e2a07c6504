"""Two Dask workers beside one, each a process with one thread."""

from functools import partial

from distributed import Client, LocalCluster

from benchmarks.harness import Bench, seconds


def rows(bench: Bench) -> list[list[str]]:
    jobs = {
        "`similar APTPA`": lambda client: bench.hin.similar("APTPA", scheduler=client),
        "`recommend CPAPA`": lambda client: bench.hin.recommend("CPAPA", scheduler=client),
        "`cluster --k 4`": lambda client: bench.hin.cluster(k=4, scheduler=client),
    }
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for count in (1, 2):
        options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=count, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
            for name, job in jobs.items():
                times[name].append(seconds(partial(job, client), 3))
    return [[name, f"{one:.3g} s", f"{two:.3g} s", f"{one / two:.2f}×"] for name, (one, two) in times.items()]
