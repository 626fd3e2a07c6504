"""Start, find and stop the local server.

Finding it needs no Java, so `download` and `java`, which need the `server` extra, are imported only to start it.
"""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import platformdirs
import psutil

from hin_neo4j.errors import HinError, UsageError
from hin_neo4j.server import processes
from hin_neo4j.support import progress
from hin_neo4j.support.redaction import register_secret

VERSION = "2026.08.1"
USERNAME = "neo4j"

_FORMAT = 1
_START_SECONDS = 300
_STOP_SECONDS = 120
_MIN_HEAP_MEGABYTES = 256


@dataclass(frozen=True)
class ServerState:
    """The content of server.json: the last start's settings, which the next start repeats."""

    version: str
    bolt_port: int = 7687
    http_port: int = 7474
    heap: str = "2g"
    pid: int | None = None
    format: int = _FORMAT

    @property
    def uri(self) -> str:
        """The address for drivers."""
        return f"bolt://127.0.0.1:{self.bolt_port}"

    @property
    def browser(self) -> str:
        """The address of Neo4j Browser."""
        return f"http://127.0.0.1:{self.http_port}/browser/"


class LocalServer:
    """A Neo4j that keeps its data in `home`: by default in HIN_HOME, or else in the user's data folder.

    `version` applies to a new server only. `settings` are added to neo4j.conf, and `plugins` are jars to install.
    """

    def __init__(
        self,
        home: Path | None = None,
        version: str = VERSION,
        *,
        settings: Mapping[str, str] | None = None,
        plugins: Sequence[Path] = (),
    ) -> None:
        root = Path(os.environ.get("HIN_HOME") or platformdirs.user_data_dir("hin_neo4j"))
        self.home = (home or root / "server").expanduser().resolve()
        self.log = self.home / "logs" / "console.log"
        self.password_file = self.home / "password"
        self._state_file = self.home / "server.json"
        self._launch_file = self.home / "conf" / "server.args"
        self._version = version
        self._settings = settings or {}
        self._plugins = plugins

    @property
    def state(self) -> ServerState:
        """The saved state, read anew each time, or the defaults before the first start."""
        try:
            stored = json.loads(self._state_file.read_text(encoding="utf-8"))
            if stored["format"] > _FORMAT:
                raise UsageError(f"A newer hin_neo4j made the server in {self.home}. Upgrade to use it.")
            return ServerState(**stored)
        except FileNotFoundError:
            return ServerState(self._version)
        except (ValueError, TypeError, KeyError) as error:
            raise UsageError(
                f"{self._state_file} is damaged. Delete it and start the server again: the graph is kept."
            ) from error

    @property
    def password(self) -> str:
        """The password that was generated at the first start."""
        try:
            return self.password_file.read_text(encoding="utf-8").strip()
        except FileNotFoundError as error:
            raise UsageError("The local server has no password yet. Run `hin server start` first.") from error

    def process(self) -> psutil.Process | None:
        """Return the running server's process, or None. A saved id that another program has taken does not count."""
        pid = self.state.pid
        if pid is None:
            return None
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            if f"@{self._launch_file}" in process.cmdline():
                return process
        return None

    def is_stale(self) -> bool:
        """Return whether the server ended without `stop`, as after a crash or a reboot."""
        return self.state.pid is not None and self.process() is None

    def start(self, *, bolt_port: int | None = None, http_port: int | None = None, heap: str | None = None) -> bool:
        """Start the server and wait until it answers. Return False if it was running already.

        A setting that is None keeps its value from the last start.
        """
        from hin_neo4j.server import download

        self.home.mkdir(parents=True, exist_ok=True, mode=0o700)
        with download.locked(self.home):
            last = self.state
            state = replace(
                last,
                bolt_port=last.bolt_port if bolt_port is None else bolt_port,
                http_port=last.http_port if http_port is None else http_port,
                heap=heap or last.heap,
            )
            if process := self.process():
                if state != last:
                    raise UsageError(
                        f"The local server is already running, at {last.uri} with a heap of {last.heap}. "
                        "Run `hin server stop` before you start it with other settings."
                    )
                self._await_started(process)
                return False
            _check_settings(state)
            jars = download.fetch(download.pinned_jars(state.version), download.cache_folder())
            with progress.step(f"Starting Neo4j {state.version}"):
                self._prepare(state, jars)
                plugins = sorted(self.home.glob("plugins/*.jar"))
                process = self._launch(state, [*plugins, *jars])
                self._await_started(process)
        return True

    def stop(self) -> bool:
        """Shut the server down cleanly. Return False if it was not running."""
        process = self.process()
        if process:
            with progress.step("Stopping Neo4j"):
                processes.ask_to_stop(process)
                self._await_stopped(process)
        if self.state.pid is not None:
            self._save(replace(self.state, pid=None))
        return process is not None

    def _prepare(self, state: ServerState, jars: Sequence[Path]) -> None:
        """Create the server's folders and configuration, and at the first start its password."""
        from hin_neo4j.server import java

        # Without a `web` folder, the server never looks for Browser in its jars.
        for folder in ("conf", "logs", "plugins", "web"):
            (self.home / folder).mkdir(exist_ok=True)
        for plugin in self._plugins:
            shutil.copy(plugin, self.home / "plugins")
        settings = java.configuration(state.version, state.bolt_port, state.http_port, self._settings)
        (self.home / "conf" / "neo4j.conf").write_text(settings, encoding="utf-8")
        if not self.password_file.exists():
            self._create_password(jars)

    def _create_password(self, jars: Sequence[Path]) -> None:
        from hin_neo4j.server import java

        if (self.home / "data" / "databases" / "system").exists():
            raise UsageError(f"{self.password_file} is missing. Write the server's password into it.")
        password = secrets.token_hex(12)
        register_secret(password)
        self.admin(jars, "dbms", "set-initial-password", password)
        java.write_private(self.password_file, f"{password}\n".encode())

    def admin(self, jars: Sequence[Path], *arguments: str) -> None:
        """Run Neo4j's admin tool on this server's folder."""
        from hin_neo4j.server import java

        argument_file = self.home / "conf" / "admin.args"
        command = java.command(argument_file, jars, java.ADMIN_TOOL, *arguments)
        try:
            run = subprocess.run(
                command,
                env=java.environment(self.home),
                cwd=self.home,
                capture_output=True,
                text=True,
                errors="replace",
            )
        finally:
            argument_file.unlink()
        if run.returncode:
            raise HinError(f"Neo4j's admin tool failed: {(run.stderr or run.stdout).strip()[-2000:]}")

    def _launch(self, state: ServerState, jars: Sequence[Path]) -> psutil.Process:
        from hin_neo4j.server import java

        command = java.command(
            self._launch_file,
            jars,
            f"-Xmx{state.heap}",
            java.server_class(state.version),
            f"--home-dir={self.home}",
            f"--config-dir={self.home / 'conf'}",
            "--console-mode",
        )
        with self.log.open("wb") as log:
            process = psutil.Popen(
                command,
                env=java.environment(self.home),
                cwd=self.home,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **processes.detached_options(),
            )
        self._save(replace(state, pid=process.pid))
        return process

    def _await_started(self, process: psutil.Process) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while "Started." not in (log := self.log.read_text(encoding="utf-8", errors="replace")):
            if not processes.is_alive(process) or time.monotonic() > deadline:
                self.stop()
                causes = re.findall(r"(?:ERROR|Caused by:|Error).*", log) or ["it gave no reason"]
                raise HinError(f"Neo4j did not start: {causes[-1]}\nIts log is {self.log}.")
            time.sleep(0.1)

    def _await_stopped(self, process: psutil.Process) -> None:
        deadline = time.monotonic() + _STOP_SECONDS
        while processes.is_alive(process):
            if time.monotonic() > deadline:
                raise HinError(f"Neo4j (process {process.pid}) is still stopping. See {self.log}.")
            time.sleep(0.05)

    def _save(self, state: ServerState) -> None:
        draft = self._state_file.with_suffix(".new")
        draft.write_text(json.dumps(asdict(state), indent=2) + "\n", encoding="utf-8")
        draft.replace(self._state_file)


def _check_settings(state: ServerState) -> None:
    if _heap_megabytes(state.heap) < _MIN_HEAP_MEGABYTES:
        raise UsageError(
            f"--heap takes a size of at least {_MIN_HEAP_MEGABYTES}m, such as 512m or 4g, not {state.heap!r}."
        )
    if state.bolt_port == state.http_port:
        raise UsageError(f"--bolt-port and --http-port must differ, but both are {state.bolt_port}.")
    _check_port("--bolt-port", state.bolt_port)
    _check_port("--http-port", state.http_port)


def _heap_megabytes(heap: str) -> int:
    """Return the size of a heap such as `512m` or `4g`, or 0 for any other text."""
    size = re.fullmatch(r"(\d+)([mg])", heap.lower())
    if not size:
        return 0
    return int(size[1]) * (1024 if size[2] == "g" else 1)


def _check_port(flag: str, port: int) -> None:
    if not 0 < port < 65536:
        raise UsageError(f"{flag} must lie between 1 and 65535, not {port}.")
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise UsageError(
            f"Port {port} is in use or not allowed ({os.strerror(error.errno or 0)}). Stop the program "
            f"that holds it, or choose another: hin server start {flag} {port + 1}"
        ) from error
