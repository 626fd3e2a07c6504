"""One method in a process of its own, so that its peak memory can be told."""

import json
import sys
import threading
import time

import numpy as np
import psutil

import hin_neo4j
from hin_neo4j.solvers.communities import louvain
from hin_neo4j.solvers.corank import multirank
from hin_neo4j.solvers.heproji import heproji
from hin_neo4j.solvers.pathrank import pathrank
from hin_neo4j.solvers.pathsim import pathsim
from hin_neo4j.solvers.push import Push


def main(method: str, arguments: list[object], options: dict[str, object], write: str | None) -> dict[str, float]:
    if method != "rank":  # idle includes Numba and its kernels, which do not grow with the graph
        pathsim([np.eye(20)] * 2).top()
        Push(pathrank(np.ones((2, 2)), [], np.eye(2), path=0)).top()
        heproji([("A", "B", np.eye(4))], 2)
        louvain(np.ones((2, 2)))
        multirank([np.arange(2)] * 2, [np.arange(2)], np.ones(2))
    process, done = psutil.Process(), threading.Event()
    with hin_neo4j.connect() as hin:
        hin.paths("Author", "Paper")
        idle = peak = process.memory_info().rss

        def watch() -> None:
            nonlocal peak
            while not done.wait(0.002):
                peak = max(peak, process.memory_info().rss)

        threading.Thread(target=watch, daemon=True).start()
        started = time.perf_counter()
        result = getattr(hin, method)(*arguments, **options)
        solved = time.perf_counter()
        if write:
            result.write(write)
        done.set()
    times = result.timings | {"seconds": solved - started, "write": time.perf_counter() - solved}
    return times | {"peak": peak, "above_idle": peak - idle}


if __name__ == "__main__":
    print(json.dumps(main(*json.loads(sys.argv[1]))))
