"""The options of `predict`, some of which its evaluation shares."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.common.options import ListOptions
from hin_neo4j.paths.formatting import unquoted
from hin_neo4j.paths.schema import Schema
from hin_neo4j.running.options import ReadingOptions
from hin_neo4j.support.declared import Option, declared_fields

ClassValue = str | bool | int | float


@dataclass(frozen=True)
class LearningOptions(ReadingOptions):
    """The options that decide what is learnt. `predict`, its explanation and its evaluation share them."""

    subject: Annotated[str, Option("What to predict: a relationship type, a path, Label.property or Label:Mark.")]
    _: KW_ONLY
    time: Annotated[
        str | None,
        Option("The property that dates the links, their sources or a path's second nodes, to learn what is next."),
    ] = None
    seed: Annotated[int, Option("The seed of the random choices.", at_least=0, below=2**63)] = 0
    value: Annotated[
        ClassValue | None, Option("With Label.property: score each node that lacks it by how likely this one value is.")
    ] = None
    missing: Annotated[
        ClassValue | Sequence[ClassValue],
        Option("With Label.property: a value that counts as absent, such as unknown. Give it once for each."),
    ] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.value is not None and repr(self.value) in map(repr, self.missing_values):
            raise UsageError(f"--value and --missing both name {self.value}. Leave one out.")

    @property
    def missing_values(self) -> tuple[ClassValue, ...]:
        """The values of --missing. Even a single one is stored as a tuple."""
        assert isinstance(self.missing, tuple)
        return self.missing

    def for_learning(self) -> "LearningOptions":
        """Return these options without those that only choose what is listed."""
        names = (field.attribute for field in declared_fields(LearningOptions))
        return LearningOptions(**{name: getattr(self, name) for name in names})


@dataclass(frozen=True)
class PredictOptions(LearningOptions, ListOptions):
    """Learn which paths matter, and predict missing links, a missing property or a rare class with them.

    Example: hin predict Author-Paper-Conference --from "Jiawei Han"
    """

    _: KW_ONLY
    from_: Annotated[
        str | int | Sequence[str | int],
        Option("A node to predict for: its name, its key, or Label.property=value. By default all.", name="from"),
    ] = ()
    only: Annotated[
        str | None, Option("List only the targets, or nodes, that meet this condition: 'Product.inStock=true'.")
    ] = None
    approximate: Annotated[
        bool, Option("For links: go on from a hub only to its best targets. Far quicker on a large graph with hubs.")
    ] = False
    scheduler: Annotated[
        str | object | None, Option("A Dask scheduler's address, to score links on its workers. In Python, a Client.")
    ] = None

    @property
    def typed_paths(self) -> Sequence[str]:
        """The subject, if it is plainly a path. Only the graph tells a word of letters from a type."""
        return [self.subject] if re.match(r"[^`.]*[-(]", self.subject) else []

    def paths_on(self, schema: Schema) -> Sequence[str]:
        """Return the subject, unless it is a relationship type of this schema."""
        is_type = {self.subject.strip(), unquoted(self.subject)} & {*schema.types}
        return [] if is_type else [self.subject]  # a property's record has no pattern to hold this against
