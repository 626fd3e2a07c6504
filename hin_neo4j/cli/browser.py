"""`hin browser`: write the style and the ready queries as files that Neo4j Browser imports."""

import zipfile
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hin_neo4j.cli import terminal
from hin_neo4j.errors import UsageError
from hin_neo4j.store.readback.ready_queries import FOLDER
from hin_neo4j.support.files import replacing


def browser(*, output: Annotated[Path, Parameter(help="The folder to write them to.")] = Path()) -> None:
    """Write the style and the ready queries as two files to drop onto Neo4j Browser.

    Example: hin browser --output .
    """
    style = output / "hin.grass"
    queries = output / "hin-queries.zip"
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"Cannot write to {output}: {error.strerror}. Choose another with --output.") from error
    with replacing(style, "--output") as draft:
        draft.write_bytes((FOLDER / "style.grass").read_bytes())
    with replacing(queries, "--output") as draft, zipfile.ZipFile(draft, "w", strict_timestamps=False) as archive:
        for query in sorted(FOLDER.glob("*.cypher")):
            archive.write(query, f"hin/{query.name}")
    terminal.show(f"{style}\n{queries}")
    terminal.say("Drop each onto Browser's window. The queries appear under Favorites.")
