"""A real scheduler, with worker processes on loopback."""

import os
import pickle
import signal
import time
from itertools import count

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, Security

from hin_neo4j import UsageError
from hin_neo4j.running import dask_shard_store, scheduler
from hin_neo4j.solvers import product
from hin_neo4j.store.read import shards
from hin_neo4j.support.memory import Budget
from tests.helpers.graph import bibliography, links_of
from tests.helpers.proxy import self_signed


@pytest.fixture(scope="module")
def client(module_graph):
    bibliography(module_graph, 400)
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_workers_give_the_local_answer_and_get_the_matrices_once(hin, client, server, monkeypatch):
    sent = []
    scatter = client.scatter

    def recording_scatter(data, **options):
        sent.append(pickle.dumps(data))
        return scatter(data, **options)

    monkeypatch.setattr(client, "scatter", recording_scatter)
    assert links_of(hin.similar("APTPA", scheduler=client)) == links_of(hin.similar("APTPA"))
    assert links_of(hin.recommend("APTP", scheduler=client)) == links_of(hin.recommend("APTP"))
    remote = hin.cluster(k=3, starts=4, tolerance=0.01, scheduler=client)
    local = hin.cluster(k=3, starts=4, tolerance=0.01)
    assert np.array_equal(remote.to_numpy(), local.to_numpy())
    # The starts disagree on a random graph, so the clustering sends its graph once more, for their consensus.
    assert len(sent) == 4
    assert server.password.encode() not in b"".join(sent)


def test_a_scheduler_named_by_its_address_is_used_but_not_recorded(hin, cli, client):
    answer = cli("similar", "Term", "--scheduler", client.scheduler.address, "--write", "x", "--format", "json").json
    assert answer["rows"] == hin.similar("Term").to_dict()["rows"]
    assert "scheduler" not in answer["parameters"]


@pytest.mark.parametrize("method", ["similar", "rank"])  # one sends blocks of work, the other shards
def test_a_refresh_solves_on_the_workers_of_its_scheduler(hin, cli, module_graph, client, method):
    def tasks_so_far():
        return client.cluster.scheduler.n_tasks

    name = f"by_{method}"
    getattr(hin, method)("APA").write(name)
    before = tasks_so_far()
    assert cli("refresh", name).code == 0
    assert tasks_so_far() == before
    (job,) = cli("refresh", name, "--scheduler", client.scheduler.address, "--format", "json").json["rows"]
    assert tasks_so_far() > before
    assert job["status"] == "done"
    assert job["created"] == 0
    assert job["removed"] == 0
    assert client.scheduler.address not in str(module_graph.record(name))


def test_pushing_and_bounds_give_the_local_answer_on_workers(hin, client, monkeypatch):
    monkeypatch.setattr(product, "_BOUNDED_SOURCES", 1)
    monkeypatch.setattr(product, "_BOUNDED_TARGETS", 1)
    assert links_of(hin.similar("APTPA", scheduler=client)) == links_of(hin.similar("APTPA"))
    remote = hin.recommend("APAP", approximate=True, scheduler=client)
    local = hin.recommend("APAP", approximate=True)
    assert links_of(remote) == links_of(local)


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


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(shards, "LEAST_SHARD", 1)


def scores_of(ranking):
    return {(row.label, row.name): row.score for row in ranking.top(None)}


@pytest.mark.parametrize(
    ("path", "options"),
    [
        ("APTPA", {}),
        ("APT", {"weight": "ABOUT.w"}),
        ("TPA", {"weight": "ABOUT.huge"}),
        ("APTPA | P.early = true", {"literal": True}),
    ],
)
def test_a_ranking_in_shards_equals_that_of_whole_matrices(hin, module_graph, client, monkeypatch, path, options):
    module_graph.run(
        "MATCH (p:Paper)-[r:ABOUT]->() SET r.w = id(r) % 4, r.huge = 1e307 * (id(r) % 9), p.early = id(p) % 3 > 0"
    )
    expected = scores_of(hin.rank(path, tolerance=1e-4, **options))
    monkeypatch.setattr(shards, "LEAST_SHARD", 1)
    for where in (None, client):
        found = scores_of(hin.rank(path, tolerance=1e-4, scheduler=where, **options))
        assert found == pytest.approx(expected, rel=1e-12)


