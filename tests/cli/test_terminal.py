"""Writing for people."""

import pytest

from hin_neo4j.cli.terminal import link


@pytest.mark.parametrize(("terminal", "is_short"), [("xterm-kitty", True), ("xterm", False), (None, False)])
def test_a_link_is_a_short_text_only_where_a_terminal_can_show_one(capsys, monkeypatch, terminal, is_short):
    monkeypatch.setattr("os.environ", {"TERM": terminal or "xterm-kitty"})
    monkeypatch.setattr("sys.stdout.isatty", lambda: terminal is not None)
    link("See it", "http://127.0.0.1/\x1b")
    short = "\x1b]8;;http://127.0.0.1/\\x1b\x1b\\\x1b[4mSee it\x1b[0m\x1b]8;;\x1b\\\n"
    assert capsys.readouterr().out == (short if is_short else "See it:\nhttp://127.0.0.1/\\x1b\n")
