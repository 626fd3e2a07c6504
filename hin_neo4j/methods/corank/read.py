"""What `hin corank` reads from the graph."""

from dataclasses import dataclass
from typing import Any, Literal

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.corank.options import CorankOptions
from hin_neo4j.paths.model import MetaPath
from hin_neo4j.paths.splits import Split, resolve_splits
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.tensor import TensorStep
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import Numbering
from hin_neo4j.store.read.reader import GraphReader
from hin_neo4j.store.read.tensor_steps import Domain, StepReader
from hin_neo4j.store.read.time_estimate import TimeEstimate

_SOLVING = 2e-5  # seconds a relationship, where the path has no hubs


@dataclass(frozen=True)
class CorankInput:
    paths: list[MetaPath]
    method: Literal["multirank", "hrank-co"]
    steps: list[list[TensorStep]]  # of each path
    splits: list[Split]
    domains: list[Domain]  # of each split; those given twice share one
    sources: Nodes
    targets: Nodes


def read_for_corank(run: Run, reader: GraphReader, options: CorankOptions) -> CorankInput:
    paths = [run.resolve_plain(reader, text, every_type="type" in options.by) for text in options.paths]
    source, target = paths[0].source.label, paths[0].target.label
    if any((path.source.label, path.target.label) != (source, target) for path in paths):
        raise UsageError(f"All paths must lead from {source} to {target}, as the first does.")
    method = options.method or ("multirank" if source == target else "hrank-co")
    if method == "multirank" and source != target:
        raise UsageError(f"MultiRank needs one label at both ends, not {source} and {target}. Use --method hrank-co.")
    splits = resolve_splits(options.by, paths[0], reader.schema)
    stepper = StepReader(reader, splits)
    reader.time_estimate = TimeEstimate(_SOLVING)
    reader.require_room([hop for path in paths for hop in path.hops])
    steps = [stepper.steps(path) for path in paths]
    ends: dict[str, list[Any]] = {source: [], target: []}
    for own in steps:
        ends[source].append(own[0].sources)
        ends[target].append(own[-1].targets)
    nodes = {label: reader.nodes(label, Numbering(ids).ids) for label, ids in ends.items()}
    return CorankInput(paths, method, steps, splits, stepper.domains(), nodes[source], nodes[target])
