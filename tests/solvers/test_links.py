"""Link prediction, held against its formulas written out with dense matrices."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.predict.links.learn import learn_links
from hin_neo4j.solvers.layers import AGAINST, Layer, LayeredGraph, LayerStep
from hin_neo4j.solvers.links import training_set
from hin_neo4j.solvers.links.ease import Ease
from hin_neo4j.solvers.links.features import (
    ChainBuilder,
    EaseFeature,
    FeaturePath,
    WalkFeature,
    candidate_features,
    feature_values,
    premultiply,
)
from hin_neo4j.solvers.links.fitting import FeatureSelector
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.links.scoring import LinkScorer
from hin_neo4j.solvers.links.training_set import build_training_set
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.link_splits import link_splits

BUDGET = Budget.of("1G")
LIKES, TAGGED, NOISE = LayerStep(0), LayerStep(1), LayerStep(2)
PATHS = [
    FeaturePath((LIKES, LIKES.reversed(), LIKES), ((0, 2), (1, 3))),
    FeaturePath((LIKES, TAGGED, TAGGED.reversed()), ((1, 3),)),
    FeaturePath((NOISE, TAGGED.reversed())),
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
    return LinkProblem(LayeredGraph({"U": users, "I": items, "T": 5}, layers), (LIKES,), budget), dense


def plain_ease(x, penalty):
    p = np.linalg.inv(x.T @ x + penalty * np.eye(x.shape[1]))
    return (-p / np.diag(p)) * (1 - np.eye(len(p)))


def plain_feature(feature, problem, dense):
    decay, links = np.ones(dense[0].shape), problem.graph.layers[0]
    for at in range(len(links.rows)) if feature.half_life else ():
        later = np.sum((links.rows == links.rows[at]) & (links.times > links.times[at]))
        decay[links.rows[at], links.columns[at]] = 0.5 ** (later / feature.half_life)
    if isinstance(feature, EaseFeature):
        return np.maximum(0, (np.sign(dense[0]) * decay) @ plain_ease(np.sign(dense[0]), feature.penalty))
    hops = [dense[step.layer].T if step.way == AGAINST else dense[step.layer] for step in feature.steps]
    hops = [hop / np.maximum(np.outer(hop.sum(1), hop.sum(0)), 1e-99) ** feature.damping for hop in hops]
    hops[0] = hops[0] * decay if feature.half_life else hops[0]
    if feature.neighbours:
        start, end = feature.stretch
        neighbours = np.linalg.multi_dot(hops[start:end])
        np.fill_diagonal(neighbours, 0)
        np.put_along_axis(
            neighbours, np.argsort(-neighbours.round(12), kind="stable")[:, feature.neighbours :], 0, axis=1
        )
        hops[start:end] = [neighbours]
    return np.linalg.multi_dot(hops)


@seeds
def test_every_feature_is_its_formula(seed):
    (problem, dense), rows = shop(seed, dated=True), np.array([7, 3, 20])
    features = candidate_features(problem, PATHS)
    builder = ChainBuilder(problem)
    assert len(features) == 2 * 3 * (5 + 3) + 2 + 2 * 3
    for feature, values in zip(
        features, feature_values([builder.build(one, rows) for one in features], rows), strict=True
    ):
        expected = plain_feature(feature, problem, dense)[rows]
        np.testing.assert_allclose(csr_array(values).toarray(), expected, atol=1e-11, err_msg=str(feature))


def test_few_targets_are_pulled_through_to_the_same_rows():
    (problem, dense), rows = shop(0, users=100, items=20), np.arange(99, 9, -1)
    feature = WalkFeature(PATHS[0].steps, 0.6)
    chain = premultiply(ChainBuilder(problem).build(feature, rows), rows)
    assert len(chain) == 1
    np.testing.assert_allclose(
        next(feature_values([chain], rows)).toarray(), plain_feature(feature, problem, dense)[rows]
    )


@pytest.mark.parametrize(("shape", "largest"), [((30, 8), 99), ((8, 30), 99), ((30, 20), 6)])
def test_ease_by_targets_by_sources_and_cut_to_the_most_linked(shape, largest):
    x = (np.random.default_rng(0).random(shape) < 0.3) * 1.0
    kept = np.isin(np.arange(shape[1]), np.argsort(-x.sum(0), kind="stable")[:largest])
    ease, expected = Ease(csr_array(x), 3, BUDGET, largest), plain_ease(x * kept, 3)
    np.testing.assert_allclose(ease.scores(csr_array(x)), x @ expected, atol=1e-12)
    np.testing.assert_allclose([ease.column(at) for at in range(shape[1])], expected.T, atol=1e-12)


@pytest.mark.parametrize("q", [0, 0.5])
def test_the_loss_and_its_gradient(q):
    (problem, dense), random = shop(0), np.random.default_rng(0)
    split, features = next(link_splits(problem, random)), [WalkFeature(PATHS[0].steps, 0.3), EaseFeature(100)]
    found = build_training_set(problem, [split], features, random)
    training = [dense[0] * split.training.links.toarray(), *dense[1:]]
    negatives = (dense[0] == 0) & split.hidden.toarray().any(axis=1)[:, None]
    values = [plain_feature(one, split.training, training) for one in features]
    x = [
        np.log1p(np.sign(training[0]).sum(0)) + 0 * training[0],
        *(np.log1p(f / f[negatives & (f > 1e-12)].mean()) for f in values),
    ]

    def plain(beta):
        e, (sources, targets) = np.exp(np.tensordot(beta, x, 1)), split.hidden.nonzero()
        p = e[sources, targets] / (e[sources, targets] + (e * negatives).sum(1)[sources])
        w = split.hidden.sum(axis=1)[sources] ** -0.5
        return (w / w.mean() @ ((1 - p**q) / q if q else -np.log(p)) + beta @ beta / 2) / len(p)

    selector, beta = FeatureSelector(found, np.ones(len(found.sources), bool), q), np.array([-0.3, 0.8, 0.4])
    loss, gradient = selector.loss(beta, found.link_features, found.negative_features.toarray().astype(float))
    assert loss == pytest.approx(plain(beta), rel=1e-5)
    np.testing.assert_allclose(gradient, approx_fprime(beta, plain), atol=1e-5)
    best = selector.fit([0, 1], np.zeros(2))
    assert np.abs(approx_fprime(np.append(best.weights, 0), plain)[:2]).max() < 2e-3


def test_the_sampling_weights_add_up_to_all_unlinked_targets(monkeypatch):
    monkeypatch.setattr(training_set, "MAX_NEGATIVES", 50)
    (problem, dense), random = shop(0, users=200, items=100), np.random.default_rng(0)
    found = build_training_set(problem, [next(link_splits(problem, random))], [], random)
    assert found.negative_counts.max() <= 50
    assert found.sampling_weights.sum() == pytest.approx((dense[0][np.unique(found.sources)] == 0).sum(), rel=0.02)


@seeds
def test_it_finds_the_planted_path_and_scores_by_its_formula(seed):
    problem, dense = shop(seed)
    features = candidate_features(problem, PATHS)
    learnt = learn_links(problem, features, seed)
    assert learnt == learn_links(problem, features, seed)
    assert learnt != learn_links(problem, features, seed + 1)
    assert learnt.model.terms[0].feature.steps == PATHS[1].steps
    assert learnt.holdout.is_significant
    terms = (
        one.weight * np.log1p(plain_feature(one.feature, problem, dense) / one.scale) for one in learnt.model.terms
    )
    z = learnt.model.popularity_weight * np.log1p(np.sign(dense[0]).sum(0)) + sum(terms)
    best = LinkScorer(learnt.model, problem, np.arange(40)).top(3)
    assert np.ptp(best.scores - z[best.sources, best.targets]) < 1e-9
    np.testing.assert_allclose(z[best.sources, best.targets], -np.sort(np.where(dense[0], np.inf, -z))[:, :3].ravel())


@seeds
def test_on_random_links_it_claims_no_lead(seed):
    problem, _ = shop(seed, signal=False)
    assert not learn_links(problem, candidate_features(problem, PATHS)).holdout.is_significant


def test_a_small_budget_means_fewer_sources_and_a_tiny_one_is_refused():
    def learnt(budget):
        problem, _ = shop(0, users=300, budget=Budget.of(budget))
        return learn_links(problem, candidate_features(problem, PATHS))

    tight, roomy = learnt("2M"), learnt("1G")
    assert tight.short_of_memory
    assert not roomy.short_of_memory
    assert tight.link_count < roomy.link_count / 2
    with pytest.raises(UsageError, match="--max-memory"):
        learnt("20K")
