"""The debug log's handler, and the hiding of secrets."""

import logging

import pytest

from hin_neo4j.cli import main, terminal
from hin_neo4j.support import debug_log, progress
from hin_neo4j.support.redaction import redact


@pytest.fixture
def debugging():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HIN_LOG", "debug")
        debug_log.configure()
        yield
    debug_log.configure()


@pytest.mark.parametrize(
    ("text", "redacted"),
    [
        ("at bolt://ann:p@ss/word@127.0.0.1:7687 now", "at bolt://***@127.0.0.1:7687 now"),
        ("http://127.0.0.1/a.csv?token=abc&top=3", "http://127.0.0.1/a.csv?token=***&top=3"),
        ("Authorization: Bearer abc.def", "Authorization: Bearer ***"),
        ("CREATE (:User {password: 'a \\' b', name: 'Ann'})", "CREATE (:User {password: ***, name: 'Ann'})"),
        ('no User node meets User.api_key = "a b"', "no User node meets User.api_key = ***"),
        ("ALTER CURRENT USER SET PASSWORD FROM 'a' TO 'b'", "ALTER CURRENT USER SET PASSWORD FROM ***"),
        ("The password for bolt://127.0.0.1 is wrong.", "The password for bolt://127.0.0.1 is wrong."),
    ],
)
def test_what_is_written_like_a_credential_is_hidden(text, redacted):
    assert redact(text) == redacted


def test_the_token_in_the_environment_is_hidden_whole(monkeypatch):
    monkeypatch.setenv("HIN_TOKEN", "open sesame")
    assert redact("got open sesame, as open%20sesame and token=open sesame") == "got ***, as *** and token=***"


def test_text_can_neither_steer_the_terminal_nor_forge_a_line(debugging, capsys):
    debug_log.log("\x1b[2Jgone\nforged")
    first, second = capsys.readouterr().err.splitlines()
    assert first.endswith(" \\x1b[2Jgone")
    assert second == "  forged"


def test_an_error_is_logged_once(debugging, capsys):
    error = ValueError("just once")
    debug_log.log_error(error)
    debug_log.log_error(error)
    assert capsys.readouterr().err.count("just once") == 1


def test_an_unexpected_error_of_a_command_is_logged_without_secrets(debugging, offline_cli, monkeypatch):
    def fail(**options):
        raise KeyError("bolt://ann:" + "hunter2@127.0.0.1")

    monkeypatch.setattr(main, "build_app", fail)
    outcome = offline_cli("schema")
    assert outcome.code == 1
    assert "KeyError: 'bolt://***@127.0.0.1'" in outcome.err


def test_warnings_and_a_workers_messages_are_still_printed_once(debugging, capsys):
    log = logging.getLogger("hin_neo4j.example")
    with terminal.showing_log(log):
        log.info("served")
    progress.warn_if_long("It will", 600, "")
    printed = capsys.readouterr().err
    assert printed.count("served") == 1
    assert printed.count("It will take about 10 minutes.") == 1


def test_a_workers_log_has_tracebacks_without_the_debug_log(capsys):
    log = logging.getLogger("hin_neo4j.example")
    with terminal.showing_log(log):
        log.error("failed", exc_info=ValueError("token=abc"))
    assert "ValueError: token=***" in capsys.readouterr().err


def test_an_applications_own_level_is_left_alone(caplog):
    with caplog.at_level(logging.DEBUG, logger="hin_neo4j"):
        debug_log.configure()
        debug_log.log("token=abc")
    assert caplog.messages == ["token=***"]
