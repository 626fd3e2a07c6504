"""A pair's connections, held against walking every instance."""

from itertools import product

import numpy as np
import pytest

from hin_neo4j.solvers.chance import Connections
from hin_neo4j.solvers.layers import AGAINST, EITHER_WAY, Layer, LayeredGraph, LayerStep

STEPS = [LayerStep(0), LayerStep(0, AGAINST), LayerStep(1, EITHER_WAY)]


def graph_of(random, people, things, density):
    has, knows = random.random((people, things)) < density, random.random((people, people)) < density / 2
    layers = [Layer("P", to, *np.nonzero(one), np.ones(one.sum())) for to, one in (("T", has), ("P", knows))]
    both = (knows | knows.T) & ~np.eye(people, dtype=bool)
    return LayeredGraph({"P": people, "T": things}, layers), dict(zip(STEPS, (has, has.T, both), strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_counts_scores_and_heaviest_instances_repeat_no_node(seed):
    graph, dense = graph_of(np.random.default_rng(seed), 6, 5, 0.55)
    solver, joined = Connections(graph), 0
    for steps in (steps for length in range(1, 5) for steps in product(STEPS, repeat=length)):
        groups, weights = graph.groups(steps), {}
        if any(graph.ends(step)[0] != group for step, group in zip(steps, groups, strict=False)):
            continue
        for inner in product(*(range(graph.sizes[group]) for group in groups[1:-1])):
            nodes = (0, *inner, 1)
            links = list(zip(map(dense.get, steps), nodes, nodes[1:], strict=False))
            if all(hop[a, b] for hop, a, b in links) and len(set(zip(groups, nodes, strict=True))) == len(nodes):
                weights[nodes] = np.prod([(hop[a].sum() * hop[:, b].sum()) ** -0.5 for hop, a, b in links])
        found = solver.between(steps, 0, 1)
        assert (found.instances if found else 0) == len(weights)
        if found:
            joined += 1
            assert found.score == pytest.approx(sum(weights.values()))
            heaviest = [weights[nodes] for nodes in solver.heaviest(steps, 0, 1, 2)]
            assert heaviest == pytest.approx(sorted(weights.values())[::-1][:2])
    assert joined > 15


def test_on_a_random_graph_scores_are_as_expected_and_seldom_surprising():
    solver = Connections(graph_of(np.random.default_rng(0), 150, 80, 0.08)[0])
    for steps in ((STEPS[0], STEPS[1]), (STEPS[2], STEPS[0]), (STEPS[0], STEPS[1], STEPS[0])):
        pairs = list(product(range(25), range(25, 65)))
        found = list(filter(None, (solver.between(steps, *pair) for pair in pairs)))
        expected = sum(solver.expected(steps, *pair) for pair in pairs)
        assert sum(one.score for one in found) == pytest.approx(expected, rel=0.15)
        assert sum(one.p < 0.01 for one in found) < 0.03 * len(pairs)
