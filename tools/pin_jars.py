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


def resolve(coordinates: list[str]) -> list[Path]:
    """The files of these `group:artifact:version` and of all that they need."""
    dependencies = "".join(
        "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>".format(
            *coordinate.split(":")
        )
        for coordinate in coordinates
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pom.xml").write_text(
            "<project><modelVersion>4.0.0</modelVersion><groupId>pin</groupId><artifactId>pin</artifactId>"
            f"<version>1</version><dependencies>{dependencies}</dependencies></project>"
        )
        options = ["-DincludeScope=runtime", "-Dmdep.outputFile=classpath", "-Dmdep.pathSeparator=;"]
        subprocess.run(["mvn", "-B", "-q", "dependency:build-classpath", *options], cwd=folder, check=True)
        return sorted(Path(jar) for jar in Path(folder, "classpath").read_text().split(";"))


def write_list(jars: list[Path], target: Path) -> None:
    """A line a jar: SHA-256, size, and its path in a Maven repository."""
    repository = Path.home() / ".m2" / "repository"
    target.write_text(
        "".join(
            f"{hashlib.sha256(jar.read_bytes()).hexdigest()} {jar.stat().st_size} "
            f"{jar.relative_to(repository).as_posix()}\n"
            for jar in jars
        )
    )


if __name__ == "__main__":
    version = sys.argv[1]
    server = [f"org.neo4j:neo4j:{version}", f"org.neo4j.client:neo4j-browser:{BROWSER_VERSION}"]
    jars = resolve(server)
    if len(sys.argv) == 2:
        write_list(jars, ROOT / "hin_neo4j" / "server" / "jars" / f"{version}.txt")
    else:
        both = resolve([*server, *(f"org.neo4j.gds:{name}:{sys.argv[2]}" for name in GDS_ARTIFACTS)])
        artifacts = {jar.parent.parent for jar in jars}
        write_list([jar for jar in both if jar.parent.parent not in artifacts], ROOT / "benchmarks" / "gds-jars.txt")
