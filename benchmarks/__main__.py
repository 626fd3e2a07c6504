"""`make bench`: every comparison in one run, on one server.

python -m benchmarks [processes] [jobs] [solvers] [answers] [pushing]
"""

import sys

from benchmarks import against_libraries, against_neo4j, answering, round_trips, workers
from benchmarks.harness import PERFORMANCE, RATIO_COLUMNS, Bench, bench, fill, machine, table


def processes(running: Bench) -> None:
    memory = against_libraries.peak_memory(running)
    fill(PERFORMANCE, "memory", table(("job", "the process's peak"), memory))
    fill(PERFORMANCE, "commands", table(("command", "time"), against_neo4j.whole_commands(running)))
    fill(PERFORMANCE, "workers", table(workers.COLUMNS, workers.rows(running)))


def jobs(running: Bench) -> None:
    fill(PERFORMANCE, "jobs", f"On {machine()}.\n\n{table(RATIO_COLUMNS, list(against_neo4j.rows(running)))}")
    fill(PERFORMANCE, "round trips", round_trips.stored_ranking(running))


def solvers(running: Bench) -> None:
    rows = [*against_libraries.on_dblp(running), against_libraries.tensor_iteration()]
    fill(PERFORMANCE, "solvers", table(RATIO_COLUMNS, rows))


def answers(running: Bench) -> None:
    fill(PERFORMANCE, "answers", table(answering.COLUMNS, list(answering.rows(running))))


def pushing(running: Bench) -> None:
    fill(PERFORMANCE, "pushing", answering.pushing(running))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (processes, jobs, solvers, answers, pushing)}
    with bench(**against_neo4j.server_options()) as opened:
        for part in sys.argv[1:] or parts:
            opened.load("dblp")  # afresh: a part stores results, and adds papers
            parts[part](opened)
