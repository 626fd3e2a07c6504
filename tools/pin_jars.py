"""Pin the jars of a Neo4j version for the local server. Needs Maven.

    python tools/pin_jars.py 2026.08.1

Maven resolves the list, because lighter resolvers choose other versions than Neo4j was built with.
"""

import hashlib
import subprocess
import sys
import tempfile
from pathlib import Path

BROWSER_VERSION = "5.24.0"
LISTS = Path(__file__).parent.parent / "hin_neo4j" / "server" / "jars"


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
    write_list(resolve(server), LISTS / f"{version}.txt")
