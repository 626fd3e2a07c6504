"""The options of the methods that score pairs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from hin_neo4j.running.options import ParallelOptions
from hin_neo4j.support.declared import Option


@dataclass(frozen=True, kw_only=True)
class PairOptions(ParallelOptions):
    """The options that choose which pairs are scored and listed."""

    from_: Annotated[
        str | int | Sequence[str | int],
        Option("A node: its name, its key, or Label.property=value. Without any, every source.", name="from"),
    ] = ()
    onto: Annotated[
        str | None, Option("Score the existing relationships of this type, and store the scores on them.")
    ] = None
    only: Annotated[
        str | None, Option("List only the targets that meet this condition, such as 'Product.inStock=true'.")
    ] = None
