"""Starts Neo4j servers for tests and benchmarks."""

import socket
from contextlib import ExitStack, contextmanager

from hin_neo4j.server.local import VERSION, LocalServer

NEWEST = VERSION
OLDEST = "5.26.30"
VERSIONS = (NEWEST, OLDEST)

# Values for _JAVA_OPTIONS, which wins over the server's own options. None of them changes what a query does.
_TEST_JAVA_OPTIONS = (
    "-XX:+IgnoreUnrecognizedVMOptions",  # huge pages are an option on Linux alone
    "-XX:+UseTransparentHugePages",
    "-XX:-UseG1GC -XX:+UseSerialGC",  # on a small heap, a concurrent collector would only take a core away
    "-Xmn160m",
    "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote",  # the jars' checksums are pinned
)
# A server that answers a few queries would not live to gain from Java's optimising compiler.
SHORT_LIVED_JAVA_OPTIONS = " ".join([*_TEST_JAVA_OPTIONS, "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m"])
# The tests' main server spends its time planning Cypher, which that compiler makes twice as quick within a minute.
# With less inlining, the compiler itself costs far less.
LONG_LIVED_JAVA_OPTIONS = " ".join(
    [*_TEST_JAVA_OPTIONS, "-XX:MaxInlineLevel=8 -XX:FreqInlineSize=100 -XX:InlineSmallCode=1000 -XX:LoopOptsCount=5"]
)


def free_ports(count):
    """Return so many different loopback ports that nothing listens on."""
    with ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [listener.getsockname()[1] for listener in listeners]


@contextmanager
def running_server(home, version=VERSION, heap="1g", **options):
    """Yield a `LocalServer` that runs on free ports with its data in `home`, and stop it afterwards."""
    server = LocalServer(home, version, **options)
    bolt_port, http_port = free_ports(2)
    try:
        server.start(bolt_port=bolt_port, http_port=http_port, heap=heap)
        yield server
    finally:
        server.stop()
