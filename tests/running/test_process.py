"""The process in its surroundings: signals, folders that cannot be written, little memory, and Windows' line ends."""

import io
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from hin_neo4j.cli.output import print_csv
from hin_neo4j.support import memory
from tests.helpers.graph import ROOT

INTERRUPTED_IMPORT = """
import runpy, signal, sys

class Interrupting:
    def find_spec(self, name, *rest):
        if name == {module!r}:
            try:
                signal.raise_signal({number})
            except KeyboardInterrupt:
                raise {error}

sys.meta_path.insert(0, Interrupting())
sys.argv = ["hin", "results"]
runpy.run_module("hin_neo4j", run_name="__main__")
"""


@pytest.mark.parametrize(
    ("module", "number", "error"),
    [("cyclopts", signal.SIGINT, ""), ("cyclopts", signal.SIGTERM, "ImportError"), ("neo4j", signal.SIGTERM, "")],
)
def test_a_signal_during_start_up(module, number, error):
    script = INTERRUPTED_IMPORT.format(module=module, number=int(number), error=error)
    ended = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert ended.returncode == 130
    assert ended.stderr == ""


@pytest.mark.slow
def test_kernels_run_without_a_folder_to_cache_them_in(tmp_path):
    """Files stand where the folders would be, since root may write to any folder."""
    (tmp_path / "doubling.py").write_text(
        "from hin_neo4j.solvers.kernels import kernel\n@kernel\ndef double(x):\n    return 2 * x\nprint(double(21))"
    )
    (tmp_path / "__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "__pycache__"))
    settings = os.environ | nowhere | {"PYTHONPATH": str(ROOT)}
    ended = subprocess.run([sys.executable, tmp_path / "doubling.py"], env=settings, capture_output=True, text=True)
    assert ended.stdout == "42\n"
    assert ended.stderr == ""


@pytest.mark.parametrize(("free", "budget"), [(10_000, 8000), (512, 212), (200, 20)])
def test_the_default_budget_leaves_room_to_compile(monkeypatch, free, budget):
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", ())
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=free * 2**20))
    assert memory.Budget.of(None).limit == budget * 2**20


def test_csv_has_no_blank_rows_where_text_files_translate_line_ends(monkeypatch):
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, newline="\r\n", write_through=True))
    print_csv([{"name": "a\nb"}])
    assert written.getvalue() == b'name\r\n"a\nb"\r\n'
