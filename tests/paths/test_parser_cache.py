"""The cache of the parser's tables, which spares each command from building them."""

import pytest

from hin_neo4j import PathError
from hin_neo4j.paths.parsing import parser

TEXT = 'A-[:WROTE]->P|P.area IN ["DM", "IR"]'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(parser, "_TABLES_FOLDER", tmp_path)
    yield tmp_path
    parser._parser.cache_clear()


def outcomes_in_a_new_process():
    parser._parser.cache_clear()
    with pytest.raises(PathError) as raised:
        parser.parse("A-P|P.area =")
    return parser.parse(TEXT), str(raised.value)


def test_saved_tables_give_the_same_trees_and_errors(folder):
    built = outcomes_in_a_new_process()
    [file] = folder.iterdir()
    saved_at = file.stat().st_mtime_ns
    assert outcomes_in_a_new_process() == built
    assert file.stat().st_mtime_ns == saved_at


def test_half_written_tables_are_built_again(folder, capfd):
    built = outcomes_in_a_new_process()
    [file] = folder.iterdir()
    half = file.stat().st_size // 2
    file.write_bytes(file.read_bytes()[:half])
    assert outcomes_in_a_new_process() == built
    assert file.stat().st_size > half
    assert not capfd.readouterr().err


def test_no_folder_is_needed(folder):
    folder.rmdir()
    assert "ends too early" in outcomes_in_a_new_process()[1]
