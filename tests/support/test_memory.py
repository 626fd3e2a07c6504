"""Runs in several threads share the default memory budget."""

import pytest

from hin_neo4j import UsageError
from hin_neo4j.running.run import Run
from hin_neo4j.support.memory import Budget, shared_budget


def test_what_one_run_has_reserved_is_not_promised_to_another():
    with shared_budget() as second:
        with shared_budget() as first:
            first.require(0.6 * first.limit, "The first")
            first.require(0.7 * first.limit, "The first, later")
            second.require(0.2 * second.limit, "The second")
            with pytest.raises(UsageError, match="runs in other threads have"):
                second.require(0.6 * second.limit, "The second")
        second.require(0.6 * second.limit, "The second")


def test_a_budget_of_its_own_is_shared_with_nobody():
    with shared_budget() as shared:
        shared.require(shared.limit, "All")
        assert Budget.of("1G").room == 2**30


def test_a_method_takes_its_budget_from_the_pool_and_frees_it(graph, hin, monkeypatch):
    graph.with_library()
    with shared_budget() as other_thread:
        other_thread.require(other_thread.limit, "All")
        with pytest.raises(UsageError, match="runs in other threads"):
            hin.similar("APA")
        assert hin.similar("APA", max_memory="1G").rows
    rooms = []
    with shared_budget() as other_thread:
        solving = Run.solving
        monkeypatch.setattr(Run, "solving", lambda run: rooms.append(other_thread.room) or solving(run))
        hin.similar("APA")
        assert rooms[0] < other_thread.limit
        assert other_thread.room == other_thread.limit
