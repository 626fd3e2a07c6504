"""What `hin corank` reads from the graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.corank.options import CorankOptions
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.paths.splits import Split, resolve_splits
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.tensor import TensorStep
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.tensor_steps import Domain, StepReader
from hin_neo4j.store.read.time_estimate import TimeEstimate

_SECONDS_PER_RELATIONSHIP = 2e-5  # of solving, where the path has no hubs


@dataclass(frozen=True)
class CorankInput:
    """Everything that a co-ranking needs of the graph.

    The relations are either several paths, or the values by which `--by` splits one path. Each split is one
    relation mode of the tensor. Without splits there is one such mode, whose values are the paths.
    """

    paths: list[MetaPath]
    method: Literal["multirank", "hrank-co"]
    steps: list[list[TensorStep]]  # of each path
    splits: list[Split]
    domains: list[Domain]  # the values of each split; a split that is given twice has the same domain twice
    sources: Nodes
    targets: Nodes  # the same object as `sources`, if both ends have one label


def read_for_corank(run: Run, reader: GraphReader, options: CorankOptions) -> CorankInput:
    """Read each path's hops with the values that split them, and the nodes at the paths' ends."""
    paths = [run.resolve_plain(reader, text, every_type="type" in options.by) for text in options.paths]
    source, target = _shared_end_labels(paths)
    method = options.method or ("multirank" if source == target else "hrank-co")
    if method == "multirank" and source != target:
        raise UsageError(f"MultiRank needs one label at both ends, not {source} and {target}. Use --method hrank-co.")
    splits = resolve_splits(options.by, paths[0], reader.schema)

    step_reader = StepReader(reader, splits)
    reader.time_estimate = TimeEstimate(_SECONDS_PER_RELATIONSHIP)
    reader.require_room([hop for path in paths for hop in path.hops])
    steps = [step_reader.steps(path) for path in paths]

    end_ids: dict[str, list[Ids]] = {source: [], target: []}
    for path_steps in steps:
        end_ids[source].append(path_steps[0].sources)
        end_ids[target].append(path_steps[-1].targets)
    nodes = {label: reader.nodes(label, Numbering(ids).ids) for label, ids in end_ids.items()}
    return CorankInput(paths, method, steps, splits, step_reader.domains(), nodes[source], nodes[target])


def _shared_end_labels(paths: Sequence[MetaPath]) -> tuple[str, str]:
    source, target = paths[0].source.label, paths[0].target.label
    if any(path.source.label != source or path.target.label != target for path in paths):
        raise UsageError(f"All paths must lead from {source} to {target}, as the first does.")
    return source, target
