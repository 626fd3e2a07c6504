"""Writing a file for the user: never over an input, and either whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hin_neo4j.errors import UsageError

_settings_files: set[Path] = set()


def protect(file: Path) -> None:
    """Keep output off a file of settings, such as a mapping or an env file, that this process has read."""
    _settings_files.add(file.absolute())


def refuse_input(file: Path, option: str, inputs: Iterable[Path] = ()) -> None:
    """Stop if `file` is an input under any of its names. `option` is the one that chose it."""
    for source in (*inputs, *_settings_files):
        with suppress(OSError):
            if file.is_file() and file.samefile(source):
                raise UsageError(f"{file} is one of the files to read. Choose another with {option}.")


@contextmanager
def replacing(file: Path, option: str) -> Iterator[Path]:
    """Gives a draft beside `file` to write to. It takes the file's place only if the block ends well."""
    refuse_input(file, option)
    try:
        if file.exists() and not file.is_file():  # a pipe or a device, such as /dev/stdout, must stay one
            yield file
            return
        target = Path(os.path.realpath(file))  # a link keeps pointing at it
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        draft = target.with_name(f".hin-{secrets.token_hex(6)}.part")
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
    except OSError as error:
        raise UsageError(f"Cannot write {file}: {error.strerror}. Choose another with {option}.") from None
