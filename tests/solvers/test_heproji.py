import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from hin_neo4j.evaluate.metrics import clustering_metrics
from hin_neo4j.solvers.heproji import heproji, subnetwork
from hin_neo4j.solvers.heproji.projection import Projection
from tests.helpers.matrices import normalised, random_hop, seeds

SCHEMAS = {
    "bipartite": ["AP"],
    "star": ["AP", "PC", "PT"],
    "citations": ["AP", "PP"],
    "one label": ["PP"],
    "hubs": ["AP", "PG", "GT", "GG", "PG"],
}


def planted(schema, seed=0, size=90):
    random, groups = np.random.default_rng(seed), np.arange(size) % 3
    chance = np.where(np.equal.outer(groups, groups), 0.2, 0.005)
    return [(a, b, (random.random((size, size)) < chance) * 1.0) for a, b in SCHEMAS[schema]], groups


@pytest.mark.parametrize("schema", SCHEMAS)
def test_planted_clusters_are_found_in_every_label(schema):
    relations, groups = planted(schema)
    fit = heproji(relations, 3)
    assert fit.convergence.converged
    assert all(clustering_metrics(own, groups)["accuracy"] > 0.93 for own in fit.clusters.values())
    assert set(fit.sequence) == ({"P", "G"} if schema == "hubs" else {"A"} if schema == "bipartite" else {"P"})


def columns(block):
    return block / block.sum(axis=0)


@given(seeds)
def test_a_pass_follows_the_equations(seed):
    random = np.random.default_rng(seed)
    links = [random_hop(random, 8, width, 0.5, weighted=False) for width in (3, 4, 5)]
    cites = np.triu(random_hop(random, 8, 8, weighted=False), 1)
    cites, membership = cites + cites.T, normalised(random.random((8, 2)))
    assume(all(one.sum(axis=0).all() for one in (*links, cites)) and all(one.sum(axis=1).all() for one in links))
    network = subnetwork.Subnetwork(dict(enumerate(map(csr_array, links))), csr_array(cites), 8)
    before = network.begin(membership)
    overall = [own[:, 0] for own in before.reach]

    def through(i, j, k):  # Eq. 4.17
        return normalised(links[i].T) @ np.diag(membership[:, k]) @ normalised(links[j])

    reach = [
        columns(np.array([sum(overall[i] @ through(i, j, k) for i in range(3) if i != j) for k in range(2)]).T)
        for j in range(3)
    ]

    def generated(chances):  # Eq. 4.20
        return np.array(
            [
                np.prod([c[q] for one, c in zip(links, chances, strict=True) for q in np.flatnonzero(one[p])], axis=0)
                for p in range(8)
            ]
        )

    arriving = 0.9 * columns(normalised(cites).T @ membership) + 0.1 * columns(normalised(cites).T @ np.ones((8, 1)))
    chances, prior = (0.9 * generated(reach) + 0.1 * generated(overall)[:, None]) * arriving, np.full(2, 0.5)
    for _ in range(subnetwork._EM_ROUNDS):  # Eq. 4.25 and 4.26
        posterior = normalised(chances * prior)
        prior = posterior.mean(axis=0)
    after = network.improve(before, membership, 0.9)
    np.testing.assert_allclose(after.membership, posterior, atol=1e-8)
    np.testing.assert_allclose(after.prior, prior, atol=1e-8)


def test_a_pivot_inherits_from_the_last_subnetwork():
    (_, _, wrote), random = planted("bipartite")[0][0], np.random.default_rng(0)
    wrote += np.eye(90)
    links = {"A": {"P": csr_array(wrote)}, "P": {"A": csr_array(wrote.T)}}
    projection = Projection(links, ["A", "P"], 0.9, 0.3)
    before = projection.begin(normalised(random.random((90, 3))))
    after, _ = projection.step(before)
    mixed = 0.3 * normalised(wrote.T) @ after.estimates["A"].membership + 0.7 * before.estimates["P"].membership
    expected = projection.subnetworks["P"].improve(before.estimates["P"], mixed, 0.9)
    np.testing.assert_allclose(after.estimates["P"].membership, expected.membership)


@settings(max_examples=40)
@given(seeds, st.sampled_from(list(SCHEMAS)), st.integers(2, 5), st.sampled_from([1, 1e300, 1e-300]))
def test_on_any_small_network_no_cluster_is_empty_and_all_is_finite(seed, schema, k, size):
    random = np.random.default_rng(seed)
    relations = [(a, b, random_hop(random, 12, 12, random.choice([0.15, 1])) * size) for a, b in SCHEMAS[schema]]
    fit = heproji(relations, k, starts=3, max_iterations=30)
    assert set(fit.clusters[next(iter(fit.sequence))]) - {-1} == set(range(k))
    for label, own in fit.clusters.items():
        joined = sum(
            (m - np.diag(m.diagonal()) * (a == b) > 0).sum(axis=axis)
            for a, b, m in relations
            for axis, end in ((1, a), (0, b))
            if end == label
        )
        assert ((own >= 0) == (joined > 0)).all()
        np.testing.assert_allclose(fit.memberships[label].sum(axis=1), own >= 0)
        assert np.isfinite(fit.ranks[label]).all()


def test_nodes_with_thousands_of_neighbours_do_not_underflow():
    groups = np.arange(6000) % 2
    fit = heproji([("P", "T", np.equal.outer(np.arange(10) % 2, groups) * 1.0)], 2, sequence=["P"])
    assert fit.clusters["T"].tolist() == groups.tolist()


def test_one_seed_gives_one_result_on_any_number_of_threads(monkeypatch):
    relations, fits = planted("hubs", size=600)[0], []
    for threads in ("1", "3"):
        monkeypatch.setenv("HIN_THREADS", threads)
        fits.append(heproji(relations, 4, seed=7, max_iterations=20))
    assert all(np.array_equal(fits[0].memberships[label], fits[1].memberships[label]) for label in "APGT")


def test_importance_weights_the_ranks_and_spreads():
    relations = planted("star")[0]
    importance = np.random.default_rng(0).random(90)
    plain, weighted = (heproji(relations, 3, importance=given) for given in (None, ("P", importance)))
    papers = columns(plain.ranks["P"] * importance[:, None])
    np.testing.assert_allclose(weighted.ranks["P"], papers)
    np.testing.assert_allclose(weighted.ranks["C"], columns(normalised(relations[1][2]).T @ papers))
