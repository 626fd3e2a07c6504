from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from hin_neo4j import UsageError
from hin_neo4j.solvers.heproji import heproji, subnetwork
from hin_neo4j.solvers.heproji.consensus import PivotGraph, agglomerate
from hin_neo4j.solvers.heproji.projection import Projection
from hin_neo4j.solvers.heproji.search import nmi
from hin_neo4j.solvers.kernels import raw
from hin_neo4j.solvers.kernels.mixtures import add_evidence
from hin_neo4j.validation.metrics import clustering_metrics
from tests.helpers.matrices import normalised, random_hop, seeds
from tests.solvers.test_communities import questions_with_a_hub

SCHEMAS = {
    "bipartite": ["AP"],
    "star": ["AP", "PC", "PT"],
    "citations": ["AP", "PP"],
    "one label": ["PP"],
    "hubs": ["AP", "PG", "GT", "GG", "PG"],
}


def planted(schema, seed=0, size=90, k=3):
    random, groups = np.random.default_rng(seed), np.arange(size) % k
    chance = np.where(np.equal.outer(groups, groups), 0.2, 0.005)
    return [(a, b, (random.random((size, size)) < chance) * 1.0) for a, b in SCHEMAS[schema]], groups


@pytest.mark.parametrize("schema", SCHEMAS)
def test_planted_clusters_are_found_in_every_label(schema):
    relations, groups = planted(schema)
    fit = heproji(relations, 3)
    assert fit.convergence.converged
    assert set(fit.clusters) == set("".join(SCHEMAS[schema]))
    assert min(clustering_metrics(own, groups)["accuracy"] for own in fit.clusters.values()) > 0.93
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
    before = network.initial_estimate(membership)
    overall = [own[:, 0] for own in before.probabilities]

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
    projection = Projection(links, ["A", "P"], 0.9, {("A", "P"): 0.3, ("P", "A"): 0.9})
    before = projection.initial_estimate(normalised(random.random((90, 3))))
    after, _ = projection.step(before)
    mixed = 0.3 * normalised(wrote.T) @ after.by_pivot["A"].membership + 0.7 * before.by_pivot["P"].membership
    expected = projection.subnetworks["P"].improve(before.by_pivot["P"], mixed, 0.9)
    np.testing.assert_allclose(after.by_pivot["P"].membership, expected.membership)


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


def test_each_pair_of_pivots_has_its_own_theta():
    relations = planted("hubs")[0]

    def memberships(**options):
        return heproji(relations, 3, starts=1, max_iterations=2, **options).memberships["G"]

    assert np.array_equal(memberships(inherit_pairs={("P", "G"): 0.9, ("G", "P"): 0.9}), memberships(inherit=0.9))
    assert not np.array_equal(
        memberships(inherit_pairs={("P", "G"): 0.9}), memberships(inherit_pairs={("G", "P"): 0.9})
    )
    with pytest.raises(UsageError, match="The pairs are"):
        memberships(inherit_pairs={("A", "P"): 0.5})


@pytest.mark.parametrize("schema", ["bipartite", "star", "one label", "hubs"])
@pytest.mark.parametrize("k", [3, 5, 8])
def test_a_planted_k_is_chosen(schema, k):
    relations, groups = planted(schema, seed=k, size=40 * k, k=k)
    fit = heproji(relations, starts=4)
    assert fit.k == k
    assert max(fit.modularities, key=fit.modularities.get) == k
    assert clustering_metrics(fit.clusters["P"], groups)["accuracy"] > 0.93


def test_a_hub_does_not_hide_the_topics_from_the_choice_of_k():
    tagged, topics = questions_with_a_hub()
    fit = heproji([("Question", "Tag", tagged)])
    assert fit.k == 6
    assert list(fit.modularities) == list(range(2, 21))
    assert clustering_metrics(fit.clusters["Question"], topics)["accuracy"] == 1


def test_many_separate_parts_get_the_most_clusters_that_are_tried():
    assert heproji([("User", "Address", np.repeat(np.eye(60), 3, axis=0))], starts=2).k == 20


def test_starts_agree_on_planted_clusters_and_not_on_noise():
    noise = [("A", "P", (np.random.default_rng(0).random((90, 90)) < 0.07) * 1.0)]
    assert heproji(planted("star")[0], 3).search.agreement > 0.9 > 0.5 > heproji(noise, 3).search.agreement


@pytest.mark.parametrize("rare", ["PP", "PX", "AX"])
def test_one_relationship_of_a_rare_type_does_not_decide_the_leaders(rare):
    relations, groups = planted("bipartite")
    plain = heproji(relations, 3, sequence=["P"])
    last, single = plain.ranks[rare[0]].sum(axis=1).argsort()[5], np.zeros((90, 90))
    single[last, (last + 3) % 90] = 1
    fit = heproji([*relations, (*rare, single)], 3, sequence=["P", "A"] if rare == "AX" else ["P"])
    assert clustering_metrics(fit.clusters["P"], groups)["accuracy"] > 0.93
    assert fit.ranks[rare[0]][last].max() < 2 * plain.ranks[rare[0]][last].max()
    assert all(fit.ranks[label].max() < 1.5 * plain.ranks[label].max() for label in "AP")


@given(seeds)
def test_the_evidence_for_a_group_leaves_out_the_nodes_own_links(seed):
    random = np.random.default_rng(seed)
    links, membership = random_hop(random, 6, 30, 0.8, weighted=seed % 2), normalised(random.random((6, 3)))
    assume(links.sum(axis=0).all())
    found, overall = np.zeros((6, 3)), links.sum(axis=0)[:, None] / links.sum()
    add_evidence(raw(csr_array(links)), membership, links.T @ membership, 0.3, found)
    for node in range(6):
        others = columns(np.delete(links, node, 0).T @ np.delete(membership, node, 0))
        np.testing.assert_allclose(found[node], links[node] @ np.log(0.7 * others / overall + 0.3), atol=1e-9)


@given(seeds)
def test_modularity_and_nmi_equal_the_libraries(seed):
    from networkx import Graph, community
    from sklearn.metrics import normalized_mutual_info_score

    random = np.random.default_rng(seed)
    wrote, cites = random_hop(random, 9, 6, weighted=False), np.triu(random_hop(random, 9, 9), 1)
    assume(cites.any())
    steps = wrote @ np.diag(1 / np.maximum(wrote.sum(axis=0) - 1, 1)) @ wrote.T * (1 - np.eye(9)) + cites + cites.T
    one, other = random.integers(3, size=(2, 9))
    expected = community.modularity(Graph(steps), [set(np.flatnonzero(one == k)) for k in set(one)])
    assert PivotGraph([csr_array(wrote)], csr_array(cites + cites.T)).modularity(one) == pytest.approx(expected)
    assert nmi(one, other) == pytest.approx(normalized_mutual_info_score(one, other), abs=1e-12)


@given(seeds)
def test_groups_merge_by_the_highest_lift_of_a_short_walk(seed):
    flow = np.random.default_rng(seed).random((7, 7)) ** 4
    flow += flow.T
    walked = flow @ np.linalg.matrix_power(normalised(flow), 2)
    for before, after in pairwise(agglomerate(flow, 3)):
        members = np.eye(before.max() + 1)[before]
        between = members.T @ walked @ members
        lift = np.triu(between / np.outer(between.sum(axis=0), between.sum(axis=0)), 1)
        kept, gone = np.unravel_index(lift.argmax(), lift.shape)
        assert nmi(np.where(before == gone, kept, before), after) == pytest.approx(1)
    assert not after.any()
