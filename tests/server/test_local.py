import json
import os
import socket
import stat
import time
import urllib.request

import psutil
import pytest

import hin_neo4j
from hin_neo4j.server.local import LocalServer
from tests.helpers.graph import ROOT
from tests.helpers.servers import free_ports


@pytest.fixture
def local(tmp_path, monkeypatch):
    monkeypatch.setenv("HIN_HOME", str(tmp_path / "with space"))
    yield LocalServer()
    LocalServer().stop()


def read_slowly():
    """Read for longer than the server takes to notice an overdue transaction."""

    def work(tx):
        tx.value("RETURN 1")
        time.sleep(3)
        return tx.value("RETURN 1")

    with hin_neo4j.connect() as hin:
        return hin._session.database.read(work)


def test_the_life_of_a_local_server(local, offline_cli, version, monkeypatch):
    bolt, http = free_ports(2)
    assert offline_cli("schema").refused("hin server start")
    LocalServer(version=version).start(bolt_port=bolt, http_port=http, heap="512m")

    sockets = local.process().net_connections("inet")
    addresses = [connection.laddr for connection in sockets if not connection.raddr]
    listening = {(ip.removeprefix("::ffff:"), port) for ip, port in addresses}
    assert listening == {("127.0.0.1", bolt), ("127.0.0.1", http)}
    assert stat.S_IMODE(local.password_file.stat().st_mode) == 0o600
    with urllib.request.urlopen(local.state.browser) as page:
        assert b"Neo4j Browser" in page.read()

    again = offline_cli("server", "start")
    status = offline_cli("server", "status", "--format", "json")
    assert again.code == 0
    assert "already running" in again.err
    assert status.json["status"] == "running"
    assert offline_cli("server", "start", "--heap", "1g").refused("hin server stop")
    assert offline_cli("server", "password").out.strip() == local.password
    assert local.password not in again.err + status.out + local.log.read_text()

    assert offline_cli("load", ROOT / "examples" / "rmss-example.toml").code == 0
    assert offline_cli("rank", "APA", "--write", "kept").code == 0
    assert "has stopped" in offline_cli("server", "stop").err
    assert "not running" in offline_cli("server", "stop").err

    # The data outlives a restart; and a run without --write needs no right to write.
    LocalServer(settings={"server.databases.default_to_read_only": "true", "db.transaction.timeout": "100ms"}).start()
    with pytest.raises(hin_neo4j.HinError, match="--transaction-timeout 0"):
        read_slowly()
    monkeypatch.setenv("HIN_TRANSACTION_TIMEOUT", "0")
    assert read_slowly() == 1
    with hin_neo4j.connect() as hin:
        assert [row.name for row in hin.results().rows] == ["kept"]
    assert offline_cli("rank", "APV", "--write", "new", "--dry-run").code == 0
    assert offline_cli("rank", "APV", "--write", "new").refused("No right")


def test_a_port_in_use_is_named(local, offline_cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = offline_cli("server", "start", "--bolt-port", port, "--http-port", free_ports(1)[0])
    assert outcome.refused(f"Port {port} is in use", "--bolt-port")


def test_a_stale_process_id_is_reported_and_its_new_owner_left_alone(local, offline_cli):
    local.home.mkdir(parents=True)
    state = {"version": "2026.08.1", "bolt_port": 1, "http_port": 2, "heap": "2g", "pid": os.getpid(), "format": 1}
    (local.home / "server.json").write_text(json.dumps(state))
    status = offline_cli("server", "status")
    assert "stopped" in status.out
    assert "stale" in status.err
    assert "stale" in offline_cli("server", "stop").err
    assert psutil.pid_exists(os.getpid())
    assert local.state.pid is None
