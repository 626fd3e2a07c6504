"""A real scheduler, with worker processes on loopback."""

import os
import pickle
import signal

import numpy as np
import pytest
from distributed import Client, LocalCluster

from hin_neo4j.running import scheduler
from tests.helpers.graph import bibliography, links_of
from tests.helpers.servers import OLDEST

pytestmark = pytest.mark.only_on(OLDEST)


@pytest.fixture(scope="module")
def client(module_graph):
    bibliography(module_graph, 400)
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as one,
    ):
        yield one


def test_workers_give_the_local_answer_and_get_the_matrices_once(hin, cli, client, server, monkeypatch):
    sent, scatter = [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda data, **options: sent.append(pickle.dumps(data)) or scatter(data, **options)
    )
    assert links_of(hin.similar("APTPA", scheduler=client)) == links_of(hin.similar("APTPA"))
    assert links_of(hin.recommend("APTP", scheduler=client)) == links_of(hin.recommend("APTP"))
    there, here = (hin.cluster(k=3, starts=4, tolerance=0.01, scheduler=where) for where in (client, None))
    assert np.array_equal(there.to_numpy(), here.to_numpy())
    assert (len(sent), any(server.password.encode() in data for data in sent)) == (3, False)
    by_address = cli(
        "similar", "Term", "--scheduler", client.scheduler.address, "--write", "x", "--format", "json"
    ).json
    assert (by_address["rows"], "scheduler" in by_address["parameters"]) == (
        hin.similar("Term").to_dict()["rows"],
        False,
    )


@pytest.mark.parametrize("victims", [1, 2])
def test_the_same_answer_when_workers_are_killed_midway(hin, client, monkeypatch, victims):
    client.wait_for_workers(2)
    pids, answers = list(client.run(os.getpid).values()), scheduler._DaskRunner._answers

    def killing(self, *arguments):
        for answer in answers(self, *arguments):
            yield answer
            while len(pids) > 2 - victims:
                os.kill(pids.pop(), signal.SIGKILL)

    monkeypatch.setattr(scheduler, "_AHEAD", 3)
    monkeypatch.setattr(scheduler._DaskRunner, "_answers", killing)
    assert links_of(hin.recommend("APTP", scheduler=client)) == links_of(hin.recommend("APTP"))
    assert len(pids) == 2 - victims
