"""Static checks: no Docker engine is needed, and none of this has run in one."""

import re

import yaml

from hin_neo4j.server.local import VERSION
from tests.helpers.graph import ROOT


def test_the_compose_file():
    compose = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())
    server, worker = compose["services"]["neo4j"], compose["services"]["worker"]
    assert server["image"] == f"neo4j:{VERSION}"
    assert all(port.startswith("127.0.0.1:") for port in server["ports"])
    assert [volume.split(":")[0] for volume in server["volumes"]] == list(compose["volumes"])
    assert [name for name in server["environment"] if name.isupper()] == ["NEO4J_AUTH"]
    assert "${NEO4J_PASSWORD:?" in server["environment"]["NEO4J_AUTH"]
    assert "without a slash" in server["environment"]["NEO4J_AUTH"]
    assert worker["environment"]["NEO4J_PASSWORD"].startswith("${NEO4J_PASSWORD:?")
    assert "cypher-shell" in server["healthcheck"]["test"][1]
    assert (worker["depends_on"]["neo4j"]["condition"], "ports" in worker) == ("service_healthy", False)
    assert (ROOT / "docker" / worker["build"]["context"] / worker["build"]["dockerfile"]).is_file()


def test_the_dockerfile_copies_what_exists_and_does_not_run_as_root():
    text = (ROOT / "docker" / "Dockerfile").read_text()
    copied = {name for line in re.findall(r"^COPY (?!--)(.*) \S+$", text, re.MULTILINE) for name in line.split()}
    assert copied == {"pyproject.toml", "README.md", "hin_neo4j", "cypher"}
    assert all((ROOT / name).exists() for name in copied)
    assert re.findall(r"^USER (\w+)", text, re.MULTILINE) == ["hin"]
