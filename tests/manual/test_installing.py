"""A wheel, and an install from git, each run the main job outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from hin_neo4j.server.local import VERSION
from tests.helpers.graph import ROOT


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy(graph, environment, tmp_path, source):
    if source == "git" and not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--no-compile", "--target", tmp_path / "site", package], check=True)

    def run(*command):
        settings = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True, check=True)

    graph.with_library()
    assert run(sys.executable, "-c", "import hin_neo4j; print(hin_neo4j.__file__)").stdout.startswith(str(tmp_path))
    ranked = run(tmp_path / "site" / "bin" / "hin", "rank", 'APA|P.area="DM"', "--write", "dm_rank")
    assert "ORDER BY n.dm_rank DESC" in ranked.stderr
    scores = graph.scores("dm_rank")
    assert max(scores, key=scores.get) == "Ann"
    installed = {file.name for file in (tmp_path / "site").rglob("*")}
    assert {f"{VERSION}.txt", "style.grass", "style.css"} <= installed
