"""EASE with more inputs: all of a node's relationships, each pair of a step and a neighbour as one input.

From the sources' side, the rows are F = [X | A1 | A2 | …], with the links X and each other step that leaves a source.
Each target's column of X is regressed on all other columns, and a source's scores are its row of F times those
weights. From the targets' side, the same is done with Xᵀ and the steps that leave a target.

Only the nodes that have a link are learnt from. One without any may be of another sort, or may just be new.
"""

import numpy as np
from scipy.sparse import csr_array, hstack

from hin_neo4j.solvers.layers import AGAINST, ALONG, LayerStep
from hin_neo4j.solvers.links.ease import LARGEST_INVERSE, Ease, Submatrix
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.matrices import Indices, Vector

_COMMONEST_INPUTS = 1000  # the only ones that count, where the nodes are too many for the dual form


def other_steps(problem: LinkProblem, *, of_targets: bool) -> list[LayerStep]:
    """Return the steps that leave the sources, or the targets, but for those that hold or mirror the links."""
    graph = problem.graph
    group = problem.groups[-1 if of_targets else 0]
    own = {step.reversed() if of_targets else step for step in problem.hidden_steps}
    own_layers = {step.layer for step in own if step.way not in (ALONG, AGAINST)}
    steps = (LayerStep(layer, way) for layer in range(len(graph.layers)) for way in (ALONG, AGAINST))
    return [step for step in steps if graph.ends(step)[0] == group and step not in own and step.layer not in own_layers]


class Ridge:
    """Scores links by a ridge regression on all relationships of their sources, or of their targets."""

    def __init__(self, problem: LinkProblem, penalty: float, *, of_targets: bool) -> None:
        self.shape = problem.links.shape
        self.of_targets = of_targets
        self.steps = other_steps(problem, of_targets=of_targets)
        links = csr_array(problem.links.T) if of_targets else problem.links
        blocks = [links, *(problem.graph.matrix(step).sign() for step in self.steps)]
        self._bounds = np.cumsum([block.shape[1] for block in blocks])
        self._inputs = csr_array(hstack(blocks, format="csr"))
        linked = np.flatnonzero(np.diff(links.indptr))
        largest = LARGEST_INVERSE if len(linked) <= LARGEST_INVERSE else _COMMONEST_INPUTS
        self._ease = Ease(self._inputs[linked], penalty, problem.budget, largest, outputs=links.shape[1])
        self._inputs_of_targets = self._ease.inputs_of(self._inputs) if of_targets else None

    @property
    def reach(self) -> Indices | int:
        """The most targets that each source can have a score for."""
        if self.of_targets:
            return self.shape[1] * self._ease.is_modelled(np.arange(self.shape[0]))
        return self._ease.reach

    def modelled_scores(self, rows: csr_array) -> Submatrix:
        """Return the scores that are modelled, for the one source that each row marks."""
        sources = rows.indices.astype(np.int64)
        if self._inputs_of_targets is None:
            return self._ease.modelled_scores(self._inputs[sources])
        modelled = np.flatnonzero(self._ease.is_modelled(sources))
        block = self._ease.scores_of(self._inputs_of_targets, sources[modelled]).T
        return Submatrix(block, modelled, np.arange(self.shape[1] if len(modelled) else 0))

    def parts(self, source: int, target: int) -> list[Vector]:
        """Return what each neighbour adds to a pair's score: a vector for the links, and then one for each step."""
        node, output = (target, source) if self.of_targets else (source, target)
        added = self._inputs[[node]].toarray()[0] * self._ease.column(output)
        return np.split(added, self._bounds[:-1])
