"""Runs a worker that answers live, on a free loopback port, and asks it."""

import csv
import http.client
import io
import json
import re
import subprocess
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit

from hin_neo4j.admin.live.server import listening
from hin_neo4j.admin.load_limit import LoadLimiter
from hin_neo4j.admin.options import WorkerOptions
from tests.helpers.graph import HIN, ROOT


@dataclass(frozen=True)
class Client:
    """Asks the worker at `url` over plain HTTP."""

    url: str

    def get(self, target, headers=None, method="GET"):
        """Return the status and the body of one request."""
        connection = http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=60)
        try:
            connection.request(method, target, headers=headers or {})
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def json(self, name, *sources, **parameters):
        """Return the status and the content of a JSON answer."""
        status, body = self.get(_target(name, "json", sources, parameters))
        return status, json.loads(body)

    def csv(self, name, *sources, **parameters):
        """Return the rows of a CSV answer."""
        status, body = self.get(_target(name, "csv", sources, parameters))
        assert status == 200
        assert body.isascii()
        return list(csv.DictReader(io.StringIO(body)))

    def rows(self, name, *sources, **parameters):
        """Return the rows of a JSON answer, which must not be a refusal."""
        status, content = self.json(name, *sources, **parameters)
        assert status == 200, content
        return content["rows"]

    def health(self):
        """Return the status and the content of /health."""
        status, body = self.get("/health")
        return status, json.loads(body)


def _target(name, format, sources, parameters):
    query = urlencode([*(("from", source) for source in sources), *parameters.items()])
    return f"/answers/{quote(name, safe='')}.{format}?{query}"


@contextmanager
def live_client(hin, token=None, limiter=None, **options):
    """Yield a client of a worker that listens in this process."""
    options = WorkerOptions(**{"listen": "127.0.0.1:0", "poll": 0.05, **options})
    with listening(replace(hin._session, token=token), options, limiter or LoadLimiter(1)) as url:
        yield Client(url)


@contextmanager
def worker_process(environment, *arguments):
    """Yield a `hin worker --listen` in a process of its own, a client of it, and the file with its log."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "worker.log"
        command = [*HIN, "worker", "--listen", "127.0.0.1:0", *arguments]
        with log.open("w") as file, subprocess.Popen(command, env=environment, cwd=ROOT, stderr=file) as process:
            try:
                while not (found := re.search(r"Answering at (http://[^/]+)/", log.read_text())):
                    assert process.poll() is None, log.read_text()
                    time.sleep(0.05)
                yield process, Client(found[1]), log
            finally:
                process.terminate()
                try:
                    process.wait(20)
                finally:
                    process.kill()


def eventually(condition, seconds=30):
    """Return the condition's first true value, and fail if there is none in time."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came to hold"
        time.sleep(0.02)
    return value
