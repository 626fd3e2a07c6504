"""Holds the Docker files against the package that they run. No engine is needed, and none of this has run in one."""

import json
import re
import shutil
import subprocess
import sys
import zipfile
from ipaddress import ip_address
from urllib.parse import urlsplit

import pytest
import yaml

from hin_neo4j.cli.main import build_app
from hin_neo4j.server import java
from hin_neo4j.server.local import VERSION
from tests.helpers.graph import ROOT

DOCKER = ROOT / "docker"
COMPOSE = yaml.safe_load((DOCKER / "compose.yaml").read_text())
SERVER = COMPOSE["services"]["neo4j"]
WORKER = COMPOSE["services"]["worker"]
ANSWERS = COMPOSE["services"]["answers"]
CONTEXT = (DOCKER / WORKER["build"]["context"]).resolve()
DOCKERFILE = (CONTEXT / WORKER["build"]["dockerfile"]).read_text()


def instructions(keyword):
    """Return the arguments of each of the Dockerfile's instructions with this keyword."""
    return re.findall(rf"^{keyword} (.*)$", DOCKERFILE, re.MULTILINE)


def copies_from_the_project():
    """Return a pair of a source and its destination for each file or folder that the image takes from the project."""
    lines = [line.split() for line in instructions("COPY") if not line.startswith("--from")]
    return [(source, destination) for *sources, destination in lines for source in sources]


def with_defaults(text):
    """Return the text as Compose fills it in when no variable is set."""
    return re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", text)


@pytest.mark.parametrize(
    "command",
    [WORKER["command"], ANSWERS["command"], json.loads(instructions("CMD")[0])],
    ids=["compose", "live", "image"],
)
def test_the_workers_command_parses(command):
    build_app(listing=False).parse_args([with_defaults(word) for word in command], exit_on_error=False)


def test_only_the_server_publishes_ports_and_only_on_loopback():
    assert "ports" not in WORKER
    assert "ports" not in ANSWERS
    assert SERVER["ports"]
    for mapping in SERVER["ports"]:
        host, _, _ = mapping.split(":")
        assert ip_address(host).is_loopback


def test_live_answers_are_a_profile_so_that_the_plain_command_needs_no_token():
    assert ANSWERS["profiles"] == ["live"]
    assert "profiles" not in WORKER
    assert ANSWERS["environment"] == WORKER["environment"] | {"HIN_TOKEN": "${HIN_TOKEN:-}"}
    assert (ANSWERS["build"], ANSWERS["depends_on"]) == (WORKER["build"], WORKER["depends_on"])
    assert "'/src[live]'" in DOCKERFILE


def test_the_server_is_the_version_that_the_tests_run():
    assert SERVER["image"] == f"neo4j:{VERSION}"


def test_the_server_reports_and_broadcasts_as_little_as_the_local_one():
    variables = dict(SERVER["environment"])
    del variables["NEO4J_AUTH"]
    # The image makes a setting of every other variable, and an unknown setting stops the server.
    settings = {
        name.removeprefix("NEO4J_").replace("_", ".").replace("..", "_"): value for name, value in variables.items()
    }
    local_lines = java.configuration(VERSION, 7687, 7474, {}).splitlines()
    switched_off = {line.removesuffix("=false") for line in local_lines if line.endswith("=false")}
    assert settings == dict.fromkeys(switched_off - {"db.tx_log.preallocate"}, "false")


def test_the_worker_waits_for_the_server_that_it_connects_to():
    host = urlsplit(WORKER["environment"]["NEO4J_URI"]).hostname
    assert COMPOSE["services"][host] is SERVER
    assert WORKER["depends_on"][host]["condition"] == "service_healthy"
    assert "cypher-shell" in SERVER["healthcheck"]["test"][1]


def test_both_services_require_the_same_password_and_have_no_default():
    user, password = SERVER["environment"]["NEO4J_AUTH"].split("/")  # as the image splits it
    assert WORKER["environment"]["NEO4J_USERNAME"] == user
    assert WORKER["environment"]["NEO4J_PASSWORD"] == password
    assert password.startswith("${NEO4J_PASSWORD:?")
    assert "without a slash" in password


def test_the_graph_is_kept_in_a_declared_volume():
    volume_at = {folder: volume for volume, folder in (mount.split(":") for mount in SERVER["volumes"])}
    assert volume_at["/data"] in COMPOSE["volumes"]


def test_the_image_runs_as_a_user_that_it_creates():
    (user,) = instructions("USER")
    assert user != "root"
    assert any("useradd" in line and user in line.split() for line in instructions("RUN"))


def test_the_ignore_file_lets_through_exactly_what_the_image_copies():
    patterns = (DOCKER / "Dockerfile.dockerignore").read_text().split()
    allowed = {pattern.removeprefix("!") for pattern in patterns if pattern.startswith("!")}
    assert allowed == {source for source, _ in copies_from_the_project()}


@pytest.mark.slow
def test_what_the_image_copies_builds_a_whole_wheel(tmp_path):
    for source, destination in copies_from_the_project():
        target = tmp_path / destination.lstrip("/")
        if (CONTEXT / source).is_dir():
            shutil.copytree(CONTEXT / source, target, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            target.mkdir(exist_ok=True)
            shutil.copy(CONTEXT / source, target)
    (install,) = (line for line in instructions("RUN") if "pip install" in line)
    project = tmp_path / install.split()[-1].strip("'").partition("[")[0].lstrip("/")

    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, project], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    modules = {file.relative_to(ROOT).as_posix() for file in (ROOT / "hin_neo4j").rglob("*.py")}
    assert modules - packed == set()
    assert "hin_neo4j/cypher/top.cypher" in packed
