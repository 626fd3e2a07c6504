"""Download Neo4j's pinned jars. They are GPL-3, so they are fetched on first use and never shipped."""

import hashlib
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from threading import Event

import platformdirs

from hin_neo4j.errors import UsageError
from hin_neo4j.support import progress
from hin_neo4j.support.extras import requires_extra

with requires_extra("server", "The local server"):
    import requests
    from filelock import FileLock
    from jgo.constants import MAVEN_CENTRAL_URL

_THREADS = 4
_ATTEMPTS = 3
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Jar:
    """One pinned jar, with the checksum and the size in bytes that it must have."""

    sha256: str
    size: int
    path: str  # within a Maven repository, and within the cache


def parse_list(text: str) -> list[Jar]:
    """Return the jars in a list that tools/pin_jars.py wrote."""
    return [Jar(sha256, int(size), path) for sha256, size, path in map(str.split, text.splitlines())]


def pinned_jars(version: str) -> list[Jar]:
    """Return the jars that this version of Neo4j needs."""
    return parse_list(files("hin_neo4j.server").joinpath("jars", f"{version}.txt").read_text())


def cache_folder() -> Path:
    """Return the folder for the jars: within HIN_CACHE, or else within the user's cache folder."""
    return Path(os.environ.get("HIN_CACHE") or platformdirs.user_cache_dir("hin_neo4j")).absolute() / "jars"


def fetch(jars: list[Jar], cache: Path) -> list[Path]:
    """Download each jar that is missing from the cache or damaged, and return the files of all."""
    repository = (os.environ.get("HIN_MAVEN_MIRROR") or MAVEN_CENTRAL_URL).rstrip("/")
    cache.mkdir(parents=True, exist_ok=True)
    with locked(cache):
        missing = [jar for jar in jars if not _is_intact(cache / jar.path, jar)]
        if missing:
            total = sum(jar.size for jar in missing)
            with progress.step(f"Fetching Neo4j, once ({total / 1e6:.0f} MB)", total) as advance:
                _Download(repository, cache, advance).run(missing)
    return [cache / jar.path for jar in jars]


def locked(folder: Path) -> AbstractContextManager[object]:
    """Return a lock on the folder, which waits while another process holds it."""
    return FileLock(folder / "lock")


def _is_intact(file: Path, jar: Jar) -> bool:
    return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == jar.sha256


class _Download:
    """Downloads jars on several threads. Each grows in a `.part` file, which a later attempt or run resumes."""

    def __init__(self, repository: str, cache: Path, advance: progress.Advance) -> None:
        self._repository = repository
        self._cache = cache
        self._advance = advance
        self._stopped = Event()

    def run(self, jars: list[Jar]) -> None:
        with requests.Session() as session, ThreadPoolExecutor(_THREADS) as pool:
            try:
                list(pool.map(lambda jar: self._fetch_jar(session, jar), jars))
            finally:
                self._stopped.set()  # so that Ctrl-C or one failure does not wait for the rest

    def _fetch_jar(self, session: requests.Session, jar: Jar) -> None:
        target = self._cache / jar.path
        target.parent.mkdir(parents=True, exist_ok=True)
        part = target.with_suffix(".part")
        part.touch()
        self._advance(part.stat().st_size)
        for _ in range(_ATTEMPTS):
            if self._stopped.is_set():
                return
            try:
                self._resume(session, jar, part)
            except requests.HTTPError as error:
                problem = f"the repository answered {error.response.status_code}"
                continue
            except requests.RequestException:
                problem = "the repository cannot be reached; check the network"
                continue
            if _is_intact(part, jar):
                part.replace(target)
                return
            problem = "what arrived does not match its pinned checksum"
            if not self._stopped.is_set():
                self._restart(part)
        raise UsageError(
            f"Could not fetch {target.name} for the local server: {problem}. Run the command again to "
            "resume, or set HIN_MAVEN_MIRROR to a Maven repository that this machine reaches."
        )

    def _resume(self, session: requests.Session, jar: Jar, part: Path) -> None:
        """Append the rest of the jar to `part`, or start again if the repository cannot send a range."""
        offset = part.stat().st_size
        if offset >= jar.size:
            return
        headers = {"Range": f"bytes={offset}-"} if offset else {}
        url = f"{self._repository}/{jar.path}"
        with session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_SECONDS) as response:
            response.raise_for_status()
            if response.status_code != requests.codes.partial_content:
                self._restart(part)
            with part.open("ab") as file:
                for block in response.iter_content(1 << 16):
                    file.write(block)
                    self._advance(len(block))
                    if self._stopped.is_set():
                        return

    def _restart(self, part: Path) -> None:
        self._advance(-part.stat().st_size)
        part.write_bytes(b"")
