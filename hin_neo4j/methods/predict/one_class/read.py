"""Reading the known cases of one class, which a property's value or a label marks, and the graph around them."""

from dataclasses import dataclass

import numpy as np

from hin_neo4j.errors import UsageError, counted, did_you_mean
from hin_neo4j.methods.predict.caching import cached_task
from hin_neo4j.methods.predict.options import LearningOptions, PredictOptions
from hin_neo4j.methods.predict.values.known import known_values, names_value, spelled
from hin_neo4j.methods.predict.values.read import (
    MIN_CASES,
    ClassTask,
    nodes_to_score,
    read_class_task,
    refuse_link_options,
)
from hin_neo4j.paths.elements import HasLabel, Place
from hin_neo4j.paths.formatting import format_name
from hin_neo4j.running.run import Run
from hin_neo4j.solvers.one_class import CASE, NEGATIVE
from hin_neo4j.store.connection.ids import Ids
from hin_neo4j.store.nodes.node_set import Nodes
from hin_neo4j.store.nodes.numbering import NO_IDS
from hin_neo4j.store.read.reader import Cached, GraphReader


@dataclass(frozen=True)
class OneClassInput:
    """Holds all that is read for a prediction of one class."""

    name: str  # Label.property or Label:Mark
    shared: Cached[ClassTask]  # its classes are CASE, NEGATIVE and UNKNOWN
    has_known_negatives: bool  # if not, every other node of the label stands in for them
    known_ids: Ids  # the nodes that get no score
    nodes: Nodes | None = None  # those to score; None in an evaluation or an explanation

    @property
    def task(self) -> ClassTask:
        """The known classes, and the paths along which to spread them."""
        return self.shared.value


def read_cases_by_value(run: Run, reader: GraphReader, options: LearningOptions, label: str, key: str) -> OneClassInput:
    """Read the nodes whose property `key` has the value of `--value` as cases, and those with another as negatives."""
    assert options.value is not None
    name = f"{format_name(label)}.{format_name(key)}"
    ids, stored = known_values(reader, options, label, key)
    is_case = np.array([names_value(options.value, value) for value in stored], np.bool_)
    if not is_case.any():
        suggestion = did_you_mean(spelled(options.value), sorted(set(map(spelled, stored))), "values")
        raise UsageError(
            f"No node has the value {spelled(options.value)} in {name}. Finding more of a class takes at least "
            f"{MIN_CASES} known cases. {suggestion}"
        )
    return _read_cases(run, reader, options, label, name, ids[is_case], ids[~is_case])


def read_cases_by_mark(run: Run, reader: GraphReader, options: LearningOptions, label: str, mark: str) -> OneClassInput:
    """Read the nodes of a label that have the label `mark` too as cases."""
    name = f"{format_name(label)}:{format_name(mark)}"
    cases = reader.matching(Place(label, HasLabel(mark)))
    return _read_cases(run, reader, options, label, name, cases, NO_IDS, mark)


def _read_cases(
    run: Run,
    reader: GraphReader,
    options: LearningOptions,
    label: str,
    name: str,
    cases: Ids,
    negatives: Ids,
    mark: str | None = None,
) -> OneClassInput:
    refuse_link_options(options, name)
    described = name if options.value is None else f"{name} = {spelled(options.value)}"
    all_ids = reader.matching(Place(label))
    if len(cases) < MIN_CASES:
        raise UsageError(
            f"{described} holds on {counted(len(cases), 'node')}. Finding more of a class takes at least "
            f"{MIN_CASES} known cases."
        )
    if len(cases) == len(all_ids):
        raise UsageError(
            f"{described} holds on every {label}. Finding more of a class takes some nodes that are not known cases."
        )
    known_ids = np.union1d(cases, negatives)
    training_ids = known_ids if len(negatives) else all_ids
    classes = np.where(np.isin(training_ids, cases), CASE, NEGATIVE)

    def read_task() -> ClassTask:
        return read_class_task(run, reader, label, all_ids, training_ids, classes, whole_view=True, without_label=mark)

    task = cached_task(reader, options, read_task)
    nodes = None
    if isinstance(options, PredictOptions):
        nodes = nodes_to_score(reader, options, label, name, all_ids, known_ids)
    return OneClassInput(name, task, bool(len(negatives)), known_ids, nodes)
