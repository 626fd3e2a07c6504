"""Ask for live answers from 16 clients, while a writer creates and deletes nodes and the database is restarted once.

No answer may name a node that was deleted before it was asked for, none may hang, and memory must be level.

python -m tools.live_load 600      # seconds. It needs DBLP in HIN_DATA
"""

import logging
import random
import statistics
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import psutil
from neo4j.exceptions import DriverError, Neo4jError

from benchmarks.harness import Bench, bench
from hin_neo4j.admin.live.answering import ANSWER_SECONDS
from tests.helpers.live import Client, eventually, worker_process

CLIENTS = 16
POPULAR_AUTHORS = 20
MOST_TWINS = 10
LEVEL = 1.25  # the most that the last quarter's memory may be of the second quarter's

# A twin has all of an author's papers, so it leads that author's list for as long as it exists.
CREATE_TWIN = """
MATCH (a:Author {id: $original}) CREATE (twin:Author {id: $key, name: $key})
WITH a, twin MATCH (a)-[:WROTE]->(p) CREATE (twin)-[:WROTE]->(p)
"""
DELETE_TWIN = "MATCH (twin:Author {id: $key}) DETACH DELETE twin"


@dataclass
class Observations:
    """What the writer has done, and what the clients have seen."""

    twins: list[str] = field(default_factory=list)  # the keys of those that exist
    deleted_at: dict[str, float] = field(default_factory=dict)
    seconds: list[float] = field(default_factory=list)  # of each answer
    refusals: list[str] = field(default_factory=list)
    longest: float = 0.0
    twins_listed: list[str] = field(default_factory=list)
    violations: list[str] = field(default_factory=list)


def write(running: Bench, authors: list[str], seen: Observations, stop: threading.Event) -> None:
    """Create and delete twins. Their keys are never used again, but Neo4j does use their ids again."""
    rng = random.Random(0)
    number = 0
    while not stop.wait(0.1):
        number += 1
        try:
            running.graph.run(CREATE_TWIN, original=rng.choice(authors), key=f"twin {number}")
            seen.twins.append(f"twin {number}")
            if len(seen.twins) > MOST_TWINS:
                key = seen.twins.pop(rng.randrange(len(seen.twins)))
                running.graph.run(DELETE_TWIN, key=key)
                seen.deleted_at[key] = time.monotonic()
        except (DriverError, Neo4jError):
            continue  # the database is being restarted


def ask(client: Client, element_ids: list[str], seen: Observations, stop: threading.Event, seed: int) -> None:
    """Ask for popular authors' peers, and now and then for a twin's, which may be newer than the worker's copy."""
    rng = random.Random(seed)
    while not stop.is_set():
        twins = list(seen.twins)
        source = f"Author.id={rng.choice(twins)}" if twins and rng.random() < 0.005 else rng.choice(element_ids)
        asked_at = time.monotonic()
        status, content = client.json("PEERS", source)
        taken = time.monotonic() - asked_at
        seen.longest = max(seen.longest, taken)
        if status != 200:
            seen.refusals.append(f"{status} {content['error']}")
            stop.wait(0.1)
            continue
        seen.seconds.append(taken)
        keys = {row[end] for row in content["rows"] for end in ("source_key", "target_key")}
        seen.twins_listed += keys.intersection(twins)
        seen.violations += [key for key in keys if seen.deleted_at.get(key, asked_at) < asked_at]


def watch(duration: float, process: psutil.Process, halfway: Callable[[], object]) -> list[int]:
    """Return the process's memory, second by second, and call `halfway` once."""
    memory = []
    for second in range(int(duration)):
        if second == int(duration) // 2:
            halfway()
        time.sleep(1)
        memory.append(process.memory_info().rss)
    return memory


def load_test(running: Bench, duration: float) -> None:
    """Run the test on a database that holds DBLP, print the figures, and fail if a promise is broken."""
    popular = running.graph.run(
        "MATCH (a:Author) RETURN a.id, elementId(a) ORDER BY COUNT { (a)-[:WROTE]->() } DESC LIMIT $count",
        count=POPULAR_AUTHORS,
    )
    keys, element_ids = map(list, zip(*popular, strict=True))
    running.hin.similar("APCPA", from_=f"Author.id={keys[0]}").write("PEERS", live=True)
    seen, stop = Observations(), threading.Event()

    def restart() -> None:
        running.server.stop()
        running.server.start()

    with worker_process(running.environment) as (process, client, log), ThreadPoolExecutor(CLIENTS + 2) as threads:
        client.rows("PEERS", element_ids[0])
        tasks = [threads.submit(ask, client, element_ids, seen, stop, seed) for seed in range(CLIENTS)]
        tasks.append(threads.submit(write, running, keys, seen, stop))
        try:
            memory = watch(duration, psutil.Process(process.pid), lambda: tasks.append(threads.submit(restart)))
        finally:
            stop.set()
        for task in tasks:
            task.result()
        assert process.poll() is None, log.read_text()
        eventually(lambda: client.json("PEERS", element_ids[0])[0] == 200)  # a short test may end during the restart

    quarters = [statistics.median(quarter) / 2**20 for quarter in np.array_split(memory, 4)]
    median, slow = np.percentile(seen.seconds, [50, 99]) * 1000
    print(f"{len(seen.seconds):,} answers in {duration:g} s: {len(seen.seconds) / duration:.0f} a second.")
    print(f"Median {median:.3g} ms, 99th percentile {slow:.3g} ms, longest {seen.longest:.3g} s.")
    print(f"{len(seen.deleted_at):,} nodes were deleted, and answers named {len(set(seen.twins_listed)):,} new ones.")
    print("The worker's memory, by quarter:", ", ".join(f"{quarter:.0f} MiB" for quarter in quarters))
    for refusal, count in Counter(seen.refusals).most_common():
        print(f"{count:,} refusals: {refusal}")
    assert seen.violations == [], "answers named deleted nodes"
    assert seen.twins_listed, "no answer named a node that the writer made, so the test shows nothing"
    assert seen.longest < ANSWER_SECONDS + 5, "a question hung"
    assert not any(refusal.startswith("500") for refusal in seen.refusals), "the worker failed"
    assert quarters[3] <= LEVEL * quarters[1], "the worker's memory grew"


if __name__ == "__main__":
    logging.getLogger("neo4j").setLevel(logging.CRITICAL)  # the writer's retries during the restart
    with bench() as opened:
        opened.load("dblp")
        load_test(opened, float(sys.argv[1]) if len(sys.argv) > 1 else 600)
