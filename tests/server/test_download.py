import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hin_neo4j import UsageError
from hin_neo4j.server.download import Jar, fetch, pinned_jars
from tests.helpers.servers import VERSIONS, free_ports

CONTENT = bytes(range(256)) * 2000
JAR = Jar(hashlib.sha256(CONTENT).hexdigest(), len(CONTENT), "org/example/thing/1/thing-1.jar")


@pytest.fixture
def repository(monkeypatch):
    """A Maven repository on loopback that can break off, and that records where each request began."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            start = int(self.headers.get("Range", "bytes=0-")[6:-1])
            server.starts.append(start)
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(server.content) - start))
            self.end_headers()
            self.wfile.write(server.content[start : start + server.bytes_per_request])

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.starts = []
        server.content = CONTENT
        server.bytes_per_request = len(CONTENT)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("HIN_MAVEN_MIRROR", f"http://127.0.0.1:{server.server_port}")
        yield server
        server.shutdown()


def test_a_jar_is_fetched_once_and_again_if_damaged(repository, tmp_path):
    (file,) = fetch([JAR], tmp_path)
    fetch([JAR], tmp_path)
    assert file.read_bytes() == CONTENT
    assert repository.starts == [0]
    file.write_bytes(CONTENT[::-1])
    assert fetch([JAR], tmp_path)[0].read_bytes() == CONTENT


def test_an_interrupted_download_resumes(repository, tmp_path):
    repository.bytes_per_request = 2**16
    with pytest.raises(UsageError, match="again to resume"):
        fetch([JAR], tmp_path)
    repository.bytes_per_request = len(CONTENT)
    assert fetch([JAR], tmp_path)[0].read_bytes() == CONTENT
    assert repository.starts == [0, 2**16, 2 * 2**16, 3 * 2**16]


def test_a_wrong_checksum_is_refused(repository, tmp_path):
    repository.content = CONTENT[::-1]
    with pytest.raises(UsageError, match="checksum"):
        fetch([JAR], tmp_path)
    assert not (tmp_path / JAR.path).exists()


def test_a_missing_network_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("HIN_MAVEN_MIRROR", f"http://127.0.0.1:{free_ports(1)[0]}")
    with pytest.raises(UsageError, match="check the network"):
        fetch([JAR], tmp_path)


@pytest.mark.parametrize("pinned", VERSIONS)
def test_each_list_pins_its_server_and_browser(pinned):
    names = {jar.path.rsplit("/", 1)[1] for jar in pinned_jars(pinned)}
    assert {f"neo4j-{pinned}.jar", "neo4j-browser-5.24.0.jar"} <= names
