from functools import partial

import pytest

from tests.load.reading import read_rows


@pytest.fixture
def read(tmp_path):
    return partial(read_rows, tmp_path / "table.dat")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Writes a mapping and its files into the current folder, and gives the mapping's name."""
    monkeypatch.chdir(tmp_path)

    def write(mapping, files):
        for name, content in {"mapping.toml": mapping, **files}.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return "mapping.toml"

    return write
