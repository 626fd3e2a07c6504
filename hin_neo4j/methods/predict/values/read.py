"""Reading a property's known values, and the hops of the candidate paths that return to its label."""

from collections import Counter
from dataclasses import dataclass
from shlex import quote

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError, counted
from hin_neo4j.methods.common.pairs import allowed_targets, chosen_sources
from hin_neo4j.methods.common.path_graph import PathGraph, as_kind, hops_around
from hin_neo4j.methods.predict import fit_notes
from hin_neo4j.methods.predict.caching import cached_task
from hin_neo4j.methods.predict.options import ClassValue, LearningOptions, PredictOptions
from hin_neo4j.methods.predict.values.known import known_values, spelled
from hin_neo4j.paths.elements import Place
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.paths.routes import CandidatePaths, for_classes
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.classes import DAMPING, UNKNOWN
from hin_neo4j.solvers.matrices import Indices
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.read.reader import Cached, GraphReader

MIN_KNOWN = 20
MIN_CASES = 5  # to find more nodes of one class


@dataclass(frozen=True)
class ClassTask:
    """The known classes of one kind of node, and the candidate paths along which to spread them."""

    kind: str
    candidates: CandidatePaths
    path_graph: PathGraph
    classes: Indices  # for each node of the kind, a position among the values, or UNKNOWN

    def paths(self) -> list[list[csr_array]]:
        """Return each candidate path's damped hops."""
        graph, steps = self.path_graph.graph, self.path_graph.steps
        return [[graph.damped(step, DAMPING) for step in steps(hops)] for hops in self.candidates.paths]


@dataclass(frozen=True)
class ClassInput:
    """All that is read for a prediction of a property."""

    name: str  # Label.property
    shared: Cached[ClassTask]
    values: NDArray[np.object_]  # of each class
    nodes: Nodes | None = None  # those to predict for; None in an evaluation or an explanation

    @property
    def task(self) -> ClassTask:
        """The known classes, and the paths along which to spread them."""
        return self.shared.value


def read_values(run: Run, reader: GraphReader, options: LearningOptions, label: str, key: str) -> ClassInput:
    """Read the property `key` of a label as classes, and every hop of a candidate path that returns to the label."""
    name = f"{format_name(label)}.{format_name(key)}"
    refuse_link_options(options, name)
    known_ids, stored = known_values(reader, options, label, key)
    values, known_classes = _as_classes(stored, name)
    all_ids = reader.matching(Place(label))
    task = cached_task(reader, options, lambda: read_class_task(run, reader, label, all_ids, known_ids, known_classes))
    if not isinstance(options, PredictOptions):
        return ClassInput(name, task, values)
    return ClassInput(name, task, values, nodes_to_score(reader, options, label, name, all_ids, known_ids))


def refuse_link_options(options: LearningOptions, name: str) -> None:
    """Raise if an option is given that only a prediction of links has."""
    for option in ("time", "scheduler", "at"):
        if getattr(options, option, None) is not None:
            raise UsageError(f"--{option} goes with predicting links, and {name} is none. Leave it out.")


def read_class_task(
    run: Run,
    reader: GraphReader,
    label: str,
    all_ids: Ids,
    known_ids: Ids,
    known_classes: Indices,
    *,
    whole_view: bool = False,
    without_label: str | None = None,
) -> ClassTask:
    """Read the hops of the candidate paths that return to a label or, with `whole_view`, all hops.

    No hop that touches `without_label` is read: a label that marks the class would give it away.
    """
    kind = as_kind(reader.schema, Place(label)).label
    sizes = {
        hop: size
        for hop, size in hops_around(reader.schema, [kind]).items()
        if without_label not in (hop.source.label, hop.target.label)
    }
    hops = run.weighted(reader, list(sizes))
    candidates = for_classes(kind, dict(zip(hops, sizes.values(), strict=True)))
    if not candidates.paths:
        raise UsageError(f"No relationship touches a {label} node, so no path can carry its class. See `hin schema`.")
    path_graph = PathGraph.read(reader, hops if whole_view else candidates.hops, [(kind, all_ids), (kind, known_ids)])
    classes = np.full(len(path_graph.ids(kind)), UNKNOWN)
    classes[path_graph.positions(kind, known_ids)] = known_classes
    reader.notes += fit_notes.on_candidates(candidates)
    # The sizes of hops that are not read have helped to choose these.
    reader.add_to_digest(f"candidates {[list(map(str, path)) for path in candidates.paths]}")
    return ClassTask(kind, candidates, path_graph, classes)


def nodes_to_score(
    reader: GraphReader, options: PredictOptions, label: str, name: str, all_ids: Ids, known_ids: Ids
) -> Nodes:
    """Return the nodes that are not known, and that the options choose."""
    wanted = np.setdiff1d(all_ids, known_ids)
    if options.named:
        named_ids = [reader.finder.find(text, [label]).id for text in options.named]
        for text in np.array(options.named)[np.isin(named_ids, known_ids)]:
            reader.notes.append(f"{text} has {name} already, so it gets no prediction.")
        wanted = np.intersect1d(wanted, named_ids)
    elif not len(wanted):
        reader.notes.append(f"Every {label} has {name} already, so there is nothing to fill in.")
    if (chosen := chosen_sources(reader, label, options)) is not None:
        wanted = np.intersect1d(wanted, chosen)
    if options.only:
        wanted = np.intersect1d(wanted, allowed_targets(reader, label, options.only))
    return reader.nodes(label, wanted)


def _as_classes(stored: list[ClassValue], name: str) -> tuple[NDArray[np.object_], Indices]:
    """Return the distinct values, and each node's position among them. Refuse values that make no classes."""
    # The types keep the values apart and sortable: Python's True == 1 is not Cypher's.
    keys = [(type(value) is str, type(value) is bool, value) for value in stored]
    class_of_key = {key: number for number, key in enumerate(sorted(set(keys)))}
    nodes = counted(len(stored), "node")
    if len(stored) < MIN_KNOWN:
        raise UsageError(f"Only {nodes} have {name}. Learning it takes at least {MIN_KNOWN}.{_advice(stored)}")
    if len(class_of_key) == 1:
        raise UsageError(
            f"{name} has one value on all its {nodes}. Learning it takes examples of at least two.{_advice(stored)}"
        )
    if 2 * len(class_of_key) > len(stored):
        raise UsageError(
            f"{name} has {len(class_of_key):,} different values on {nodes}, so it is no class. It takes a property "
            "whose values are each shared by several nodes."
        )
    values = np.fromiter((value for _, _, value in class_of_key), object)
    return values, np.array([class_of_key[key] for key in keys])


def _advice(stored: list[ClassValue]) -> str:
    """Return the option that asks for more nodes of the rarest value that has enough cases, if any has."""
    frequent = [text for text, count in Counter(map(spelled, stored)).most_common() if count >= MIN_CASES]
    return f" To find more nodes with one value: --value {quote(frequent[-1])}" if frequent else ""
