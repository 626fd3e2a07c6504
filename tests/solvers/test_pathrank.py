import networkx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hin_neo4j import UsageError
from hin_neo4j.solvers.bpcrw import bpcrw
from hin_neo4j.solvers.iteration import iterate
from hin_neo4j.solvers.pathrank import Guide, guide_factors, pathrank
from tests.helpers.matrices import as_dense, best_of, normalised, product, random_hop, seeds

USERS, MOVIES, GENRES = np.arange(5), np.arange(5, 12), np.arange(12, 15)


def films(seed):
    random = np.random.default_rng(seed)
    rated, genre = random_hop(random, 5, 7), random_hop(random, 7, 3)
    graph = np.zeros((15, 15))
    graph[np.ix_(USERS, MOVIES)], graph[np.ix_(MOVIES, GENRES)] = rated, genre
    return rated, genre, graph + graph.T


def guide(hops, sources, targets, weight=1.0, prunings=()):
    return Guide(list(guide_factors(hops, prunings).values()), sources, targets, weight)


def pruned(matrix, keep):
    kept = np.zeros_like(matrix)
    for row, column, value in best_of(matrix, keep):
        kept[row, column] = value
    return normalised(kept)


@given(seeds, st.sampled_from([(0.15, 0.25, 0.65), (3, 0.5, 6.5), (0.2, 0, 0.8), (0.01, 0.5, 0.5)]))
def test_pathrank_solves_its_equation(seed, weights):
    rated, genre, graph = films(seed)
    restart, trans, path = np.array(weights) / sum(weights)
    guides = [
        guide([rated, rated.T, rated], USERS, MOVIES, 3, [(0, 2, 2), (0, 3, 3)]),
        guide([genre, genre.T], MOVIES, MOVIES, 1),
    ]
    move = trans * normalised(graph)
    neighbours = pruned(normalised(rated) @ normalised(rated.T), 2)
    move[np.ix_(USERS, MOVIES)] += path * 0.75 * pruned(neighbours @ normalised(rated), 3)
    move[np.ix_(MOVIES, MOVIES)] += path * 0.25 * product([normalised(genre), normalised(genre.T)])
    queries = np.vstack([np.eye(15), np.eye(15)[0] + np.eye(15)[12]])
    scorer = pathrank(graph, guides, queries, restart=weights[0], trans=weights[1], path=weights[2], tolerance=1e-13)
    for t, r in zip(normalised(queries), as_dense(scorer), strict=True):
        stuck = 1 - restart - (r @ move).sum()
        np.testing.assert_allclose(r, r @ move + (restart + stuck) * t, atol=1e-11)
        np.testing.assert_allclose(r.sum(), 1)


@given(seeds, st.booleans())
def test_without_guides_it_is_personalised_pagerank(seed, directed):
    graph = random_hop(np.random.default_rng(seed), 15, 15, 0.12) if directed else films(seed)[2]
    found = as_dense(pathrank(graph, [], np.eye(15)[:4], restart=0.15, trans=0.85, path=0, tolerance=1e-14))
    network = networkx.from_numpy_array(graph, create_using=networkx.DiGraph)
    for source in range(4):
        expected = networkx.pagerank(network, personalization={source: 1}, tol=1e-15, max_iter=1000)
        np.testing.assert_allclose(found[source], list(expected.values()), atol=1e-11)


@given(seeds)
def test_with_a_guide_alone_it_is_pcrw(seed):
    rated, _, graph = films(seed)
    hops = [rated, rated.T, rated]
    scorer = pathrank(graph, [guide(hops, USERS, MOVIES)], np.eye(15)[USERS], targets=MOVIES, restart=0, trans=0)
    np.testing.assert_allclose(as_dense(scorer), as_dense(bpcrw(hops, alpha=1)), atol=1e-14)


def test_mass_does_not_swing_between_a_guides_two_ends():
    rated = (np.random.default_rng(0).random((20, 30)) < 0.3).astype(float)
    graph = np.block([[np.zeros((20, 20)), rated], [rated.T, np.zeros((30, 30))]])
    along = guide([rated, rated.T, rated], np.arange(20), np.arange(20, 50))
    _, convergence = pathrank(graph, [along], np.eye(50)[:20]).ranks(np.arange(20))
    assert convergence.converged
    assert convergence.iterations <= 20  # with the guides fed from the last pass, it takes about 60


@given(seeds, st.sampled_from([0, 1e-320]))
def test_a_walk_that_never_restarts_settles_on_the_degrees(seed, restart):
    graph = films(seed)[2]
    assume(graph.any())
    found = as_dense(pathrank(graph, [], np.eye(15), restart=restart, path=0, tolerance=1e-13, max_iterations=10_000))
    for source in np.flatnonzero(graph.any(axis=1)):
        within = np.isin(np.arange(15), list(networkx.node_connected_component(networkx.Graph(graph), source)))
        np.testing.assert_allclose(found[source], normalised((graph.sum(axis=1) * within)[None])[0], atol=1e-9)


def test_a_score_that_is_no_number_is_an_error_and_not_an_empty_list():
    scorer = pathrank(films(0)[2], [], np.eye(15), path=0)
    scorer.returning[:] = np.nan
    with pytest.raises(UsageError, match="range of a float"):
        scorer.top(3)
    with pytest.raises(UsageError, match="range of a float"):
        iterate(lambda state: (state, np.nan), None, 1e-10, 5)
