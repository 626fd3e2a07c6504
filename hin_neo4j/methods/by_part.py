"""The entry point of `--per`, for every method."""

from collections.abc import Callable
from typing import Any

from hin_neo4j.errors import PathError
from hin_neo4j.methods.common.options import PartOptions
from hin_neo4j.methods.common.parts import Method, run_each_part
from hin_neo4j.methods.rank.parts import rank_side_by_side
from hin_neo4j.methods.similar.parts import similar_side_by_side
from hin_neo4j.results.parts import ResultByPart
from hin_neo4j.running.session import Session

# By command, a quicker way to the same scores. It returns None for what it cannot do.
SIDE_BY_SIDE: dict[str, Callable[[Session, Any], ResultByPart | None]] = {
    "rank": rank_side_by_side,
    "similar": similar_side_by_side,
}


def run_by_part(session: Session, command: str, options: PartOptions, method: Method) -> ResultByPart:
    """Run a method for each part: on all of them at once where it can, and otherwise on one after another."""
    try:
        at_once = SIDE_BY_SIDE[command](session, options) if command in SIDE_BY_SIDE else None
        return at_once or run_each_part(session, command, options, method)
    except PathError as error:
        if "has no instance" not in str(error):
            raise
        raise PathError(f"{error}\nWith --per {options.per}, no relationship between two parts counts.") from error
