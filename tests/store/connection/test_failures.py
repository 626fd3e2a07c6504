"""Which failures are tried again, and what the others are called."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from neo4j.exceptions import Neo4jError

import hin_neo4j
from hin_neo4j import HinError, UsageError
from hin_neo4j.store.connection.failures import Blocked, TooLarge
from tests.helpers.proxy import CuttingProxy, self_signed

ENDLESS = "UNWIND range(1, 1000000) AS i UNWIND range(1, 1000000) AS j WITH i WHERE i * j < 0 RETURN count(*)"
OURS = "SHOW TRANSACTIONS YIELD transactionId, metaData, status, currentQuery WHERE metaData.app = 'hin_neo4j'"


def terminate_when(graph, condition):
    for _ in range(600):
        if ids := graph.value(f"{OURS} AND {condition} RETURN collect(transactionId)"):
            return graph.run("TERMINATE TRANSACTIONS $ids", ids=ids)
        time.sleep(0.05)
    pytest.fail("the transaction never came")


def test_a_terminated_transaction_is_not_started_again(graph, hin):
    started = []

    def work(tx):
        started.append(True)
        return len(started) > 1 or tx.value(ENDLESS)

    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(hin._session.database.read, work)
        terminate_when(graph, "currentQuery CONTAINS 'UNWIND'")
        with pytest.raises(HinError, match="terminated on the server"):
            reading.result()


def test_a_wait_for_a_lock_that_ends_is_no_lack_of_memory(graph, hin, driver):
    graph.with_library()
    result = hin.rank("APA")
    with ThreadPoolExecutor(1) as pool, driver.session() as session, session.begin_transaction() as other_client:
        other_client.run("MATCH (a:Author) SET a.held = 1").consume()
        writing = pool.submit(result.write, "x")
        terminate_when(graph, "status STARTS WITH 'Blocked'")
        with pytest.raises(HinError, match="administrator") as failure:
            writing.result(30)
        with pytest.raises(Blocked, match="lock that another client holds"):
            hin._session.database.write(lambda tx: tx.rows("MATCH (a:Author) SET a.held = 2"), timeout=0.1)
    assert "memory" not in str(failure.value)
    assert graph.record("x") is None


def test_the_timeout_option_replaces_every_other(server, environment, cli, monkeypatch):
    monkeypatch.setenv("HIN_TRANSACTION_TIMEOUT", "0.1")
    with hin_neo4j.connect() as hin, pytest.raises(TooLarge, match="--transaction-timeout 0"):
        hin._session.database.read(lambda tx: tx.value(ENDLESS), timeout=3600)
    assert cli("schema", "--transaction-timeout", "0").code == 0
    assert cli("schema", "--transaction-timeout=-1").refused("--transaction-timeout takes a number of seconds")
    monkeypatch.setenv("HIN_TRANSACTION_TIMEOUT", "soon")
    assert cli("schema").refused("HIN_TRANSACTION_TIMEOUT", "'soon'")


def enterprise_error(code, message):
    """Only a cluster, or a server with roles, sends these. This is how the driver makes them of its answer."""
    return Neo4jError._hydrate_neo4j(code=code, message=message)


def failing(*errors):
    pending = list(errors)

    def work(tx):
        if pending:
            raise pending.pop()
        return tx.value("RETURN 7")

    return work


def test_a_change_of_leader_is_waited_for(hin):
    refusal = enterprise_error("Neo.ClientError.General.ForbiddenOnReadOnlyDatabase", "The database is read-only.")
    assert hin._session.database.write(failing(refusal)) == 7


@pytest.mark.parametrize(
    ("message", "advice"),
    [
        ("Show constraints are not allowed for user 'u'.", "GRANT SHOW CONSTRAINT"),
        ("Access is denied.", "Reading needs"),
    ],
)
def test_a_missing_right_to_read_gets_no_advice_on_writing(hin, message, advice):
    with pytest.raises(UsageError, match=advice) as failure:
        hin._session.database.read(failing(enterprise_error("Neo.ClientError.Security.Forbidden", message)))
    assert "Storing" not in str(failure.value)


def test_a_name_that_does_not_resolve_for_a_moment(server, monkeypatch):
    look_up = socket.getaddrinfo
    failures = []
    cuts = []

    def flaky(host, port, *rest, **options):
        if failures and port == proxy.port:
            raise failures.pop()
        return look_up(host, port, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", flaky)
    with (
        CuttingProxy(server.state.bolt_port, lambda _: cuts and cuts.pop()) as proxy,
        hin_neo4j.connect(proxy.uri, password=server.password) as hin,
    ):
        # Driver 6 calls the first transient, and 5.28 neither.
        failures += [
            socket.gaierror(code, "failure in name resolution") for code in (socket.EAI_AGAIN, socket.EAI_BADFLAGS)
        ]
        cuts.append("before")
        assert hin._session.database.read(lambda tx: tx.value("RETURN 7")) == 7
        assert failures == []


def test_a_certificate_that_is_not_trusted(server, cli, tmp_path, monkeypatch):
    context, certificate = self_signed(tmp_path)
    with CuttingProxy(server.state.bolt_port, lambda _: None, context) as proxy:
        for scheme in ("bolt+s", "neo4j+s", "https"):
            outcome = cli("results", "--uri", f"{scheme}://127.0.0.1:{proxy.port}")
            assert outcome.refused("is not trusted: self", "SSL_CERT_FILE", "+ssc://")
        assert cli("results", "--uri", f"bolt+ssc://127.0.0.1:{proxy.port}").code == 0
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert cli("results", "--uri", f"bolt+s://127.0.0.1:{proxy.port}").code == 0
    assert cli("results", "--uri", f"neo4j+s://127.0.0.1:{server.state.bolt_port}").refused("use neo4j://")


def test_browsers_address_gives_a_connection_that_routes(graph, server):
    graph.with_library()
    with hin_neo4j.connect(f"http://127.0.0.1:{server.state.http_port}", password=server.password) as hin:
        assert hin._session.database.address.uri == f"neo4j://127.0.0.1:{server.state.bolt_port}"
        assert hin.rank("APA").write("x").created == 4


@pytest.mark.parametrize("name", ["NEO4J", None])
def test_sessions_ask_for_the_database_as_it_was_given(driver, monkeypatch, name):
    asked = []
    session = driver.session

    def recording_session(**options):
        asked.append(options["database"])
        return session(**options)

    monkeypatch.setattr(driver, "session", recording_session)
    hin = hin_neo4j.connect(driver, database=name)
    hin.results()
    assert set(asked) == {name}
    assert hin._session.database.name == (name or "neo4j")
