import networkx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.sparse import block_array, csr_array

from hin_neo4j.solvers.communities import components, louvain, modularity
from hin_neo4j.solvers.matching import heaviest_matching
from hin_neo4j.validation.metrics import clustering_metrics
from tests.helpers.matrices import seeds

GRAPHS = {
    "sparse": lambda seed: networkx.gnm_random_graph(80, 90, seed=seed),
    "dense": lambda seed: networkx.gnm_random_graph(40, 200, seed=seed),
    "hubs": lambda seed: networkx.barabasi_albert_graph(100, 2, seed=seed),
    "planted": lambda seed: networkx.planted_partition_graph(5, 15, 0.4, 0.05, seed=seed),
    "bipartite": lambda seed: networkx.bipartite.gnmk_random_graph(60, 20, 150, seed=seed),
}
shapes = st.sampled_from(list(GRAPHS))
resolutions = st.sampled_from([0.5, 1.0, 2.0])


def questions_with_a_hub():
    """Return which tags 120 questions have, and their six topics. Every question has tag 0."""
    tagged = np.zeros((120, 25))
    tagged[:, 0] = 1
    for question in range(120):
        topic, number = divmod(question, 20)
        tagged[question, 1 + 4 * topic + number % 4] = 1
        tagged[question, 1 + 4 * topic + (number + 1 + number // 4 % 3) % 4] = 1
        if number % 10 == 0:
            tagged[question, 1 + 4 * ((topic + 1) % 6) + number % 4] = 1
    return csr_array(tagged), np.arange(120) // 20


def bipartite(links):
    return csr_array(block_array([[None, links], [links.T, None]]))


def random_graph(shape, seed):
    """Return a graph, for odd seeds with weights and a self-loop, and its matrix."""
    graph = GRAPHS[shape](seed)
    if seed % 2:
        graph.add_edge(0, 0)
        weights = np.random.default_rng(seed).exponential(size=graph.number_of_edges())
        networkx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    matrix = networkx.to_numpy_array(graph, nodelist=sorted(graph))
    return graph, csr_array(matrix + np.diag(matrix.diagonal()))


def as_sets(communities):
    return [set(np.flatnonzero(communities == number).tolist()) for number in range(communities.max() + 1)]


@settings(max_examples=60)
@given(shapes, seeds, resolutions)
def test_louvain_reaches_networkxs_modularity(shape, seed, resolution):
    graph, matrix = random_graph(shape, seed)
    theirs = networkx.community.louvain_communities(graph, resolution=resolution, seed=seed)
    ours = as_sets(louvain(matrix, resolution, seed))
    reached = networkx.community.modularity(graph, ours, resolution=resolution)
    assert reached >= networkx.community.modularity(graph, theirs, resolution=resolution) - 0.005


@settings(max_examples=60)
@given(shapes, seeds, resolutions)
def test_every_community_is_connected(shape, seed, resolution):
    graph, matrix = random_graph(shape, seed)
    communities = as_sets(louvain(matrix, resolution, seed))
    assert {networkx.number_connected_components(graph.subgraph(nodes)) for nodes in communities} == {1}


@settings(max_examples=30)
@given(shapes, seeds, resolutions)
def test_modularity_equals_networkxs(shape, seed, resolution):
    graph, matrix = random_graph(shape, seed)
    communities = np.random.default_rng(seed).integers(4, size=len(graph))
    expected = networkx.community.modularity(graph, as_sets(communities), resolution=resolution)
    assert modularity(matrix, communities, resolution) == pytest.approx(expected, abs=1e-12)


@settings(max_examples=30)
@given(shapes, seeds)
def test_components_equal_networkxs(shape, seed):
    graph, matrix = random_graph(shape, seed)
    assert sorted(map(sorted, as_sets(components(matrix)))) == sorted(map(sorted, networkx.connected_components(graph)))


def test_the_seed_decides_the_result():
    _, matrix = random_graph("hubs", 0)
    assert louvain(matrix, seed=1).tolist() == louvain(matrix, seed=1).tolist()
    assert louvain(matrix, seed=1).tolist() != louvain(matrix, seed=2).tolist()


@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1000])
def test_only_the_ratios_of_weights_count(scale):
    _, matrix = random_graph("planted", 0)
    assert louvain(matrix * scale).tolist() == louvain(matrix).tolist()


@pytest.mark.parametrize("seed", range(10))
def test_a_hub_does_not_merge_the_topics(seed):
    tagged, topics = questions_with_a_hub()
    communities = louvain(bipartite(tagged), seed=seed)
    assert modularity(bipartite(tagged), communities) == pytest.approx(0.510579, abs=1e-6)
    assert clustering_metrics(communities[:120], topics)["accuracy"] == 1


def test_a_hub_of_200000_nodes_needs_no_pairs():
    """Its pairs would take 480 GB."""
    star = bipartite(csr_array(np.ones((200_000, 1))))
    assert set(louvain(star)) == {0}
    assert set(components(star)) == {0}


def test_nodes_without_relationships_stay_alone():
    assert louvain(np.zeros((3, 3))).tolist() == [0, 1, 2]


@given(seeds)
def test_the_matching_is_as_heavy_as_the_dense_solvers(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(1, 12, 2)
    weights = random.integers(1, 5, shape) * (random.random(shape) < 0.25) * 1.0
    assume(weights.any())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hin_neo4j.solvers.matching._BATCH_ROWS", 3)
        columns = heaviest_matching(csr_array(weights))
    rows = np.flatnonzero(columns >= 0)
    assert len(set(columns[rows])) == len(rows)
    assert weights[rows, columns[rows]].min() > 0
    assert weights[rows, columns[rows]].sum() == weights[linear_sum_assignment(weights, maximize=True)].sum()


def test_the_metrics_take_100000_clusters():
    classes = np.arange(200_000) // 2
    clusters = np.random.default_rng(0).permutation(100_000)[classes]
    clusters[0] = clusters[2]
    assert clustering_metrics(clusters, classes)["accuracy"] == 1 - 1 / 200_000
