"""A real scheduler, with worker processes on loopback."""

import os
import pickle
import signal
import time

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, Security

from hin_neo4j import UsageError
from hin_neo4j.running import scheduler
from tests.helpers.graph import bibliography, links_of
from tests.helpers.proxy import self_signed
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
    # The starts disagree on a random graph, so the clustering sends its graph once more, for their consensus.
    assert (len(sent), any(server.password.encode() in data for data in sent)) == (4, False)
    by_address = cli(
        "similar", "Term", "--scheduler", client.scheduler.address, "--write", "x", "--format", "json"
    ).json
    assert (by_address["rows"], "scheduler" in by_address["parameters"]) == (
        hin.similar("Term").to_dict()["rows"],
        False,
    )


def test_matrices_that_went_to_one_worker_are_worked_on_by_all(client):
    def where(shared, item):
        time.sleep(0.05)
        return os.getpid()

    with scheduler.runner_for(client) as run:
        assert len(set(run(where, np.ones(10**6), range(60)))) == 2


@pytest.mark.slow
def test_a_scheduler_that_needs_certificates(tmp_path):
    _, certificate = self_signed(tmp_path)
    files = {"cert": str(certificate), "key": str(tmp_path / "key.pem")}
    settings = {
        f"tls_{role}_{part}": file for role in ("scheduler", "worker", "client") for part, file in files.items()
    }
    security = Security(tls_ca_file=files["cert"], require_encryption=True, **settings)
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "protocol": "tls"}
    with LocalCluster(n_workers=1, processes=False, security=security, **options) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(UsageError, match="DASK_DISTRIBUTED__COMM__TLS__CA_FILE"), scheduler.runner_for(address):
            pass
        named = {"distributed.comm.tls.ca-file": files["cert"], "distributed.comm.tls.client": files}
        with dask.config.set(named), scheduler.runner_for(address) as run:
            assert list(run(pow, 2, [3, 4])) == [8, 16]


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