def test_workers_rank_what_one_process_refuses(hin, cli, module_graph, client, small_shards, monkeypatch):
    holders_by_hop = {}  # for each shard of a hop, the workers that have it
    fold = dask_shard_store._DaskShardGroup.fold

    def watching(self, *arguments):
        futures = [future for on_worker in self._futures.values() for future in on_worker]
        holders_by_hop[id(self)] = [tuple(holders) for holders in client.who_has(futures).values()]
        return fold(self, *arguments)

    authors = module_graph.value("RETURN COUNT { (:Author) }")
    nodes = module_graph.value("RETURN COUNT { (:Author|Paper|Term) }")
    budget = 160 * authors + 64 * nodes + 5000
    refused = cli("rank", "APTPA", "--max-memory", budget)
    assert refused.code == 2
    assert "--scheduler would leave" in refused.err
    monkeypatch.setattr(dask_shard_store._DaskShardGroup, "fold", watching)
    spread = cli("rank", "APTPA", "--max-memory", budget, "--scheduler", client.scheduler.address, "--format", "json")
    assert [row["name"] for row in spread.json["rows"]] == [row.name for row in hin.rank("APTPA").rows]
    assert "scheduler" not in spread.json["parameters"]
    assert holders_by_hop
    for holders in holders_by_hop.values():
        assert len(set(holders)) == 2  # each worker has a part
        assert set(map(len, holders)) == {1}  # no shard was copied
    with pytest.raises(UsageError, match="Holding this graph's nodes"):
        hin.rank("APTPA", max_memory=1000, scheduler=client)


def test_workers_without_room_are_refused(client):
    with (
        dask_shard_store.shard_store_for(client) as workers,
        pytest.raises(UsageError, match=r"With 2 Dask workers.* 512\.0 TiB"),
    ):
        workers.require(Budget(1000), 0, 2**50)


@pytest.mark.parametrize(("step", "call", "noticed"), [("add", 3, False), ("change", 1, True), ("fold", 12, False)])
def test_a_ranking_that_loses_a_worker_says_so(hin, cli, client, small_shards, monkeypatch, step, call, noticed):
    client.wait_for_workers(2)
    address, pid = client.run(os.getpid).popitem()
    calls = count(1)
    original = getattr(dask_shard_store._DaskShardGroup, step)

    def killing(self, *arguments):
        if next(calls) == call:
            os.kill(pid, signal.SIGKILL)
            while noticed and address in client.nthreads():
                time.sleep(0.05)
        return original(self, *arguments)

    monkeypatch.setattr(dask_shard_store, "_SCATTER_SECONDS", 1)
    monkeypatch.setattr(dask_shard_store._DaskShardGroup, step, killing)
    outcome = cli("rank", "APTPA", "--scheduler", client.scheduler.address, "--write", "lost")
    assert outcome.code == 1, outcome.err
    assert "A Dask worker was lost" in outcome.err, outcome.err
    assert "lost" not in [row.name for row in hin.results().rows]


@pytest.mark.parametrize("victims", [1, 2])
def test_the_same_answer_when_workers_are_killed_midway(hin, client, monkeypatch, victims):
    client.wait_for_workers(2)
    pids = list(client.run(os.getpid).values())
    attempt = scheduler._DaskRunner._attempt

    def killing(self, *arguments):
        for answer in attempt(self, *arguments):
            yield answer
            while len(pids) > 2 - victims:
                os.kill(pids.pop(), signal.SIGKILL)

    monkeypatch.setattr(scheduler, "_MAX_PENDING", 3)
    monkeypatch.setattr(scheduler._DaskRunner, "_attempt", killing)
    assert links_of(hin.recommend("APTP", scheduler=client)) == links_of(hin.recommend("APTP"))
    assert len(pids) == 2 - victims
