"""Real servers of the tests' own, on free ports. Nothing here ever reaches the environment's database."""

import os
import signal

import neo4j
import pytest
from hypothesis import HealthCheck, settings

import hin_neo4j
from hin_neo4j.admin.demo import JOBS, DemoOptions, load_sample
from hin_neo4j.admin.job import Job
from hin_neo4j.cli.main import run
from hin_neo4j.store.connection.database import Transaction
from tests.helpers.graph import Graph, Outcome
from tests.helpers.servers import VERSIONS, running_server

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--neo4j", choices=VERSIONS, default=VERSIONS[0], help="the version of Neo4j to test against")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "version" in item.fixturenames:
            item.add_marker(pytest.mark.database)
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def isolated_environment(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("NEO4J_")]:
            patch.delenv(name)
        # Most queries here run once, on a small heap. Java's optimising compiler and its concurrent
        # collector would only take a core away. This variable wins over the server's own options.
        patch.setenv("_JAVA_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:-UseG1GC -XX:+UseSerialGC")
        patch.setenv("HIN_HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(scope="session", autouse=True)
def hearing_ctrl_c():
    """A shell starts background jobs with Ctrl-C ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def version(request, isolated_environment):
    return request.config.getoption("--neo4j")


@pytest.fixture(scope="session")
def server(version, tmp_path_factory):
    """Its heap is small on purpose, and its transactions smaller still: everything must work within them."""
    home, settings = tmp_path_factory.mktemp("neo4j") / "server", {"db.memory.transaction.max": "48m"}
    with running_server(home, version, heap="512m", settings=settings) as local:
        yield local


@pytest.fixture(scope="session")
def driver(server):
    auth = ("neo4j", server.password)
    with neo4j.GraphDatabase.driver(server.state.uri, auth=auth, notifications_min_severity="OFF") as opened:
        yield opened


@pytest.fixture
def graph(driver):
    """The database, emptied."""
    return Graph(driver).clear()


@pytest.fixture(scope="module")
def module_graph(driver):
    """The database, emptied once for a module whose tests share their data."""
    return Graph(driver).clear()


@pytest.fixture(scope="session")
def hin(server):
    with hin_neo4j.connect(server.state.uri, password=server.password) as connection:
        yield connection


@pytest.fixture
def environment(server, monkeypatch):
    """Points this process, and those that it starts, at the test server."""
    monkeypatch.setenv("NEO4J_URI", server.state.uri)
    monkeypatch.setenv("NEO4J_PASSWORD", server.password)


@pytest.fixture
def offline_cli(capsys):
    def invoke(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return invoke


@pytest.fixture
def cli(environment, offline_cli):
    return offline_cli


@pytest.fixture
def queries(monkeypatch):
    """Every statement sent to the server, which still answers them."""
    sent, stream = [], Transaction.stream

    def recording(self, query, parameters=None):
        sent.append((query, parameters or {}))
        return stream(self, query, parameters)

    monkeypatch.setattr(Transaction, "stream", recording)
    return sent


@pytest.fixture(scope="module")
def sample(module_graph, hin):
    """The demo's sample, small, with the demo's results."""
    load_sample(hin._session.database, DemoOptions(papers=200))
    for _, values in JOBS:
        Job.from_mapping(values).run(hin._session)
