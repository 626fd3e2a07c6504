"""Killing a writer at seeded random points, for the tests and for tools/soak.py."""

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
    command, path, options = JOBS[job]
    return getattr(hin, command)(path, **options)


def content_of(result):
    return ({}, links_of(result)) if isinstance(result, hin_neo4j.Matches) else (scores_of(result), [])


def stored_content(graph):
    return graph.scores(NAME), graph.links(NAME)


def _write_and_die(uri, password, job, batched, seed, signal_number):
    """Dies at one of the write's statements: just before it is sent, or while the server works on it."""
    with hin_neo4j.connect(uri, password=password) as hin:
        result, chance, stream = solve(hin, job), random.Random(seed), Transaction.stream
        if batched:
            writer.ONE_TRANSACTION, writer.FIRST_BATCH = 10, 60
        remaining = chance.randrange(8, 50 if batched else 26)

        def dying(self, query, parameters=None):
            nonlocal remaining
            remaining -= 1
            if remaining == 0:
                signal.signal(signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal_number))
                signal.setitimer(signal.ITIMER_REAL, chance.uniform(1e-5, 0.004))
            return stream(self, query, parameters)

        Transaction.stream = dying
        result.write(NAME)


def kill_writers(graph, hin, server, rounds, seed, signal_number=signal.SIGKILL):
    """Gives what each round left: "old", "new" or "incomplete". Anything else fails."""
    chance, processes = random.Random(seed), multiprocessing.get_context("spawn")
    contents = [content_of(solve(hin, job)) for job in range(len(JOBS))]
    outcomes = []
    for number in range(rounds):
        old, new = chance.sample(range(len(JOBS)), 2)
        solve(hin, old).write(NAME)  # which must mend whatever the last round left
        assert stored_content(graph) == contents[old]
        arguments = (server.state.uri, server.password, new, number % 2 == 0, chance.random(), signal_number)
        victim = processes.Process(target=_write_and_die, args=arguments)
        victim.start()
        victim.join(120)
        # The record's lock waits for a commit that was under way.
        graph.run("MATCH (r:HinResult {name: $name}) SET r.probe = 1 REMOVE r.probe", name=NAME)
        if graph.record(NAME)["status"] == "complete":
            content = stored_content(graph)
            assert content in (contents[old], contents[new])
            assert graph.record(NAME)["path"] == JOBS[old if content == contents[old] else new][1]
        outcome = (
            "incomplete" if graph.record(NAME)["status"] != "complete" else "old" if content == contents[old] else "new"
        )
        outcomes.append((outcome, victim.exitcode))
    return outcomes
