"""The instances of several learnt paths, as the explanations of links and of values both show them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hin_neo4j.methods.common.breakdown import Instance, InstanceSet, Level
from hin_neo4j.methods.common.path_graph import PathGraph
from hin_neo4j.solvers.layers import Steps
from hin_neo4j.solvers.matrices import Vector
from hin_neo4j.store.nodes.finder import NodeRef


class _PathInstance(NamedTuple):
    path: str
    nodes: tuple[NodeRef, ...]


def levels_along(path_graph: PathGraph, steps: Steps) -> list[Level]:
    """Return the label and the node ids at each place of a path."""
    return [[(str(group), path_graph.ids(group))] for group in path_graph.graph.groups(steps)]


def single_column(weights: Vector, column: int, width: int) -> csr_array:
    """Return a matrix of this width that has the weights in one column, and nothing else."""
    rows = np.flatnonzero(weights)
    return csr_array((weights[rows], (rows, np.full(len(rows), column))), shape=(len(weights), width))


def heaviest_by_path(
    instance_sets: Sequence[InstanceSet], score: float, top: int
) -> tuple[list[Instance], dict[str, float]]:
    """Return the `top` heaviest instances, path by path, and what the others add.

    A set's `kind` is its path. A path may have several sets, one for each of its forms.
    """
    totals: dict[str, float] = defaultdict(float)
    amounts: dict[_PathInstance, float] = defaultdict(float)
    for instance_set in instance_sets:
        totals[instance_set.kind] += instance_set.total()
        for instance in instance_set.heaviest(top):
            nodes = tuple(node for layer in instance.layers for node in layer)
            amounts[_PathInstance(instance_set.kind, nodes)] += instance.contribution

    # Each path shows its heaviest before any shows its second.
    firsts: dict[str, _PathInstance] = {}
    others = []
    for key in sorted(amounts, key=lambda key: -amounts[key]):
        if key.path in firsts:
            others.append(key)
        else:
            firsts[key.path] = key
    shown = [*firsts.values(), *others][:top]
    shown.sort(key=lambda key: (-totals[key.path], key.path, -amounts[key]))

    instances = [
        Instance([[node] for node in key.nodes], amounts[key], f"{totals[key.path] / score:.0%} along {key.path}")
        for key in shown
    ]
    return instances, {"other instances": sum(totals.values()) - sum(amounts[key] for key in shown)}
