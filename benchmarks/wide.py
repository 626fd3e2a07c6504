"""A wide schema, as text extraction leaves one: what it costs `schema`, `paths`, and a ranking that avoids it."""

import subprocess
from collections.abc import Callable

import numpy as np

from benchmarks.harness import PERFORMANCE, RATIO_COLUMNS, Bench, bench, fill, machine, seconds, table, within
from hin_neo4j.admin.demo import DemoOptions, load_sample
from tests.helpers.graph import HIN

LABELS, TYPES, NODES, RELATIONSHIPS = 300, 196, 15_000, 60_000
COMMANDS = {"rank": ["APA"], "schema": [], "paths": ["Kind1", "Kind2"]}


def widen(running: Bench) -> None:
    chance = np.random.default_rng(0)
    running.graph.run("CREATE CONSTRAINT FOR (n:__Entity__) REQUIRE n.id IS UNIQUE")
    running.graph.run(
        f"UNWIND range(0, {NODES - 1}) AS i CREATE (n:__Entity__ {{id: i}}) SET n:$('Kind' + i % {LABELS})"
    )
    rows = np.column_stack([chance.integers(0, size, RELATIONSHIPS) for size in (NODES, TYPES, NODES)])
    for part in np.array_split(rows, 12):
        running.graph.run(
            "UNWIND $rows AS row MATCH (a:__Entity__ {id: row[0]}), (b:__Entity__ {id: row[2]}) "
            "CREATE (a)-[:$('TYPE_' + row[1])]->(b)",
            rows=part.tolist(),
        )


def ways(running: Bench) -> dict[str, Callable[[str], float]]:
    def typed(command: str) -> float:
        line = [*HIN, command, *COMMANDS[command]]
        return seconds(lambda: subprocess.run(line, env=running.environment, capture_output=True, check=True), 5, 2)

    def called(command: str) -> float:
        runs = 30 if command == "rank" else 5
        return seconds(lambda: getattr(running.hin, command)(*COMMANDS[command]), runs, runs)

    return {"from Python": called, "as a command": typed}


if __name__ == "__main__":
    with bench(heap="512m") as opened:
        load_sample(opened.hin._session.database, DemoOptions())
        alone = {way: time("rank") for way, time in ways(opened).items()}
        widen(opened)
        found = []
        for way, time in ways(opened).items():
            beside = time("rank")
            found.append(within(f"`rank APA`, {way}", "the same without them", beside, alone[way]))
            found += [within(f"`{name}`, {way}", "that `rank`", time(name), beside) for name in ("schema", "paths")]
    fill(PERFORMANCE, "wide", f"On {machine()}.\n\n{table(RATIO_COLUMNS, found)}")
