"""Dask clusters that cannot be used. Each is real, and listens on loopback."""

import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

from hin_neo4j.support.source_digest import SOURCE_DIGEST, digest_sources
from tests.helpers.graph import HIN, ROOT
from tests.helpers.servers import free_ports

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
WITHOUT_PACKAGE = """
class Hiding:
    def find_spec(self, name, *rest):
        if name == "hin_neo4j":
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)

sys.meta_path.insert(0, Hiding())
"""


@pytest.fixture(scope="module")
def library(module_graph):
    return module_graph.with_library()


@pytest.fixture
def cluster():
    """A scheduler and one worker in this process, which therefore have this hin_neo4j."""
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as running:
        yield running


@contextmanager
def dask_process(role, setup, log_file, *arguments):
    """Run `dask scheduler` or `dask worker`, after `setup`, which is code that changes what it can import."""
    script = f"import sys\n{setup}\nfrom distributed.cli.dask_{role} import main\nmain()"
    with log_file.open("w") as log:
        process = subprocess.Popen([sys.executable, "-c", script, *arguments, *LOOPBACK], stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def copy_package(folder):
    return shutil.copytree(ROOT / "hin_neo4j", folder / "hin_neo4j", ignore=shutil.ignore_patterns("__pycache__"))


def missing_package(folder):
    return WITHOUT_PACKAGE


def edited_package(folder):
    with (copy_package(folder) / "errors.py").open("a") as file:
        file.write("EDITED = True\n")
    return f"sys.path.insert(0, {str(folder)!r})"


def package_without_digest(folder):
    (copy_package(folder) / "support" / "source_digest.py").unlink()
    return f"sys.path.insert(0, {str(folder)!r})"


@pytest.mark.parametrize(
    ("install", "problem"),
    [
        (missing_package, "is missing on"),
        (edited_package, "differs from this machine's on"),
        (package_without_digest, "differs from this machine's on"),
    ],
)
def test_a_worker_with_another_package_is_named_and_lives(library, cli, cluster, tmp_path, install, problem):
    address = cluster.scheduler_address
    (sound_worker,) = cluster.scheduler.workers
    log_file = tmp_path / "worker.log"
    with (
        dask_process("worker", install(tmp_path), log_file, address, "--nthreads", "1", "--no-nanny") as process,
        Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        (faulty_worker,) = set(client.nthreads()) - {sound_worker}
        for method in ("similar", "rank"):  # one sends blocks of work, the other shards
            outcome = cli(method, "APA", "--scheduler", address)
            assert outcome.refused(f"hin_neo4j {problem} the Dask worker at {faulty_worker}.", "`dask` extra")
            assert outcome.err.count("tcp://") == 1
        assert cluster.scheduler.n_tasks == 0
        assert process.poll() is None
        assert faulty_worker in client.nthreads()
    assert "Traceback" not in log_file.read_text()


def test_a_scheduler_without_the_package_is_named(library, cli, tmp_path):
    (port,) = free_ports(1)
    address = f"tcp://127.0.0.1:{port}"
    log_file = tmp_path / "scheduler.log"
    with (
        dask_process("scheduler", WITHOUT_PACKAGE, log_file, "--port", str(port)) as process,
        dask_process("worker", "pass", tmp_path / "worker.log", address, "--nthreads", "1", "--no-nanny"),
        Client(address, timeout=120, set_as_default=False),  # it waits until the scheduler listens
    ):
        outcome = cli("similar", "APA", "--scheduler", address)
        assert outcome.refused(f"hin_neo4j is missing on the Dask scheduler at {address}.")
        assert process.poll() is None
    assert "Traceback" not in log_file.read_text()


def test_a_failed_tls_connection_exits_at_once(library, environment, cluster):
    address = cluster.scheduler_address.replace("tcp://", "tls://")
    with subprocess.Popen([*HIN, "similar", "APA", "--scheduler", address], stderr=subprocess.PIPE, text=True) as hin:
        first_line = hin.stderr.readline()
        failed_at = time.monotonic()
        later_lines = hin.stderr.read()
    assert first_line.startswith("error: No encrypted connection to the Dask scheduler")
    assert time.monotonic() - failed_at < 10  # a client that is left open takes 20 s to give up
    assert later_lines == ""
    assert hin.returncode == 2


def test_the_digest_follows_the_sources_but_not_their_folder_or_line_ends(tmp_path):
    package = copy_package(tmp_path)
    source = package / "errors.py"
    source.write_bytes(source.read_bytes().replace(b"\n", b"\r\n"))
    (package / "errors.pyc").write_bytes(b"compiled")
    assert digest_sources(package) == SOURCE_DIGEST
    source.rename(package / "errors2.py")
    assert digest_sources(package) != SOURCE_DIGEST
