"""The guards and limits of `hin worker --listen`. Nothing here binds or asks any address but loopback."""

import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from hin_neo4j.admin.live import answering, middleware, routes, server
from hin_neo4j.errors import UsageError
from hin_neo4j.support.listen_address import ListenAddress, is_loopback
from tests.helpers.live import live_client, worker_process

TOKEN = "s3cret+for/tests"


@pytest.fixture(scope="module")
def library(module_graph, hin):
    module_graph.with_library()
    hin.similar("APCPA").write("PEERS", live=True)
    return module_graph


@pytest.fixture(scope="module")
def client(library, hin):
    with live_client(hin) as opened:
        yield opened


@pytest.mark.parametrize("text", ["7475", "localhost", ":7475", "::1:7475", "a b:1", "localhost:65536", "http://a:1"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(UsageError, match="HOST:PORT"):
        ListenAddress.parse(text)


def test_only_loopback_addresses_and_localhost_count_as_loopback():
    hosts = ["127.0.0.1", "127.8.9.10", "::1", "LocalHost", "0.0.0.0", "::", "192.0.2.1", "127.0.0.1.example", ""]
    assert [host for host in hosts if is_loopback(host)] == hosts[:4]


@pytest.mark.parametrize("address", ["0.0.0.0:7475", "[::]:7475", "worker.example:7475"])
def test_another_address_is_refused_without_a_token_before_anything_is_bound(library, cli, monkeypatch, address):
    monkeypatch.setenv("HIN_TOKEN", "")
    monkeypatch.setattr(server, "_bind", lambda address: pytest.fail("it went on to bind"))
    assert cli("worker", "--listen", address).refused("HIN_TOKEN")


def test_a_port_in_use_and_once_are_refused(library, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert cli("worker", "--listen", f"127.0.0.1:{taken.getsockname()[1]}").refused("Cannot listen")
    assert cli("worker", "--listen", "127.0.0.1:0", "--once").refused("--once")


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("PEER.{}?from=Ann", 404, "no stored result"),
        ("PEERS.{}", 400, "Name a node"),
        ("PEERS.{}?from=", 400, "Name a node"),
        ("PEERS.{}?from=%22%5C%0A%C3%A4%00%FF", 404, "names no node"),
        ("PEERS.{}?from=Ann&from=KDD", 404, "`from` number 2 names no node"),
        ("PEERS.{}?from=4:00000000-0000-0000-0000-000000000000:0", 404, "names no node"),
        ("PEERS.{}?from=Ann&top=0", 400, "from 1 to 1000"),
        ("PEERS.{}?from=Ann&top=1001", 400, "from 1 to 1000"),
        ("PEERS.{}?from=Ann&top=ten", 400, "from 1 to 1000"),
        ("PEERS.{}?from=Ann&path=APA", 400, "only parameters"),
        pytest.param("PEERS.{}?" + "from=Ann&" * 101, 400, "at most 100 nodes", id="many nodes"),
        pytest.param("PEERS.{}?from=" + "a" * 100_000, 414, "at most 16384", id="long"),
    ],
)
def test_a_bad_question_is_a_status_in_json_and_a_row_in_csv(library, client, query, status, words):
    json_status, body = client.get("/answers/" + query.format("json"))
    assert json_status == status
    assert words in body
    url = f"{client.url}/answers/{query.format('csv')}"
    ((row,),) = library.run("LOAD CSV WITH HEADERS FROM $url AS row RETURN row", url=url)
    assert words in row.pop("error")
    assert row == dict.fromkeys(["source", "target", "rank", "score", "age"])


def test_nothing_but_the_three_routes_answers(client):
    assert client.get("/")[0] == 404
    assert client.get("/health/")[0] == 404
    assert client.get("/answers/PEERS.json?from=Ann", method="POST")[0] == 405


def test_a_source_without_a_list_gets_no_row(client):
    assert client.csv("PEERS", "Loner") == []


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:7475", 200), ("[::1]", 200), ("shop.example", 403), ("shop.example@127.0.0.1", 403), ("[", 403)],
)
def test_without_a_token_the_host_must_be_loopback(client, host, status):
    assert client.get("/health", {"Host": host})[0] == status


def test_requests_past_the_limit_are_refused_and_a_late_one_ends(client, monkeypatch):
    has_started, may_end = threading.Event(), threading.Event()
    monkeypatch.setattr(middleware, "MOST_REQUESTS", 1)
    monkeypatch.setattr(answering.Answerer, "answer", lambda *_: (has_started.set(), may_end.wait(30)))
    with ThreadPoolExecutor() as threads:
        first = threads.submit(client.json, "PEERS", "Ann")
        assert has_started.wait(30)
        assert "under way already" in client.csv("PEERS", "Ann")[0]["error"]
        may_end.set()
        assert first.result()[0] == 500  # the stand-in gave no answer

        may_end.clear()
        monkeypatch.setattr(routes, "ANSWER_SECONDS", 0)
        monkeypatch.setattr(routes, "_GRACE_SECONDS", 0)
        assert client.json("PEERS", "Ann")[0] == 504
        may_end.set()


def test_with_a_token_every_route_asks_for_it_and_no_log_shows_it(library, environment):
    with worker_process(os.environ | {"HIN_TOKEN": TOKEN, "HIN_LOG": "debug"}, "--keep-fresh") as (_, client, log):
        for target in ("/health?", "/answers/PEERS.json?from=Ann&"):
            assert client.get(target)[0] == 401
            assert client.get(f"{target}token={TOKEN[:-1]}")[0] == 401
            assert client.get(target, {"Authorization": "Bearer ä"})[0] == 401
            assert client.get(target, {"Authorization": f"Bearer {TOKEN}", "Host": "answers:7475"})[0] == 200
        query = "LOAD CSV WITH HEADERS FROM $url AS row RETURN row.rank, row.error"
        url = f"{client.url}/answers/PEERS.csv?from=Ann&top=1"
        assert library.run(query, url=f"{url}&token={TOKEN}") == [("1", None)]
        assert "token is missing" in library.run(query, url=url)[0][1]
        assert "s3cret" not in log.read_text()
