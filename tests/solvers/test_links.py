"""Link prediction, held against its formulas written out with dense matrices."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.solvers.layers import AGAINST, EITHER_WAY, Layer, LayeredGraph, LayerStep
from hin_neo4j.solvers.links import examples as examples_module
from hin_neo4j.solvers.links import learn_links
from hin_neo4j.solvers.links.ease import Ease
from hin_neo4j.solvers.links.examples import gather
from hin_neo4j.solvers.links.features import Chains, Regression, Route, Walk, candidates, pushed, quickest
from hin_neo4j.solvers.links.fitting import Fitter
from hin_neo4j.solvers.links.scoring import LinkScorer, ranks
from hin_neo4j.solvers.links.subject import Subject, splits
from hin_neo4j.support.memory import Budget

BUDGET = Budget.of("1G")
LIKES, TAGGED, NOISE = LayerStep(0), LayerStep(1), LayerStep(2)
ROUTES = [
    Route((LIKES, LIKES.reversed(), LIKES), ((0, 2), (1, 3))),
    Route((LIKES, TAGGED, TAGGED.reversed()), ((1, 3),)),
    Route((NOISE, TAGGED.reversed())),
]
seeds = pytest.mark.parametrize("seed", range(3))


def layer(source, target, matrix, times=None):
    rows, columns = np.nonzero(matrix)
    return Layer(source, target, rows, columns, matrix[rows, columns] * 1.0, times)


def shop(seed, *, dated=False, signal=True, users=40, items=30, budget=BUDGET):
    """Users like the items of one tag. Their own tags say nothing."""
    random = np.random.default_rng(seed)
    fits = np.arange(users)[:, None] % 5 == np.arange(items) % 5
    likes = random.random((users, items)) < (np.where(fits, 0.6, 0.03) if signal else 0.15)
    dense = [
        likes * random.uniform(0.5, 1, likes.shape),
        np.eye(5)[np.arange(items) % 5],
        random.random((users, 5)) < 0.3,
    ]
    times = random.integers(0, 6, likes.sum()).astype(float) if dated else None
    layers = [layer("U", "I", dense[0], times), layer("I", "T", dense[1]), layer("U", "T", dense[2])]
    return Subject(LayeredGraph({"U": users, "I": items, "T": 5}, layers), (LIKES,), budget), dense


def plain_ease(x, penalty):
    p = np.linalg.inv(x.T @ x + penalty * np.eye(x.shape[1]))
    return (-p / np.diag(p)) * (1 - np.eye(len(p)))


def plain_feature(feature, subject, dense):
    fading, links = np.ones(dense[0].shape), subject.graph.layers[0]
    for at in range(len(links.rows)) if feature.half_life else ():
        later = np.sum((links.rows == links.rows[at]) & (links.times > links.times[at]))
        fading[links.rows[at], links.columns[at]] = 0.5 ** (later / feature.half_life)
    if isinstance(feature, Regression):
        return np.maximum(0, (np.sign(dense[0]) * fading) @ plain_ease(np.sign(dense[0]), feature.penalty))
    hops = [dense[step.layer].T if step.way == AGAINST else dense[step.layer] for step in feature.steps]
    hops = [hop / np.maximum(np.outer(hop.sum(1), hop.sum(0)), 1e-99) ** feature.damping for hop in hops]
    hops[0] = hops[0] * fading if feature.half_life else hops[0]
    if feature.peers:
        start, end = feature.stretch
        peers = np.linalg.multi_dot(hops[start:end])
        np.fill_diagonal(peers, 0)
        np.put_along_axis(peers, np.argsort(-peers.round(12), kind="stable")[:, feature.peers :], 0, axis=1)
        hops[start:end] = [peers]
    return np.linalg.multi_dot(hops)


@seeds
def test_every_feature_is_its_formula(seed):
    (subject, dense), rows = shop(seed, dated=True), np.array([7, 3, 20])
    features, made = candidates(subject, ROUTES), Chains(subject)
    assert len(features) == 2 * 3 * (5 + 3) + 2 + 2 * 3
    for feature, values in zip(features, pushed([made.of(one, rows) for one in features], rows), strict=True):
        expected = plain_feature(feature, subject, dense)[rows]
        np.testing.assert_allclose(csr_array(values).toarray(), expected, atol=1e-11, err_msg=str(feature))


def test_few_targets_are_pulled_through_to_the_same_rows():
    (subject, dense), rows = shop(0, users=100, items=20), np.arange(99, 9, -1)
    feature = Walk(ROUTES[0].steps, 0.6)
    chain = quickest(Chains(subject).of(feature, rows), rows)
    assert len(chain) == 1
    np.testing.assert_allclose(next(pushed([chain], rows)).toarray(), plain_feature(feature, subject, dense)[rows])


@pytest.mark.parametrize(("shape", "largest"), [((30, 8), 99), ((8, 30), 99), ((30, 20), 6)])
def test_ease_by_targets_by_sources_and_cut_to_the_most_linked(shape, largest):
    x = (np.random.default_rng(0).random(shape) < 0.3) * 1.0
    kept = np.isin(np.arange(shape[1]), np.argsort(-x.sum(0), kind="stable")[:largest])
    ease, expected = Ease(csr_array(x), 3, BUDGET, largest), plain_ease(x * kept, 3)
    np.testing.assert_allclose(ease.scores(csr_array(x)), x @ expected, atol=1e-12)
    np.testing.assert_allclose([ease.column(at) for at in range(shape[1])], expected.T, atol=1e-12)


@pytest.mark.parametrize("q", [0, 0.5])
def test_the_loss_and_its_gradient(q):
    (subject, dense), random = shop(0), np.random.default_rng(0)
    split, features = next(splits(subject, random)), [Walk(ROUTES[0].steps, 0.3), Regression(100)]
    found = gather(subject, [split], features, random)
    rest = [dense[0] * split.rest.links.toarray(), *dense[1:]]
    rivals = (dense[0] == 0) & split.hidden.toarray().any(axis=1)[:, None]
    values = [plain_feature(one, split.rest, rest) for one in features]
    x = [
        np.log1p(np.sign(rest[0]).sum(0)) + 0 * rest[0],
        *(np.log1p(f / f[rivals & (f > 1e-12)].mean()) for f in values),
    ]

    def plain(beta):
        e, (sources, targets) = np.exp(np.tensordot(beta, x, 1)), split.hidden.nonzero()
        p = e[sources, targets] / (e[sources, targets] + (e * rivals).sum(1)[sources])
        w = split.hidden.sum(axis=1)[sources] ** -0.5
        return (w / w.mean() @ ((1 - p**q) / q if q else -np.log(p)) + beta @ beta / 2) / len(p)

    fitter, beta = Fitter(found, np.ones(len(found.sources), bool), q), np.array([-0.3, 0.8, 0.4])
    loss, gradient = fitter.loss(beta, found.of_links, found.of_rivals.toarray().astype(float))
    assert loss == pytest.approx(plain(beta), rel=1e-5)
    np.testing.assert_allclose(gradient, approx_fprime(beta, plain), atol=1e-5)
    best = fitter.refit([0, 1], np.zeros(2))
    assert np.abs(approx_fprime(np.append(best.weights, 0), plain)[:2]).max() < 2e-3


def test_drawn_rivals_stand_for_all_unlinked_targets(monkeypatch):
    monkeypatch.setattr(examples_module, "RIVALS", 50)
    (subject, dense), random = shop(0, users=200, items=100), np.random.default_rng(0)
    found = gather(subject, [next(splits(subject, random))], [], random)
    assert found.rival_counts.max() <= 50
    assert found.stands_for.sum() == pytest.approx((dense[0][np.unique(found.sources)] == 0).sum(), rel=0.02)


@seeds
def test_it_finds_the_planted_path_and_scores_by_its_formula(seed):
    subject, dense = shop(seed)
    features = candidates(subject, ROUTES)
    learnt = learn_links(subject, features, seed)
    assert learnt == learn_links(subject, features, seed) != learn_links(subject, features, seed + 1)
    assert learnt.model.terms[0].feature.steps == ROUTES[1].steps
    assert learnt.trial.is_better
    terms = (
        one.weight * np.log1p(plain_feature(one.feature, subject, dense) / one.scale) for one in learnt.model.terms
    )
    z = learnt.model.popularity * np.log1p(np.sign(dense[0]).sum(0)) + sum(terms)
    best = LinkScorer(learnt.model, subject, np.arange(40)).top(3)
    assert np.ptp(best.scores - z[best.sources, best.targets]) < 1e-9
    np.testing.assert_allclose(z[best.sources, best.targets], -np.sort(np.where(dense[0], np.inf, -z))[:, :3].ravel())


@seeds
def test_on_random_links_it_claims_no_lead(seed):
    subject, _ = shop(seed, signal=False)
    assert not learn_links(subject, candidates(subject, ROUTES)).trial.is_better


def test_a_small_budget_means_fewer_sources_and_a_tiny_one_is_refused():
    def learnt(budget):
        subject, _ = shop(0, users=300, budget=Budget.of(budget))
        return learn_links(subject, candidates(subject, ROUTES))

    tight, roomy = learnt("2M"), learnt("1G")
    assert (tight.short_of_memory, roomy.short_of_memory, tight.links < roomy.links / 2) == (True, False, True)
    with pytest.raises(UsageError, match="--max-memory"):
        learnt("20K")


def test_a_pair_is_hidden_in_every_layer_and_both_directions():
    random = np.random.default_rng(0)
    friends = np.triu(random.random((20, 20)) < 0.3, 1)
    graph = LayeredGraph({"P": 20}, [layer("P", "P", friends), layer("P", "P", friends.T)])
    subject = Subject(graph, (LayerStep(0, EITHER_WAY),), BUDGET)
    found = list(splits(subject, random))
    np.testing.assert_array_equal(sum(one.hidden for one in found).toarray(), friends | friends.T)
    for one in found:
        assert not (one.hidden * (one.rest.graph.pattern(LayerStep(0)) + one.rest.graph.pattern(LayerStep(1)))).nnz
    assert subject.known.diagonal().all()


def test_dates_hide_each_sources_latest_fifth_and_never_all():
    rows, columns = np.repeat([0, 1, 2], [10, 2, 1]), np.array([*range(10), 0, 1, 0])
    graph = LayeredGraph({"U": 3, "I": 10}, [Layer("U", "I", rows, columns, np.ones(13), columns * 1.0)])
    (split,) = splits(Subject(graph, (LIKES,), BUDGET), np.random.default_rng(0))
    assert np.transpose(split.hidden.nonzero()).tolist() == [[0, 8], [0, 9], [1, 1]]


def test_a_path_hides_whole_middle_nodes_and_what_derives_from_them():
    random = np.random.default_rng(0)
    wrote, at = random.random((15, 30)) < 0.1, np.eye(6)[random.integers(6, size=30)]
    layers = [layer("A", "P", wrote), layer("P", "C", at), layer("A", "C", wrote @ at)]
    subject = Subject(LayeredGraph({"A": 15, "P": 30, "C": 6}, layers), (LayerStep(0), LayerStep(1)), BUDGET)
    for split in splits(subject, random):
        kept, left = (split.rest.graph.pattern(LayerStep(number)).toarray() for number in (1, 0))
        np.testing.assert_array_equal(left, wrote * kept.any(axis=1))
        np.testing.assert_array_equal(split.hidden.toarray(), np.sign(wrote @ at) - np.sign(left @ at))
        assert split.hidden.nnz
        assert not (split.hidden * split.rest.graph.pattern(LayerStep(2))).nnz


def test_a_rank_counts_only_unlinked_targets_and_ties_half():
    subject = Subject(LayeredGraph({"U": 1, "I": 5}, [layer("U", "I", np.array([[1, 1, 0, 0, 0]]))]), (LIKES,), BUDGET)
    found = ranks(lambda rows: [np.array([[2.0, 9, 3, 2, 1]])], subject, np.array([0, 0]), np.array([0, 1]))
    assert found.tolist() == [[2.5, 1]]
