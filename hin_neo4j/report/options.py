"""The options of `hin report`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated

from hin_neo4j.running.options import ViewOptions
from hin_neo4j.support.declared import Option


@dataclass(frozen=True)
class ReportOptions(ViewOptions):
    """Write one self-contained HTML page about the schema and the stored results.

    Example: hin report --output report.html
    """

    names: Annotated[str | Sequence[str], Option("The results to include. By default all.")] = ()
    _: KW_ONLY
    output: Annotated[str | Path, Option("The file to write.")] = "hin-report.html"
    top: Annotated[int, Option("How many leaders to show.", at_least=1, at_most=1000)] = 10
