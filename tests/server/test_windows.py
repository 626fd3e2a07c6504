"""What can be checked of Windows from elsewhere."""

import locale
import sys

import pytest

from hin_neo4j import UsageError
from hin_neo4j.server import java


def test_javas_arguments_are_in_the_systems_encoding(tmp_path, monkeypatch):
    file = tmp_path / "server.args"
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1252")
    java.command(file, [], "--home-dir=C:\\Users\\Zoë")
    assert file.read_bytes().endswith(b'"--home-dir=C:\\\\Users\\\\Zo\xeb"\n')
    with pytest.raises(UsageError, match=r"'著'.*HIN_HOME"):
        java.command(file, [], "--home-dir=C:\\著")
