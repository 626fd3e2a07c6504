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

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    """Return the page's fenced code blocks in this language."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page, language):
    """Return the arguments of each `hin` command in the page's blocks of this language."""
    lines = "".join(blocks(page, language)).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hin ")]


def links(page):
    """Return the targets of the page's links to files."""
    return re.findall(r"\]\((?!http)([^)#]+)", page.read_text())


def section_links(page):
    """Return the page and the anchor of each of the page's links to a section."""
    found = re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text())
    return [(page.parent / file if file else page, anchor) for file, anchor in found]


def anchors(page):
    """Return the anchors that GitHub gives to the page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_manual_has_each_kind_of_snippet():
    """The tests below would pass if they found nothing."""
    assert any(commands(page, "sh") for page in PAGES)
    assert any(commands(page, "console") for page in PAGES)
    assert any(blocks(page, "python") for page in PAGES)
    assert any(blocks(page, "cypher") for page in PAGES)
    assert any(links(page) for page in PAGES)
    assert any(section_links(page) for page in PAGES)


@each_page
def test_a_pages_links_lead_somewhere(page):
    assert [target for target in links(page) if not (page.parent / target).exists()] == []


@each_page
def test_a_pages_links_to_sections_name_a_heading(page):
    assert [f"{target.name}#{anchor}" for target, anchor in section_links(page) if anchor not in anchors(target)] == []


@each_page
def test_a_pages_console_commands_parse(page):
    for arguments in commands(page, "console"):
        is_synopsis = any(argument.startswith("[--") for argument in arguments)
        if not is_synopsis:
            build_app(listing=False).parse_args(arguments, exit_on_error=False)


@each_page
def test_a_pages_snippets_run(page, sample, cli, module_graph, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for arguments in commands(page, "sh"):
        outcome = cli(*arguments)
        assert outcome.code == 0, (arguments, outcome.err)
    for code in blocks(page, "python"):
        exec(code, {})
    for query in blocks(page, "cypher"):
        module_graph.run(query)


def test_the_administrators_example(sample, environment, module_graph):
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(ROOT / "examples" / "admin.py"))
    assert not ended.value.code
    for name in ("ir_rank", "db_rank", "SAME_VENUES"):
        assert module_graph.record(name)["status"] == "complete"
