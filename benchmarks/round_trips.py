"""A stored ranking on a server that is far away: behind a loopback proxy that delays each round trip."""

import queue
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import cycle
from unittest.mock import patch
from urllib.parse import urlsplit

import hin_neo4j
from benchmarks.harness import Bench, side_by_side
from hin_neo4j.store.connection.database import Transaction

DELAY = 0.02  # seconds, for each round trip


@contextmanager
def delaying_proxy(uri: str) -> Iterator[str]:
    """Yield the URI of a proxy to this server. It holds what the client sends for `DELAY`, and limits no bandwidth."""
    server = urlsplit(uri)

    def accept() -> None:
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                upstream = socket.create_connection((server.hostname, server.port))
                _relay(client, upstream, DELAY)
                _relay(upstream, client, 0)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"bolt://127.0.0.1:{listener.getsockname()[1]}"


def _relay(source: socket.socket, target: socket.socket, delay: float) -> None:
    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    under_way: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

    def receive() -> None:
        with suppress(OSError):
            while data := source.recv(1 << 20):
                under_way.put((time.monotonic() + delay, data))
        under_way.put((0, b""))

    def send() -> None:
        with target, suppress(OSError):
            for due, data in iter(under_way.get, (0, b"")):
                time.sleep(max(due - time.monotonic(), 0))
                target.sendall(data)

    for work in (receive, send):
        threading.Thread(target=work, daemon=True).start()


def stored_ranking(running: Bench) -> str:
    """Return the sentence on `rank APA --write`, near and far."""
    alphas = cycle([0.85, 0.84, 0.83])  # so that every score changes

    def store(hin: hin_neo4j.Hin) -> None:
        hin.rank("APA", alpha=next(alphas)).write("far")

    with (
        delaying_proxy(running.server.state.uri) as uri,
        hin_neo4j.connect(uri, password=running.server.password) as remote,
    ):
        near, far = side_by_side(lambda: store(running.hin), lambda: store(remote), runs=9, warm=5)
    with patch.object(Transaction, "stream", autospec=True, side_effect=Transaction.stream) as stream:
        store(running.hin)
    return (
        f"Storing `rank APA` anew sends {stream.call_count} queries. It takes {near:.2g} s on the same machine, and "
        f"{far:.2g} s through a proxy that delays each round trip by {DELAY * 1000:.0f} ms."
    )
