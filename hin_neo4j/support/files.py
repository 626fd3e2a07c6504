"""Write a file for the user atomically, and never over one of the inputs."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hin_neo4j.errors import UsageError

_settings_files: set[Path] = set()


def protect_from_output(file: Path) -> None:
    """Refuse from here on to write over this file of settings, such as a mapping or an env file."""
    _settings_files.add(file.absolute())


def refuse_input(file: Path, option: str, inputs: Iterable[Path] = ()) -> None:
    """Raise a `UsageError` if `file` is an input under any of its names. `option` is the one that chose it."""
    for source in (*inputs, *_settings_files):
        with suppress(OSError):
            if file.is_file() and file.samefile(source):
                raise UsageError(f"{file} is one of the files to read. Choose another with {option}.")


@contextmanager
def replacing(file: Path, option: str) -> Iterator[Path]:
    """Yield a temporary file to write to, which replaces `file` only if the block succeeds.

    `option` is the one that chose the file, for the message if it cannot be written.
    """
    refuse_input(file, option)
    try:
        if file.exists() and not file.is_file():  # a pipe or a device, such as /dev/stdout, must stay one
            yield file
            return
        with _draft_of(Path(os.path.realpath(file))) as draft:  # a symbolic link keeps pointing at the file
            yield draft
    except OSError as error:
        raise UsageError(f"Cannot write {file}: {error.strerror}. Choose another with {option}.") from error


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    # A rename would replace even a read-only file.
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    draft = target.with_name(f".hin-{os.urandom(6).hex()}.part")
    try:
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
