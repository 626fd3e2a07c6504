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


def test_pushing_and_bounds_give_the_local_answer_on_workers(hin, client, monkeypatch):
    monkeypatch.setattr(product, "_BOUNDED_SOURCES", 1)
    monkeypatch.setattr(product, "_BOUNDED_TARGETS", 1)
    assert links_of(hin.similar("APTPA", scheduler=client)) == links_of(hin.similar("APTPA"))
    there, here = (hin.recommend("APAP", approximate=True, scheduler=where) for where in (client, None))
    assert links_of(there) == links_of(here)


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
    held, fold = {}, dask_shard_store._WorkersShelf.fold

    def watching(self, *arguments):
        held[id(self)] = [sorted(client.who_has(shards).values()) for shards in self._held.values()]
        return fold(self, *arguments)

    authors, nodes = (
        module_graph.value(f"RETURN COUNT {{ (:{labels}) }}") for labels in ("Author", "Author|Paper|Term")
    )
    budget = 160 * authors + 64 * nodes + 5000
    refused = cli("rank", "APTPA", "--max-memory", budget)
    assert (refused.code, "--scheduler would leave" in refused.err) == (2, True)
    monkeypatch.setattr(dask_shard_store._WorkersShelf, "fold", watching)
    spread = cli("rank", "APTPA", "--max-memory", budget, "--scheduler", client.scheduler.address, "--format", "json")
    assert [row["name"] for row in spread.json["rows"]] == [row.name for row in hin.rank("APTPA").rows]
    assert "scheduler" not in spread.json["parameters"]
    for hop in held.values():  # each worker has a part, and no shard was copied
        assert len({holders for own in hop for holders in map(tuple, own)}) == 2
        assert all(len(holders) == 1 for own in hop for holders in own)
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
    ((address, pid), _), calls = client.run(os.getpid).items(), count(1)
    original = getattr(dask_shard_store._WorkersShelf, step)

    def killing(self, *arguments):
        if next(calls) == call:
            os.kill(pid, signal.SIGKILL)
            while noticed and address in client.nthreads():
                time.sleep(0.05)
        return original(self, *arguments)

    monkeypatch.setattr(dask_shard_store, "_SCATTER_SECONDS", 1)
    monkeypatch.setattr(dask_shard_store._WorkersShelf, step, killing)
    outcome = cli("rank", "APTPA", "--scheduler", client.scheduler.address, "--write", "lost")
    assert (outcome.code, "A Dask worker was lost" in outcome.err) == (1, True), outcome.err
    assert "lost" not in [row.name for row in hin.results().rows]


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
