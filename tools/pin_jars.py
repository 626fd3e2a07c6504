"""Pin the jars of a Neo4j version for the local server. Needs Maven.

    python tools/pin_jars.py 2026.08.1
    python tools/pin_jars.py 5.26.30 2.13.9    # what that version of GDS adds, for the benchmarks

Maven resolves the list, because lighter resolvers choose other versions than Neo4j was built with.
"""

import hashlib
import subprocess
import sys
import tempfile
from pathlib import Path

BROWSER_VERSION = "5.24.0"
GDS_ARTIFACTS = ("proc", "proc-sysinfo", "opengds-extension", "open-model-catalog", "open-write-services")
ROOT = Path(__file__).parent.parent


def dependency_xml(coordinate: str) -> str:
    """Return Maven's XML for a `group:artifact:version`."""
    group, artifact, version = coordinate.split(":")
    fields = f"<groupId>{group}</groupId><artifactId>{artifact}</artifactId><version>{version}</version>"
    return f"<dependency>{fields}</dependency>"


def resolve(coordinates: list[str]) -> list[Path]:
    """Return the jars of these `group:artifact:version` coordinates, and of all that they depend on."""
    dependencies = "".join(map(dependency_xml, coordinates))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pom.xml").write_text(
            "<project><modelVersion>4.0.0</modelVersion><groupId>pin</groupId><artifactId>pin</artifactId>"
            f"<version>1</version><dependencies>{dependencies}</dependencies></project>"
        )
        options = ["-DincludeScope=runtime", "-Dmdep.outputFile=classpath", "-Dmdep.pathSeparator=;"]
        subprocess.run(["mvn", "-B", "-q", "dependency:build-classpath", *options], cwd=folder, check=True)
        return sorted(Path(jar) for jar in Path(folder, "classpath").read_text().split(";"))


def write_list(jars: list[Path], target: Path) -> None:
    """Write a line for each jar: its SHA-256, its size, and its path in a Maven repository."""
    repository = Path.home() / ".m2" / "repository"
    lines = []
    for jar in jars:
        content = jar.read_bytes()
        lines.append(f"{hashlib.sha256(content).hexdigest()} {len(content)} {jar.relative_to(repository).as_posix()}\n")
    target.write_text("".join(lines))


def main(version: str, gds_version: str | None = None) -> None:
    """Write the list of the server's jars or, with `gds_version`, of those that GDS adds to them."""
    server = [f"org.neo4j:neo4j:{version}", f"org.neo4j.client:neo4j-browser:{BROWSER_VERSION}"]
    server_jars = resolve(server)
    if gds_version is None:
        write_list(server_jars, ROOT / "hin_neo4j" / "server" / "jars" / f"{version}.txt")
        return
    gds = [f"org.neo4j.gds:{name}:{gds_version}" for name in GDS_ARTIFACTS]
    server_artifacts = {jar.parent.parent for jar in server_jars}  # a jar lies in ARTIFACT/VERSION/
    added_jars = [jar for jar in resolve(server + gds) if jar.parent.parent not in server_artifacts]
    write_list(added_jars, ROOT / "benchmarks" / "gds-jars.txt")


if __name__ == "__main__":
    main(*sys.argv[1:])
