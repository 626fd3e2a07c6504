"""The bidirectional search and its scores, held against NetworkX, brute force and the solver for short paths."""

import math
import random
from collections import Counter, defaultdict
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest

from hin_neo4j.methods.common.path_graph import PathGraph
from hin_neo4j.paths.elements import Direction, Place, Relation
from hin_neo4j.paths.model import Hop
from hin_neo4j.paths.routes import hops_for_pairs
from hin_neo4j.solvers.chance import Connections
from hin_neo4j.solvers.shortest_paths import NodePairs, shortest_paths
from hin_neo4j.solvers.shortest_scores import ShortestConnections
from hin_neo4j.store.read.network import Edges


class PlainGraph:
    """A graph in lists, given as each node's label and the (start, type, end) of each relationship."""

    def __init__(self, labels, relationships, *, directed=False):
        self.labels = labels
        self.by_hop = defaultdict(list)
        for start, type, end in relationships:
            hop = Hop(Place(labels[start]), Relation((type,), Direction.OUT), Place(labels[end]))
            self.by_hop[hop].append((start, end))
        self.steps = hops_for_pairs({hop: len(pairs) for hop, pairs in self.by_hop.items()}, directed=directed)
        self.neighbours = defaultdict(list)
        for hop, pairs in self.by_hop.items():
            either_way = Hop(hop.source, Relation(hop.relation.types, Direction.BOTH), hop.target)
            for start, end in pairs:
                for step in (hop, either_way):
                    self.neighbours[step, start].append(end)
                    self.neighbours[step.reversed(), end].append(start)
        self.links_read = 0

    def cost(self, step, nodes):
        return sum(len(self.neighbours[step, node]) for node in nodes)

    def links(self, step, nodes):
        pairs = np.array([(node, other) for node in nodes for other in self.neighbours[step, node]])
        self.links_read += len(pairs)
        for start in range(0, len(pairs), 3):
            yield NodePairs(*pairs[start : start + 3].T)

    def degree(self, step, node):
        return len(set(self.neighbours[step, node]) - {node})

    def degrees(self, step, nodes):
        return np.array([self.degree(step, node) for node in nodes], float)

    def histogram(self, steps):
        nodes = [node for node, label in enumerate(self.labels) if label == steps[0].source.label]
        for degrees, count in Counter(tuple(self.degree(step, node) for step in steps) for node in nodes).items():
            yield np.array([[*degrees, count]], float)

    def search(self, source, target, max_length=12, max_links=10**6):
        ends = [(Place(self.labels[node]), node) for node in (source, target)]
        return shortest_paths(self, self.steps, *ends, max_length=max_length, max_links=max_links)

    def solver(self, source, target, **limits):
        levels = self.search(source, target, **limits).levels
        return ShortestConnections(self, levels, Place(self.labels[source]), Place(self.labels[target]))


def random_graph(seed, directed):
    """Return a sparse graph with loops, parallel and opposite relationships, its NetworkX twin, and some pairs."""
    chance = random.Random(seed)
    size = 30
    labels = chance.choices("ABC", k=size)
    relationships = [(chance.randrange(size), chance.choice("RS"), chance.randrange(size)) for _ in range(45)]
    relationships += [(start, chance.choice("RS"), end) for start, _, end in relationships[:8]]
    relationships += [(end, type, start) for start, type, end in relationships[5:15]]
    twin = nx.DiGraph() if directed else nx.Graph()
    twin.add_nodes_from(range(size))
    twin.add_edges_from((start, end) for start, _, end in relationships)
    pairs = [chance.sample(range(size), 2) for _ in range(12)]
    return PlainGraph(labels, relationships, directed=directed), twin, pairs


def weights_by_meta_path(graph, twin, source, target):
    """Return each shortest instance's weight, by its meta-path and its nodes."""
    weights = defaultdict(dict)
    for nodes in nx.all_shortest_paths(twin, source, target):
        choices = [[step for step in graph.steps if v in graph.neighbours[step, u]] for u, v in pairwise(nodes)]
        choices = [
            [step for step in steps if step.target.label == graph.labels[node]]
            for steps, node in zip(choices, nodes[1:], strict=True)
        ]
        for steps in product(*choices):
            links = zip(steps, pairwise(nodes), strict=True)
            degrees = math.prod(graph.degree(step, u) * graph.degree(step.reversed(), v) for step, (u, v) in links)
            weights[steps][tuple(nodes)] = degrees**-0.5
    return weights


SEEDED = pytest.mark.parametrize(("seed", "directed"), list(product(range(6), (False, True))))


