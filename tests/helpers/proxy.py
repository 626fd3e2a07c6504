"""A loopback proxy in front of the test server, which cuts the connection at chosen moments."""

import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import suppress

import pytest

COMMIT = b"\x00\x02\xb0\x12\x00\x00"  # Bolt's message, as it is framed


def self_signed(folder):
    """Return a server's TLS context for 127.0.0.1, and the file of its self-signed certificate."""
    if not shutil.which("openssl"):
        pytest.skip("making a certificate needs openssl")
    certificate = folder / "certificate.pem"
    key = folder / "key.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context, certificate


class CuttingProxy:
    """Forwards connections to the server's port, and cuts them when asked.

    `cut(data)` sees what the client sends, and returns "before" or "after" to cut around its delivery.
    """

    def __init__(self, server_port, cut, tls=None):
        self._server_port = server_port
        self._cut = cut
        self._tls = tls
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.uri = f"bolt://127.0.0.1:{self.port}"
        self.cuts = 0

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        _close(self._listener)

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                try:
                    client = self._tls.wrap_socket(client, server_side=True) if self._tls else client
                except OSError:
                    continue
                server = socket.create_connection(("127.0.0.1", self._server_port))
                doomed = threading.Event()
                for direction in (self._to_server, self._to_client):
                    threading.Thread(target=direction, args=(client, server, doomed), daemon=True).start()

    def _to_server(self, client, server, doomed):
        with suppress(OSError):
            while data := client.recv(1 << 16):
                if when := self._cut(data):
                    self.cuts += 1
                    doomed.set()
                if when == "before":
                    break
                server.sendall(data)
        _close(client, server)

    def _to_client(self, client, server, doomed):
        """Forward the server's answers. After a cut, the next one shows that the work is done, and is lost."""
        with suppress(OSError):
            while (data := server.recv(1 << 16)) and not doomed.is_set():
                client.sendall(data)
        _close(client, server)


def _close(*sockets):
    for connection in sockets:
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
        connection.close()
