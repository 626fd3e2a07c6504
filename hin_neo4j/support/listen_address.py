"""The address of `--listen`."""

import ipaddress
import re
from typing import NamedTuple

from hin_neo4j.errors import UsageError

_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+)\]|(?P<host>[A-Za-z0-9._-]+)):(?P<port>[0-9]{1,5})")


class ListenAddress(NamedTuple):
    """A host and a port. Port 0 stands for any free one."""

    host: str
    port: int

    @staticmethod
    def parse(text: str) -> "ListenAddress":
        """Return the address that HOST:PORT means, or raise a UsageError."""
        match = _HOST_AND_PORT.fullmatch(text)
        if not match or int(match["port"]) >= 2**16:
            raise UsageError(f"--listen takes HOST:PORT, such as 127.0.0.1:7475 or [::1]:7475, not {text!r}.")
        return ListenAddress(match["ipv6"] or match["host"], int(match["port"]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_loopback(host: str) -> bool:
    """Return whether a host is `localhost` or a loopback address. No other name is, whatever it resolves to today."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
