"""Starting servers for tests and benchmarks."""

import socket
from contextlib import contextmanager

from hin_neo4j.server.local import VERSION, LocalServer

VERSIONS = NEWEST, OLDEST = VERSION, "5.26.30"


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [one.getsockname()[1] for one in sockets]
    for one in sockets:
        one.close()
    return ports


@contextmanager
def running_server(home, version=VERSION, heap="1g", **options):
    server = LocalServer(home, version, **options)
    bolt_port, http_port = free_ports(2)
    try:
        server.start(bolt_port=bolt_port, http_port=http_port, heap=heap)
        yield server
    finally:
        server.stop()