@SEEDED
def test_instances_and_scores_are_those_of_all_shortest_paths(seed, directed):
    graph, twin, pairs = random_graph(seed, directed)
    joined = [pair for pair in pairs if nx.has_path(twin, *pair)]
    assert joined
    for source, target in joined:
        weights = weights_by_meta_path(graph, twin, source, target)
        solver = graph.solver(source, target)
        connections, is_all = solver.connections(10_000)
        assert is_all
        assert connections.keys() == weights.keys()
        for steps, connection in connections.items():
            assert connection.instances == len(weights[steps])
            assert connection.score == pytest.approx(sum(weights[steps].values()))
            heaviest = [weights[steps][tuple(nodes)] for nodes in solver.heaviest(steps, 3)]
            assert heaviest == pytest.approx(sorted(weights[steps].values(), reverse=True)[:3])


@SEEDED
def test_chance_is_that_of_the_solver_for_short_paths(seed, directed):
    graph, twin, pairs = random_graph(seed, directed)
    edges = {hop: Edges(*np.array(links).T) for hop, links in graph.by_hop.items()}
    whole = PathGraph(edges, [])
    short_solver = Connections(whole.graph)
    near = [pair for pair in pairs if nx.has_path(twin, *pair) and nx.shortest_path_length(twin, *pair) <= 4]
    assert near
    for pair in near:
        start, end = (int(whole.positions(graph.labels[node], np.array([node]))[0]) for node in pair)
        for steps, connection in graph.solver(*pair).connections(10_000)[0].items():
            assert vars(connection) == pytest.approx(vars(short_solver.between(whole.steps(steps), start, end)))


@SEEDED
def test_whatever_the_limits_it_claims_only_what_is_true(seed, directed):
    graph, twin, pairs = random_graph(seed, directed)
    for pair, max_length, max_links in product(pairs, (1, 3, 12), (0, 4, 12, 1000)):
        distance = nx.shortest_path_length(twin, *pair) if nx.has_path(twin, *pair) else math.inf
        outcome = graph.search(*pair, max_length, max_links)
        assert outcome.ruled_out < distance
        if outcome.levels:
            assert len(outcome.levels) == distance
            assert link_sets(outcome) == link_sets(graph.search(*pair))
            assert sum(len(links.sources) for level in outcome.levels for links in level.values()) <= max_links
        elif outcome.out_of_room:
            assert max_links < 1000
        else:
            assert outcome.ruled_out == max_length
        if outcome.is_disconnected:
            assert distance == math.inf


def link_sets(outcome):
    return [{step: set(zip(*links, strict=True)) for step, links in level.items()} for level in outcome.levels]


def chain_with_hubs(length, hubs, leaves=500):
    """Return the chain 0, 1, ..., `length`, in which each of `hubs` has many further neighbours."""
    relationships = [(node, "R", node + 1) for node in range(length)]
    relationships += [(hub, "R", leaf) for leaf, hub in enumerate(hubs * leaves, length + 1)]
    return PlainGraph("A" * (len(relationships) + 1), relationships)


def test_a_hub_is_not_read_if_the_other_end_can_come_to_it():
    graph = chain_with_hubs(6, hubs=[1])
    assert len(graph.search(0, 6).levels) == 6
    assert graph.links_read < 20


def test_two_adjacent_hubs_are_passed_without_holding_their_links():
    assert len(chain_with_hubs(5, hubs=[2, 3]).search(0, 5, max_links=10).levels) == 5


def test_between_two_distant_hubs_it_stops():
    outcome = chain_with_hubs(6, hubs=[1, 5]).search(0, 6, max_links=10)
    assert outcome.out_of_room
    assert outcome.ruled_out == 3


def test_billions_of_instances_are_counted_and_not_listed():
    layers = [[0], *(range(1 + 20 * number, 21 + 20 * number) for number in range(8)), [161]]
    relationships = [(start, "R", end) for near, far in pairwise(layers) for start, end in product(near, far)]
    (connection,) = PlainGraph("A" * 162, relationships).solver(0, 161).connections(5)[0].values()
    assert connection.instances == 20**8


def test_too_many_meta_paths_are_cut_off_and_the_longest_have_finite_figures():
    graph = PlainGraph("A" * 65, [(node, type, node + 1) for node in range(64) for type in "RS"])
    connections, is_all = graph.solver(0, 64, max_length=64).connections(7)
    assert not is_all
    assert [0 < found.score / found.expected < math.inf for found in connections.values()] == [True] * 7
    assert [0 <= found.p <= 1 for found in connections.values()] == [True] * 7
