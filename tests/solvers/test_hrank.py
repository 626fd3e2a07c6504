import pickle
import tracemalloc

import networkx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from hin_neo4j import PathError, UsageError
from hin_neo4j.solvers.hrank import hrank
from hin_neo4j.solvers.shards import Shard, Sharded, ShardGroup, is_moderate
from tests.helpers.matrices import instances, mirrored, normalised, product, random_hop, random_path, seeds


def subgraph(hops):
    walks = instances(hops)
    assume(walks)
    kept = [sorted({nodes[place] for nodes, _ in walks}) for place in range(len(hops) + 1)]
    return kept, [hop[np.ix_(kept[place], kept[place + 1])] for place, hop in enumerate(hops)]


def solve_densely(forward, backward, alpha):
    """x = α y M' + (1 - α) e and y = α x M + (1 - α) e, as one linear system."""
    m, n = forward.shape
    walk = np.block([[np.zeros((m, m)), forward], [backward, np.zeros((n, n))]])
    restart = (1 - alpha) * np.concatenate([np.full(m, 1 / m), np.full(n, 1 / n)])
    return np.split(np.linalg.solve((np.eye(m + n) - alpha * walk).T, restart), [m])


@given(seeds, st.integers(1, 4), st.sampled_from([0, 0.5, 0.85, 0.95]))
def test_any_path_equals_the_dense_solution_on_its_subgraph(seed, length, alpha):
    hops = random_path(np.random.default_rng(seed), length)
    kept, cut = subgraph(hops)
    forward, backward = product([normalised(h) for h in cut]), product([normalised(h.T) for h in cut[::-1]])
    x, y = solve_densely(forward, backward, alpha)
    result = hrank(hops, alpha=alpha, tolerance=1e-13)
    np.testing.assert_allclose(result.source[kept[0]], x, atol=1e-11)
    np.testing.assert_allclose(result.target[kept[-1]], y, atol=1e-11)
    assert np.flatnonzero(result.source).tolist() == kept[0]
    assert result.source.sum() == pytest.approx(1)
    assert result.target.sum() == pytest.approx(1)


@given(seeds, st.integers(1, 2), st.booleans())
def test_a_symmetric_path_equals_networkx_pagerank(seed, length, odd):
    random = np.random.default_rng(seed)
    half = random_path(random, length)
    hops = mirrored(half)
    if odd:
        middle = random.integers(0, 2, (half[-1].shape[1],) * 2).astype(float)
        hops.insert(length, middle + middle.T)
    kept, cut = subgraph(hops)
    walk = networkx.from_numpy_array(product([normalised(hop) for hop in cut]), create_using=networkx.DiGraph)
    expected = networkx.pagerank(walk, tol=1e-15, max_iter=1000)
    result = hrank(hops, symmetric=True, tolerance=1e-14)
    np.testing.assert_allclose(result.source[kept[0]], [expected[node] for node in walk], atol=1e-12)


@given(seeds, st.integers(1, 3))
def test_masks_apply_after_normalising(seed, length):
    random = np.random.default_rng(seed)
    hops = random_path(random, length)
    masks = [random.random(size) < 0.7 for size in [len(hops[0]), *(hop.shape[1] for hop in hops)]]

    def walk(matrices, places):
        return product([np.diag(places[i]) @ normalised(m) @ np.diag(places[i + 1]) for i, m in enumerate(matrices)])

    x, y = solve_densely(walk(hops, masks), walk([hop.T for hop in hops[::-1]], masks[::-1]), 0.85)
    result = hrank(hops, masks=masks, tolerance=1e-13)
    np.testing.assert_allclose(np.concatenate([result.source, result.target]), np.concatenate([x, y]), atol=1e-11)


def in_shards(hop, random, counts):
    """Each entry goes to one of three shards."""
    owners, make = random.integers(3, size=hop.shape), Shard.of_counts if counts else Shard
    shards = [make(csr_array(hop * (owners == number))) for number in range(3)]
    return Sharded(ShardGroup(shards), hop.shape, np.count_nonzero(hop), is_moderate(hop))


@given(seeds, st.sampled_from(["counts", "weights", "extreme"]), st.booleans())
def test_shards_walk_like_the_normalised_matrix(seed, kind, flipped):
    random = np.random.default_rng(seed)
    (hop,) = random_path(random, 1)
    hop = np.ceil(hop) if kind == "counts" else hop / max(hop.max(), 1)
    given = hop * random.choice([1e-300, 1, 1e308], (len(hop), 1)) if kind == "extreme" else hop
    sharded = in_shards(given.T, random, kind == "counts").T if flipped else in_shards(given, random, kind == "counts")
    rows, columns, scores = *(random.random(size) < 0.8 for size in hop.shape), random.random(len(hop))
    expected = scores @ normalised(hop * rows[:, None] * columns)
    np.testing.assert_allclose(sharded.walk(rows, columns)(scores.copy())[columns], expected[columns], atol=1e-14)
    np.testing.assert_array_equal(sharded.whole().toarray(), given)


def test_a_shard_without_weights_travels_at_8_bytes_a_relationship():
    shard = Shard.of_counts(csr_array(np.full((100, 100), 2.0)))
    shard.facing(flipped=True)
    sent = pickle.dumps(shard)
    assert len(sent) < 8.1 * 20_000
    np.testing.assert_array_equal(pickle.loads(sent).matrix.toarray(), 2)


