"""A loopback proxy in front of the test server, which cuts the connection at chosen moments."""

import socket
import threading
from contextlib import suppress

COMMIT = b"\x00\x02\xb0\x12\x00\x00"  # Bolt's message, as it is framed


class CuttingProxy:
    """`cut(data)` sees what the client sends, and says "before" or "after" to cut around its delivery."""

    def __init__(self, server_port, cut):
        self._server_port, self._cut = server_port, cut
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.uri = f"bolt://127.0.0.1:{self._listener.getsockname()[1]}"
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
                server, doomed = socket.create_connection(("127.0.0.1", self._server_port)), threading.Event()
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
        """Once doomed, the server's next answer shows that it has done the work, and is lost."""
        with suppress(OSError):
            while (data := server.recv(1 << 16)) and not doomed.is_set():
                client.sendall(data)
        _close(client, server)


def _close(*sockets):
    for one in sockets:
        with suppress(OSError):
            one.shutdown(socket.SHUT_RDWR)
        one.close()
