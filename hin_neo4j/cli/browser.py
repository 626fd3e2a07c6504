"""`hin browser`: the style and the saved queries, as files that Neo4j Browser imports."""

import shutil
import zipfile
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hin_neo4j.cli import terminal
from hin_neo4j.errors import UsageError
from hin_neo4j.store.catalogue.library import FOLDER


def browser(*, output: Annotated[Path, Parameter(help="The folder to write them to.")] = Path()) -> None:
    """Write the style and the ready queries as two files to drop onto Neo4j Browser.

    Example: hin browser --output .
    """
    style, queries = output / "hin.grass", output / "hin-queries.zip"
    try:
        output.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(FOLDER / "style.grass", style)
        with zipfile.ZipFile(queries, "w", strict_timestamps=False) as archive:
            for query in sorted(FOLDER.glob("*.cypher")):
                archive.write(query, f"hin/{query.name}")
    except OSError as error:
        raise UsageError(f"Cannot write to {output}: {error.strerror}. Choose another with --output.") from None
    terminal.show(f"{style}\n{queries}")
    terminal.say("Drop each onto Browser's window. The queries appear under Favorites.")
