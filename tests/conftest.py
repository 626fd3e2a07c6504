"""Shared fixtures. The tests start real servers on free ports, and never reach the environment's database."""

import os
import signal
from contextlib import ExitStack

import neo4j
import pytest
from hypothesis import HealthCheck, settings

import hin_neo4j
from hin_neo4j.admin.demo import JOBS, DemoOptions, load_sample
from hin_neo4j.admin.job import Job
from hin_neo4j.cli.main import run
from hin_neo4j.store.connection.database import Transaction
from tests.helpers.graph import Graph, Outcome
from tests.helpers.servers import LONG_LIVED_JAVA_OPTIONS, NEWEST, SHORT_LIVED_JAVA_OPTIONS, VERSIONS, running_server

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# These take longest. They start first, so that no worker is left alone with one of them at the end.
SLOWEST_FILES = (
    "tests/public_data/",
    "tests/methods/test_common.py",
    "tests/methods/test_remodelled.py",
    "tests/store/write/test_ownership.py",
    "tests/store/write/test_promises.py",
    "tests/surface/",
)
# A restart loses the code that Java has compiled, so this test is the last that needs the server.
RESTARTING_TEST = "tests/store/write/test_faults.py::test_a_server_that_restarts_midway"


def pytest_addoption(parser):
    parser.addoption("--neo4j", choices=VERSIONS, default=NEWEST, help="the version of Neo4j to test against")


def pytest_configure():
    """Have idle threads of OpenMP and OpenBLAS sleep, since spinning takes a core from the other worker or a server."""
    # The workers inherit these, and so have them before they load either library.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # spin for 2**16 cycles


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that need a server, and order the files so that parallel workers end together."""
    database_files = set()
    for item in items:
        if "version" in item.fixturenames:
            item.add_marker(pytest.mark.database)
            item.add_marker(pytest.mark.slow)
            database_files.add(item.path)
    restarting_file, _ = RESTARTING_TEST.split("::")

    def position(item):
        if item.path not in database_files:
            return 4
        if item.nodeid.startswith(restarting_file):
            return 3 if item.nodeid == RESTARTING_TEST else 2
        return 0 if item.nodeid.startswith(SLOWEST_FILES) else 1

    items.sort(key=position)  # stable, so each file's tests stay together and in order


@pytest.fixture(scope="session", autouse=True)
def isolated_environment(tmp_path_factory):
    """Hide the developer's database and local server from the tests, and from the processes that they start."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("NEO4J_")]:
            patch.delenv(name)
        patch.setenv("_JAVA_OPTIONS", SHORT_LIVED_JAVA_OPTIONS)
        patch.setenv("HIN_HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(scope="session", autouse=True)
def default_ctrl_c_handler():
    """Let Ctrl-C interrupt. A shell starts background jobs with it ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def version(request, isolated_environment):
    """Return the Neo4j version that `--neo4j` chose. Every test that starts or uses a server must depend on this."""
    return request.config.getoption("--neo4j")


@pytest.fixture(scope="session")
def server(version, tmp_path_factory):
    """Yield this worker's server. Its heap and transactions are small on purpose: everything must work within them."""
    home = tmp_path_factory.mktemp("neo4j") / "server"
    limits = {"db.memory.transaction.max": "48m"}
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("_JAVA_OPTIONS", LONG_LIVED_JAVA_OPTIONS)
            local = stack.enter_context(running_server(home, version, heap="512m", settings=limits))
        yield local


@pytest.fixture(scope="session")
def driver(server):
    """Yield a plain Neo4j driver for the server."""
    auth = ("neo4j", server.password)
    with neo4j.GraphDatabase.driver(server.state.uri, auth=auth, notifications_min_severity="OFF") as opened:
        yield opened


@pytest.fixture
def graph(driver):
    """Return the database, emptied for this test."""
    return Graph(driver).clear()


@pytest.fixture(scope="module")
def module_graph(driver):
    """Return the database, emptied once for a module whose tests share their data."""
    return Graph(driver).clear()


@pytest.fixture(scope="session")
def hin(server):
    """Yield a connection to the server. It does not empty the database."""
    with hin_neo4j.connect(server.state.uri, password=server.password) as connection:
        yield connection


@pytest.fixture
def environment(server, monkeypatch):
    """Point this process, and those that it starts, at the test server."""
    monkeypatch.setenv("NEO4J_URI", server.state.uri)
    monkeypatch.setenv("NEO4J_PASSWORD", server.password)


@pytest.fixture
def offline_cli(capsys):
    """Return a function that runs `hin` in this process, with no server named, and returns its `Outcome`."""

    def invoke(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return invoke


@pytest.fixture
def cli(environment, offline_cli):
    """Return a function that runs `hin` in this process against the test server, and returns its `Outcome`."""
    return offline_cli


@pytest.fixture
def queries(monkeypatch):
    """Return a list that gathers each query and its parameters as they are sent. The server still answers them."""
    sent = []
    stream = Transaction.stream

    def recording(self, query, parameters=None):
        sent.append((query, parameters or {}))
        return stream(self, query, parameters)

    monkeypatch.setattr(Transaction, "stream", recording)
    return sent


@pytest.fixture(scope="module")
def sample(module_graph, hin):
    """Load a small copy of the demo's sample for the module, and store the demo's results."""
    load_sample(hin._session.database, DemoOptions(papers=200))
    for _, values in JOBS:
        Job.from_mapping(values).run(hin._session)
