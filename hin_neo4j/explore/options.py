"""The options of `schema`, `paths`, `explain` and `why`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.similar.options import Measure
from hin_neo4j.paths.model import MAX_HOPS
from hin_neo4j.running.options import ReadingOptions, ViewOptions
from hin_neo4j.support.declared import Option


@dataclass(frozen=True)
class SchemaOptions(ViewOptions):
    """Show the labels and relationships, with their counts and letters, and how the graph is read.

    Example: hin schema
    """


@dataclass(frozen=True)
class PathsOptions(ViewOptions):
    """List the paths between two labels that have an instance, the most useful first, ready to paste.

    With --from and --to instead: the paths that join two nodes, the most surprising first. If no short path
    does, the shortest ones of up to --max-length hops.

    Example: hin paths Author Conference
    """

    source: Annotated[str | None, Option("The label to start from, or its letter.")] = None
    target: Annotated[str | None, Option("The label to end at, or its letter.")] = None
    _: KW_ONLY
    from_: Annotated[str | int | None, Option("A node: its name, its key, or Label.property=value.", name="from")] = (
        None
    )
    to: Annotated[str | int | None, Option("The other node.")] = None
    directed: Annotated[bool, Option("For two nodes: follow relationships only along their arrows.")] = False
    max_length: Annotated[int, Option("The most hops in a path.", at_least=1, at_most=MAX_HOPS)] = 6
    top: Annotated[int, Option("How many paths to list.", at_least=1, at_most=100_000)] = 20
    max_memory: Annotated[str | int | None, Option("For two nodes: the memory budget, such as 4G.")] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        label_count = sum(label is not None for label in (self.source, self.target))
        node_count = sum(node is not None for node in (self.from_, self.to))
        if (label_count, node_count) not in ((2, 0), (0, 2)):
            raise UsageError("Give two labels, as in `hin paths Author Conference`, or two nodes with --from and --to.")
        if self.directed and label_count:
            raise UsageError("--directed is for two nodes. Give them with --from and --to, in place of the labels.")


@dataclass(frozen=True)
class ExplainOptions(ReadingOptions):
    """Show how a path resolves: each hop's Cypher, parameters and count, and the memory needed.

    Example: hin explain 'APCPA|P.area="DM"'
    """

    path: Annotated[str, Option("A path, such as APA or Author-Paper-Conference.")]


@dataclass(frozen=True)
class WhyOptions(ReadingOptions):
    """Explain a score by the path instances that contribute most to it.

    Example: hin why APCPA "Christos Faloutsos" "Jiawei Han" --by Conference
    """

    name: Annotated[str, Option("A stored result. Or a path: along it, two nodes are compared, and one is ranked.")]
    node: Annotated[str, Option("A node: its name, its key, or Label.property=value. Or a co-ranking's relation.")]
    other: Annotated[str | None, Option("For a pair, the second node. By default the first one's best.")] = None
    _: KW_ONLY
    top: Annotated[int, Option("How many instances or groups to show.", at_least=1, at_most=10_000)] = 10
    by: Annotated[str | None, Option("Group the instances by their node of this label.")] = None
    measure: Annotated[Measure | None, Option("With a path: the measure, as for `similar`.")] = None
    end: Annotated[
        Literal["source", "target", "relation"] | None, Option("For a node with several scores. By default target.")
    ] = None
