"""The links to predict, and a split of them into a training graph and hidden links."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array

from hin_neo4j.solvers.chains import row_bounds
from hin_neo4j.solvers.layers import AGAINST, ALONG, EITHER_WAY, LayeredGraph, LayerStep, Steps
from hin_neo4j.solvers.matrices import Indices, Mask, Vector
from hin_neo4j.support.memory import Budget

MIRROR_PAIRS = 20
MIRROR_SHARE = 0.98
_BYTES_PER_LINK = 60


def reversed_steps(steps: Steps) -> Steps:
    """Return the same path from its end to its start."""
    return tuple(step.reversed() for step in reversed(steps))


@dataclass(frozen=True, eq=False)
class LinkProblem:
    """A graph and the links to predict in it: a source is linked to each target that `steps` lead to."""

    graph: LayeredGraph
    steps: Steps
    budget: Budget
    eligible: Mask | None = None  # the targets that a link may have; by default all
    also_known: Steps = ()  # single steps whose pairs are neither predicted nor learnt from
    same_type: Steps = ()  # single steps that hold the links' own relationships, under other conditions
    eligible_sources: Mask | None = None  # the sources that a link may have; by default all

    @cached_property
    def groups(self) -> list[Hashable]:
        """The group of nodes at each place, from the sources' to the targets'."""
        return self.graph.groups(self.steps)

    @property
    def within_one_group(self) -> bool:
        """Whether the sources and the targets are the same nodes."""
        return self.groups[0] == self.groups[-1]

    @property
    def is_dated(self) -> bool:
        """Whether the links of the first step have times."""
        return self.graph.layers[self.steps[0].layer].times is not None

    @cached_property
    def links(self) -> csr_array:
        """X, with 1 for each linked source and target. No node is linked to itself."""
        return self.follow_from(self.graph.pattern(self.steps[0])).sign()

    @cached_property
    def degrees(self) -> Vector:
        """Each target's number of links."""
        return np.asarray(self.links.sum(axis=0), np.float64)

    @property
    def eligible_targets(self) -> Mask:
        """The targets that a link may have."""
        return np.ones(self.links.shape[1], np.bool_) if self.eligible is None else self.eligible

    @cached_property
    def known(self) -> csr_array:
        """The pairs that are never predicted, and are no negatives either."""
        known = self.links
        for step in self.also_known:
            known = known + self.graph.pattern(step)
        if self.within_one_group:
            known = known + eye_array(known.shape[0])
        return csr_array(known)

    @cached_property
    def hidden_steps(self) -> Steps:
        """The single steps in which a hidden link's pair is hidden: the link's own, and those that mirror it.

        The pair keeps its other relationships, as it will when it is predicted.
        """
        own = (*self.steps, *self.also_known, *self.same_type) if len(self.steps) == 1 else ()
        linked = csr_array(sum((self.graph.pattern(step) for step in own), self.known))
        steps = [LayerStep(layer, way) for layer in range(len(self.graph.layers)) for way in (ALONG, AGAINST)]
        parallel = [step for step in steps if self.graph.ends(step) == (self.groups[0], self.groups[-1])]
        return (*own, *(step for step in parallel if step not in own and self._mirrors(step, linked)))

    @property
    def is_undirected(self) -> bool:
        """Whether a link of one step comes with its reverse, so that the two are hidden together."""
        step = self.steps[0]
        return self.within_one_group and (step.way == EITHER_WAY or step.reversed() in self.hidden_steps)

    def _mirrors(self, step: LayerStep, linked: csr_array) -> bool:
        """Return whether nearly all the step's pairs are linked, as with an inverse type or a buyer's rating."""
        sources, targets = self.graph.matrix(step).nonzero()
        could_be_linked = self.eligible_targets[targets]
        if self.eligible_sources is not None:
            could_be_linked &= self.eligible_sources[sources]
        sources, targets = sources[could_be_linked], targets[could_be_linked]
        if len(sources) < MIRROR_PAIRS:
            return False
        return bool(np.count_nonzero(linked[sources, targets]) >= MIRROR_SHARE * len(sources))

    def follow_from(self, first: csr_array) -> csr_array:
        """Return `first`, a matrix in the first step's place, times the other steps, and without self-links."""
        product = first
        for step in self.steps[1:]:
            following = self.graph.pattern(step)
            self.budget.require(_BYTES_PER_LINK * row_bounds([product, following]).sum(), "Listing the known links")
            product = product @ following
        if self.within_one_group:
            return csr_array(product - product * eye_array(product.shape[0]))
        return product

    def without_links(self, sources: Indices, targets: Indices) -> LinkProblem:
        """Return the same problem on a graph in which these pairs are not linked."""
        return replace(self, graph=self.graph.without_pairs(self.hidden_steps, sources, targets))


@dataclass(frozen=True)
class LinkSplit:
    """The problem on a training graph, and the links that were hidden from that graph."""

    training: LinkProblem
    hidden: csr_array  # sources × targets

    @property
    def sources(self) -> Indices:
        """The sources that have a hidden link."""
        return np.flatnonzero(np.diff(self.hidden.indptr))


@dataclass(frozen=True)
class HiddenLinks:
    """Some links that were hidden from a training graph, an entry each. Those of one source stand together."""

    training: LinkProblem
    sources: Indices
    targets: Indices

    def take(self, links: Mask | slice) -> HiddenLinks:
        """Return only these of the links."""
        return HiddenLinks(self.training, self.sources[links], self.targets[links])
