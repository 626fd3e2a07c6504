"""The docs' `sh`, `python` and `cypher` blocks, and the examples, run on the demo's sample.

`console` and `py` blocks need other data or another machine; their commands must at least parse.
"""

import re
import runpy
import shlex
import shutil

import pytest

from hin_neo4j.cli.main import build_app
from tests.helpers.graph import ROOT

pytestmark = pytest.mark.usefixtures("sample")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page, language):
    lines = "".join(blocks(page, language)).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hin ")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_snippets_run_and_its_links_lead_somewhere(page, cli, hin, module_graph, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for arguments in commands(page, "sh"):
        outcome = cli(*arguments)
        assert outcome.code == 0, (arguments, outcome.err)
    for arguments in commands(page, "console"):
        if not any(argument.startswith("[--") for argument in arguments):
            build_app(listing=False).parse_args(arguments, exit_on_error=False)
    for code in blocks(page, "python"):
        exec(code, {})
    for query in blocks(page, "cypher"):
        module_graph.run(query)
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_administrators_example(environment, module_graph):
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(ROOT / "examples" / "admin.py"))
    assert not ended.value.code
    assert all(module_graph.record(name)["status"] == "complete" for name in ("ir_rank", "db_rank", "SAME_VENUES"))
