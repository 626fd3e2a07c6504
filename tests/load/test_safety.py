"""A load says how far it got, and no output harms a file."""

import errno
import os
from pathlib import Path

import pytest

from hin_neo4j import HinError, UsageError
from hin_neo4j.load.staging import scratch
from hin_neo4j.store.write.ingest import merge
from hin_neo4j.support.files import replacing

MAPPING = 'nodes = [{file = "*.csv", label = "Thing", key = "id"}]'
SOUND, BAD = {"things.csv": "id,name\n1,Ann\n2,Bob\n"}, {"things.csv": "id,name\n1,Ann\n,Bob\n"}


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    def write(file, fails):
        with replacing(file, "--output") as draft:
            draft.write_text("new")
            if fails:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (file := tmp_path / "page").write_text("old")
    file.chmod(0o600)
    (link := tmp_path / "link").symlink_to(file)
    with pytest.raises(UsageError, match=r"Cannot write .*page: No space left on device.*--output"):
        write(file, fails=True)
    assert file.read_text() == "old"
    write(link, fails=False)
    assert file.read_text() == "new"
    assert file.stat().st_mode & 0o777 == 0o600
    assert link.is_symlink()
    assert sorted(tmp_path.iterdir()) == [link, file]


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with replacing(pipe, "--output") as draft:
        assert draft == pipe
    assert pipe.is_fifo()


def test_output_never_replaces_an_input(graph, cli, server, folder):
    settings = f"NEO4J_URI={server.state.uri}\nNEO4J_PASSWORD={server.password}\n"
    folder(MAPPING, BAD | {"env": settings})
    os.link("things.csv", "twin")
    for name in ("mapping.toml", "things.csv", "twin"):
        assert cli("load", "mapping.toml", "--skip-bad-rows", "--skipped", name).refused("one of the files to read")
    assert cli("report", "--env-file", "env", "--output", "env").refused("one of the files to read", "--output")
    assert [Path(name).read_text() for name in ("mapping.toml", "twin", "env")] == [
        MAPPING,
        BAD["things.csv"],
        settings,
    ]
    assert graph.value("MATCH (n) RETURN count(n)") == 0


def test_skipped_rows_match_no_pattern_and_go_once_they_are_mended(graph, hin, folder):
    for _ in range(2):
        assert hin.load(folder(MAPPING, BAD), skip_bad_rows=True).skipped == 1
    assert Path("mapping.skipped.csv").exists()
    hin.load(folder(MAPPING, SOUND | {"own.txt": "mine"}))
    assert not Path("mapping.skipped.csv").exists()
    hin.load("mapping.toml", skipped="own.txt")
    assert Path("own.txt").read_text() == "mine"


def test_a_load_that_matches_no_row_is_an_error(graph, cli, folder):
    mapping = folder(MAPPING.replace("}]", ', where = {name = "Cy"}}]'), SOUND)
    assert cli("load", mapping).refused("no row has {'name': 'Cy'}", "'Ann', 'Bob' in `name`")
    assert cli("load", folder(MAPPING, {"things.csv": "id,name\n"})).refused("no row to load")
    assert graph.run("SHOW CONSTRAINTS") == []


@pytest.mark.parametrize(
    ("owner", "step", "error", "words"),
    [
        (scratch.ScratchDatabase, "index_relationships", KeyboardInterrupt, "^Nothing was loaded"),
        (merge, "merge_nodes", KeyboardInterrupt, "^The load is partial. Run it again to finish it."),
        (merge, "merge_nodes", HinError, "The load is partial"),
    ],
)
def test_a_load_that_ends_early_says_how_far_it_got(graph, hin, folder, monkeypatch, owner, step, error, words):
    real = getattr(owner, step)

    def ending(*arguments, **options):
        real(*arguments, **options)
        raise error

    monkeypatch.setattr(owner, step, ending)
    with pytest.raises(error, match=words):
        hin.load(folder(MAPPING, SOUND))
    assert graph.value("MATCH (n) RETURN count(n)") == (2 if "partial" in words else 0)


def test_a_full_scratch_disk_is_named(graph, cli, folder, monkeypatch):
    monkeypatch.setattr(scratch, "_TABLES", scratch._TABLES + "PRAGMA max_page_count = 13;")
    outcome = cli("load", folder(MAPPING, {"things.csv": "id,text\n1," + "x" * 100_000}))
    assert outcome.code == 1
    assert outcome.err.count("\n") == 1
    for words in ("scratch files in /", "disk is full", "TMPDIR"):
        assert words in outcome.err


def test_a_key_that_has_its_constraint_asks_for_no_other(graph, hin, folder, monkeypatch):
    """Beside a NODE KEY, which only Enterprise can make, asking would fail."""
    graph.run("CREATE CONSTRAINT FOR (n:Thing) REQUIRE n.id IS UNIQUE")
    graph.run("CREATE CONSTRAINT FOR (n:Thing) REQUIRE (n.id, n.name) IS UNIQUE")
    database, writes = hin._session.database, []
    write = database.write
    monkeypatch.setattr(database, "write", lambda work: (writes.append(work), write(work))[1])
    for key, count in (("id", 0), ("name", 1)):
        assert merge.require_unique(database, merge.NodeKey("Thing", key)) is None
        assert len(writes) == count


def test_a_no_break_space_makes_no_second_node(graph, hin, folder):
    graph.run("CREATE (:Paper {name: 'Old\xa0One'})")
    mapping = """[[relationships]]
    file = "wrote.csv"
    type = "WROTE"
    from = { label = "Author", column = "author" }
    to = { label = "Paper", column = "paper" }"""
    rows = "author,paper\nAnn,Graph\xa0Mining\nBob,Graph Mining\nAnn,Old One\nBob,Old\xa0One\n"
    hin.load(folder(mapping, {"wrote.csv": rows}))
    papers = graph.run("MATCH (p:Paper) RETURN p.name, COUNT { (p)<--() } ORDER BY p.name")
    assert papers == [("Graph Mining", 2), ("Old\xa0One", 2)]
