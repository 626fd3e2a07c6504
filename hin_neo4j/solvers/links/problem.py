"""The links to predict, and a split of them into a training graph and hidden links."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array

from hin_neo4j.solvers.chains import row_bounds
from hin_neo4j.solvers.layers import LayeredGraph, Steps
from hin_neo4j.solvers.matrices import Indices, Mask, Vector
from hin_neo4j.support.memory import Budget

_BYTES_PER_LINK = 60


@dataclass(frozen=True)
class LinkProblem:
    """A graph and the links to predict in it: a source is linked to each target that `steps` lead to."""

    graph: LayeredGraph
    steps: Steps
    budget: Budget
    eligible: Mask | None = None  # the targets that a link may have; by default all
    also_known: Steps = ()  # single steps whose pairs are neither predicted nor learnt from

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
            reverse_links = known.T if len(self.steps) == 1 else 0
            known = known + eye_array(known.shape[0]) + reverse_links
        return csr_array(known)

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
        """Return the same problem on a graph in which nothing joins these pairs directly."""
        return replace(self, graph=self.graph.without_pairs(self.groups[0], self.groups[-1], sources, targets))


@dataclass(frozen=True)
class LinkSplit:
    """The problem on a training graph, and the links that were hidden from that graph."""

    training: LinkProblem
    hidden: csr_array  # sources × targets

    @property
    def sources(self) -> Indices:
        """The sources that have a hidden link."""
        return np.flatnonzero(np.diff(self.hidden.indptr))
