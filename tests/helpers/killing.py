"""Kills a writing process at seeded random points, for the tests and for tools/soak.py."""

import multiprocessing
import os
import random
import signal

import hin_neo4j
from hin_neo4j.store.connection.database import Transaction
from hin_neo4j.store.write import writer
from tests.helpers.graph import links_of, scores_of

# Results that replace each other under one name: other kinds, labels and sizes.
JOBS = [("rank", "APA", {}), ("similar", "APTPA", {"top": 3}), ("rank", "APT", {}), ("similar", "APA", {"top": 4})]
NAME = "victim"


def solve(hin, job):
    """Return the result of the job with this number in `JOBS`."""
    command, path, options = JOBS[job]
    return getattr(hin, command)(path, **options)


def content_of(result):
    """Return the scores and the links that a write of this result should store."""
    return ({}, links_of(result)) if isinstance(result, hin_neo4j.Matches) else (scores_of(result), [])


def stored_content(graph):
    """Return the scores and the links that are stored under `NAME`."""
    return graph.scores(NAME), graph.links(NAME)


def _write_and_die(uri, password, job, batched, seed, signal_number):
    """Write a job's result, and die at one of the statements: just before it is sent, or while the server runs it."""
    rng = random.Random(seed)
    stream = Transaction.stream
    with hin_neo4j.connect(uri, password=password) as hin:
        result = solve(hin, job)
        if batched:
            writer.ONE_TRANSACTION = 10
            writer.FIRST_BATCH = 60
        remaining = rng.randrange(8, 50 if batched else 26)

        def stream_or_die(self, query, parameters=None):
            nonlocal remaining
            remaining -= 1
            if remaining == 0:
                signal.signal(signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal_number))
                signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-5, 0.004))
            return stream(self, query, parameters)

        Transaction.stream = stream_or_die
        result.write(NAME)


def kill_writers(graph, hin, server, rounds, seed, signal_number=signal.SIGKILL):
    """Kill a writer in each round, and return pairs of what it left and its exit code.

    It must leave the "old" result, the "new" one, or one that is marked "incomplete". Anything else fails.
    """
    rng = random.Random(seed)
    processes = multiprocessing.get_context("spawn")
    contents = [content_of(solve(hin, job)) for job in range(len(JOBS))]
    outcomes = []
    for number in range(rounds):
        old, new = rng.sample(range(len(JOBS)), 2)
        solve(hin, old).write(NAME)  # which must mend whatever the last round left
        assert stored_content(graph) == contents[old]

        batched = number % 2 == 0
        arguments = (server.state.uri, server.password, new, batched, rng.random(), signal_number)
        victim = processes.Process(target=_write_and_die, args=arguments)
        victim.start()
        victim.join(120)
        # The record's lock waits for a commit that was under way.
        graph.run("MATCH (r:HinResult {name: $name}) SET r.probe = 1 REMOVE r.probe", name=NAME)

        record = graph.record(NAME)
        outcome = "incomplete"
        if record["status"] == "complete":
            content = stored_content(graph)
            assert content in (contents[old], contents[new])
            outcome, job = ("old", old) if content == contents[old] else ("new", new)
            _, path, _ = JOBS[job]
            assert record["path"] == path
        outcomes.append((outcome, victim.exitcode))
    return outcomes