def test_a_hub_ranks_in_the_memory_of_its_relationships():
    authors = 100_000  # the product would hold 10^10 entries
    wrote = csr_array((np.ones(authors), (np.arange(authors), np.arange(authors))))
    at = csr_array((np.ones(authors), (np.arange(authors), np.zeros(authors, int))))
    tracemalloc.start()
    result = hrank([wrote, at, at.T, wrote.T], symmetric=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(result.source, 1 / authors)
    assert peak < 200 * 2 * authors


@pytest.mark.parametrize("scale", [1e308, 5e-324])
def test_the_scale_of_weights_does_not_matter(scale):
    wrote = np.array([[1.0, 1], [1, 0], [0, 1]])
    expected = hrank(mirrored([wrote]), symmetric=True).source
    np.testing.assert_allclose(hrank(mirrored([wrote * scale]), symmetric=True).source, expected)


def test_the_iteration_limit_is_reported():
    hops = random_path(np.random.default_rng(1), 2, largest=30)
    convergence = hrank(hops, max_iterations=1).convergence
    assert not convergence.converged
    assert convergence.iterations == 1
    assert convergence.change > convergence.tolerance


@pytest.mark.parametrize(
    ("hops", "error", "words"),
    [
        ([[[1, -2]]], UsageError, "holds -2"),
        ([[[np.nan]]], UsageError, "holds nan"),
        ([[[1, 1]], [[1]]], UsageError, "2 columns"),
        ([], UsageError, "at least one hop"),
        ([[[1, 0]], [[0], [1]]], PathError, "no instance"),
    ],
)
def test_bad_matrices_are_named(hops, error, words):
    with pytest.raises(error, match=words):
        hrank(hops)


def pagerank(matrix, named):
    graph = networkx.from_numpy_array(matrix, create_using=networkx.DiGraph)
    scores = networkx.pagerank(graph, personalization=dict(enumerate(named)), tol=1e-15, max_iter=2000)
    return np.array(list(scores.values()))


@given(seeds, st.booleans())
def test_one_way_equals_networkx_pagerank_on_the_nodes_at_either_end(seed, personalised):
    random = np.random.default_rng(seed)
    wrote, cites = random_hop(random, 6, 7, 0.25), random_hop(random, 7, 7, 0.15)
    kept, cut = subgraph(hops := [wrote, cites, wrote.T])
    walk, ends = np.zeros((6, 6)), np.union1d(kept[0], kept[-1])
    walk[np.ix_(kept[0], kept[-1])] = product([normalised(hop) for hop in cut])
    named = np.isin(np.arange(6), random.choice(ends, 2)) if personalised else np.ones(6, bool)
    result = hrank(hops, one_way=True, named=(named, named) if personalised else None, tolerance=1e-14)
    np.testing.assert_allclose(result.source[ends], pagerank(walk[np.ix_(ends, ends)], named[ends] * 1.0), atol=1e-11)
    assert result.source[ends].sum() == pytest.approx(1)


@given(seeds, st.sampled_from([(1, 0), (0, 1), (1, 1)]))
def test_named_nodes_give_personalised_pagerank_over_both_ends(seed, counts):
    random = np.random.default_rng(seed)
    kept, cut = subgraph(hops := random_path(random, 2))
    forward, backward = product([normalised(h) for h in cut]), product([normalised(h.T) for h in cut[::-1]])
    (m, n), sizes = forward.shape, (len(hops[0]), hops[-1].shape[1])
    ends = list(zip((kept[0], kept[-1]), sizes, counts, strict=True))
    named = tuple(np.isin(np.arange(size), random.choice(end, count)) for end, size, count in ends)
    walk = np.block([[np.zeros((m, m)), forward], [backward, np.zeros((n, n))]])
    x, y = np.split(pagerank(walk, np.concatenate([named[0][kept[0]], named[1][kept[-1]]]) * 1.0), [m])
    result = hrank(hops, named=named, tolerance=1e-14)
    np.testing.assert_allclose(result.source[kept[0]], x / x.sum(), atol=1e-11)
    np.testing.assert_allclose(result.target[kept[-1]], y / y.sum(), atol=1e-11)


def test_what_a_named_node_cannot_reach_scores_nothing():
    wrote, named = np.array([[1.0, 0], [1, 0], [0, 1]]), np.array([True, False, False])
    assert hrank(mirrored([wrote]), symmetric=True, named=(named, named)).source == pytest.approx([0.575, 0.425, 0])


@given(seeds, st.booleans(), st.sampled_from([1, 1e308]))
def test_weighted_restarts_equal_networkx_personalisation(seed, one_way, scale):
    random = np.random.default_rng(seed)
    hops = mirrored([random_hop(random, 6, 7)])
    kept, cut = subgraph(hops)
    weights = random.random(6)
    expected = pagerank(product([normalised(hop) for hop in cut]), weights[kept[0]])
    named = weights * scale, weights * scale
    result = hrank(hops, symmetric=not one_way, one_way=one_way, named=named, tolerance=1e-14)
    np.testing.assert_allclose(result.source[kept[0]], expected, atol=1e-11)


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf])
def test_a_bad_restart_weight_is_refused(weight):
    with pytest.raises(UsageError, match="weights of named nodes"):
        hrank([np.ones((2, 2))], named=(np.array([1.0, weight]), np.ones(2)))
