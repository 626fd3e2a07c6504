"""`make bench`: every comparison in one run, on one server."""

from benchmarks import against_libraries, against_neo4j, workers
from benchmarks.harness import PERFORMANCE, RATIO_COLUMNS, bench, fill, machine, table

if __name__ == "__main__":
    with bench(**against_neo4j.server_options()) as running:
        running.load("dblp")
        solvers = list(against_libraries.on_dblp(running))
        memory, speed_ups = against_libraries.peak_memory(running), workers.rows(running)
        commands = against_neo4j.whole_commands(running)
        running.hin.drop("influence")
        jobs = list(against_neo4j.rows(running))
        running.load("movielens")
        solvers += [*against_libraries.on_movielens(running), against_libraries.tensor_iteration()]
    fill(PERFORMANCE, "jobs", f"On {machine()}.\n\n{table(RATIO_COLUMNS, jobs)}")
    fill(PERFORMANCE, "solvers", table(RATIO_COLUMNS, solvers))
    fill(PERFORMANCE, "memory", table(("job", "the process's peak", "target", "met"), memory))
    fill(PERFORMANCE, "commands", table(("command", "time"), commands))
    fill(PERFORMANCE, "workers", table(("job, read and solved", "one worker", "two workers", "speed-up"), speed_ups))
