"""Link prediction, held against its formulas written out with dense matrices."""

from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.sparse import csr_array

from hin_neo4j.errors import UsageError
from hin_neo4j.methods.predict.links.learn import learn_links
from hin_neo4j.solvers.layers import AGAINST, ALONG, EITHER_WAY, Layer, LayeredGraph, LayerStep
from hin_neo4j.solvers.links import fitting, search, training_set
from hin_neo4j.solvers.links.builder import ChainBuilder
from hin_neo4j.solvers.links.ease import Ease
from hin_neo4j.solvers.links.features import (
    EaseFeature,
    RidgeFeature,
    WalkFeature,
    candidate_features,
    returning_stretches,
)
from hin_neo4j.solvers.links.fitting import FeatureFit, RankingLoss, distinct_columns, fit_weights, prune
from hin_neo4j.solvers.links.problem import LinkProblem
from hin_neo4j.solvers.links.products import feature_values, premultiply
from hin_neo4j.solvers.links.ridge import Ridge
from hin_neo4j.solvers.links.scoring import LinkModel, LinkScorer, ModelTerm
from hin_neo4j.solvers.links.search import PathSearch
from hin_neo4j.solvers.links.training_set import build_training_set, sample_links
from hin_neo4j.support.memory import Budget
from hin_neo4j.validation.link_splits import link_splits

BUDGET = Budget.of("1G")
LIKES, TAGGED, NOISE = LayerStep(0), LayerStep(1), LayerStep(2)
PATHS = [(LIKES, LIKES.reversed(), LIKES), (LIKES, TAGGED, TAGGED.reversed()), (NOISE, TAGGED.reversed())]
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


def plain_ridge(feature, dense):
    links, others = (dense[0].T, dense[1]) if feature.of_targets else (dense[0], dense[2])
    inputs = np.sign(np.hstack([links, others]))
    scores = (inputs @ plain_ease(inputs[links.any(axis=1)], feature.penalty))[:, : links.shape[1]]
    return scores.T if feature.of_targets else scores


def plain_feature(feature, problem, dense):
    if isinstance(feature, RidgeFeature):
        return np.maximum(0, plain_ridge(feature, dense))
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
    assert len(features) == 2 * 3 * (5 + 3) + 2 + 2 * 3 + 2
    for feature, values in zip(
        features, feature_values([builder.build(one, rows) for one in features], rows), strict=True
    ):
        expected = plain_feature(feature, problem, dense)[rows]
        np.testing.assert_allclose(csr_array(values).toarray(), expected, atol=1e-11, err_msg=str(feature))


def test_few_targets_are_pulled_through_to_the_same_rows():
    (problem, dense), rows = shop(0, users=100, items=20), np.arange(99, 9, -1)
    feature = WalkFeature(PATHS[0], 0.6)
    chain = premultiply(ChainBuilder(problem).build(feature, rows), rows)
    assert len(chain) == 1
    np.testing.assert_allclose(
        next(feature_values([chain], rows)).toarray(), plain_feature(feature, problem, dense)[rows]
    )


@pytest.mark.parametrize(("shape", "largest"), [((30, 8), 99), ((8, 30), 99), ((30, 20), 6), ((70, 90), 99)])
def test_ease_by_targets_by_sources_and_cut_to_the_most_linked(shape, largest):
    x = (np.random.default_rng(0).random(shape) < 0.3) * 1.0
    kept = np.isin(np.arange(shape[1]), np.argsort(-x.sum(0), kind="stable")[:largest])
    ease, expected = Ease(csr_array(x), 3, BUDGET, largest), plain_ease(x * kept, 3)
    np.testing.assert_allclose(ease.scores(csr_array(x)), x @ expected, atol=1e-12)
    np.testing.assert_allclose([ease.column(at) for at in range(shape[1])], expected.T, atol=1e-12)


@pytest.mark.parametrize(("shape", "rows"), [((200, 150), 3), ((40, 150), 3), ((40, 150), 900)])
def test_chosen_columns_of_ease_in_either_order_of_multiplying(shape, rows):
    random = np.random.default_rng(0)
    links, x = (random.random(shape) < 0.3) * 1.0, random.random((rows, shape[1])).round()
    ease, targets = Ease(csr_array(links), 3, BUDGET), random.permutation(shape[1])[:140]
    found = ease.scores_of(ease.inputs_of(csr_array(x)), targets)
    np.testing.assert_allclose(found, (x @ plain_ease(links, 3))[:, targets], atol=1e-11)


@pytest.mark.parametrize("of_targets", [False, True])
def test_the_neighbours_parts_add_up_to_a_ridge_score(of_targets):
    problem, dense = shop(0)
    parts = Ridge(problem, 5, of_targets=of_targets).parts(3, 8)
    assert [len(part) for part in parts] == [40 if of_targets else 30, 5]
    assert np.concatenate(parts).sum() == pytest.approx(plain_ridge(RidgeFeature(5, of_targets), dense)[3, 8])


def test_the_stretches_of_a_path_count_the_predicted_path_as_one_move():
    wrote, at, about = LayerStep(0), LayerStep(1), LayerStep(2)
    layers = [layer(*ends, np.eye(2)) for ends in ("AP", "PC", "PT")]
    problem = LinkProblem(LayeredGraph(dict.fromkeys("APCT", 2), layers), (wrote, at), BUDGET)
    apc, cpa = (wrote, at), (at.reversed(), wrote.reversed())
    assert returning_stretches(problem, (*apc, *cpa, *apc)) == [(0, 4), (2, 6)]
    assert returning_stretches(problem, (wrote, wrote.reversed(), *apc)) == [(0, 2)]
    assert returning_stretches(problem, (*apc, at.reversed(), at)) == [(2, 4)]
    assert returning_stretches(problem, (wrote, about, about.reversed(), at)) == []


def one_label(seed, types=3, size=12):
    random = np.random.default_rng(seed)
    dense = [(random.random((size, size)) < 0.2) * random.uniform(0.5, 1, (size, size)) for _ in range(types)]
    return LinkProblem(LayeredGraph({"E": size}, [layer("E", "E", one) for one in dense]), (LIKES,), BUDGET), dense


def found_chances(finder, source, target):
    joins = finder.between(source, target)
    return {
        steps: chance
        for code, chance in zip(joins.codes.T, joins.chances, strict=True)
        if (steps := finder.decode(code))
    }


def plain_chances(dense, source, target):
    walks = {}
    for number, way in product(range(len(dense)), (ALONG, AGAINST)):
        matrix = dense[number] if way == ALONG else dense[number].T
        walks[LayerStep(number, way)] = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-99)
    paths = [steps for length in (1, 2, 3) for steps in product(walks, repeat=length) if steps != (LIKES,)]
    inner = np.diag(~np.isin(np.arange(len(dense[0])), [source, target]))
    products = {steps: reduce(lambda left, right: left @ inner @ right, map(walks.get, steps)) for steps in paths}
    chances = {steps: matrix[source, target] for steps, matrix in products.items()}
    return {steps: chance for steps, chance in chances.items() if chance}


@seeds
@pytest.mark.parametrize("dense_terms", [0, 10**9])
def test_the_search_finds_every_path_between_two_nodes_with_its_chance(seed, dense_terms, monkeypatch):
    monkeypatch.setattr(search, "_DENSE_TERMS", dense_terms)
    problem, dense = one_label(seed)
    expected = plain_chances(dense, 1, 2)
    assert len(expected) > 30
    assert found_chances(PathSearch(problem, np.random.default_rng(0)), 1, 2) == pytest.approx(expected, rel=1e-5)


def test_sampling_the_neighbours_of_hubs_is_right_on_average(monkeypatch):
    monkeypatch.setattr(search, "_MAX_WALKS", 30)
    problem, dense = one_label(0)
    finder = PathSearch(problem, np.random.default_rng(0))
    totals = [sum(found_chances(finder, 1, 2).values()) for _ in range(100)]
    assert np.std(totals) > 0.1
    assert np.mean(totals) == pytest.approx(sum(plain_chances(dense, 1, 2).values()), rel=0.05)


def knowledge_graph(noise_types):
    """Type 0 is type 1 and then type 2, three times in four. All other types are random."""
    random, size = np.random.default_rng(0), 300
    first, second, *noise = (np.eye(size)[random.integers(size, size=size)] for _ in range(2 + noise_types))
    links = (first @ second) * (random.random((size, 1)) < 0.75)
    layers = [layer("E", "E", matrix) for matrix in (links, first, second, *noise)]
    return LinkProblem(LayeredGraph({"E": size}, layers), (LIKES,), BUDGET), first @ second - links


@pytest.mark.parametrize("noise_types", [7, 97])
def test_a_rule_is_found_among_a_hundred_types_as_among_ten(noise_types):
    problem, missing = knowledge_graph(noise_types)
    np.fill_diagonal(missing, 0)
    learnt = learn_links(problem)
    assert learnt.model.terms[0].feature.steps == (LayerStep(1), LayerStep(2))
    sources, targets = missing.nonzero()
    best = LinkScorer(learnt.model, problem, sources).top(1, sources)
    assert np.mean(best.targets == targets) > 0.95


def test_a_type_that_is_stored_in_no_meaningful_direction_is_followed_either_way():
    random = np.random.default_rng(0)
    alike = np.triu(np.arange(60)[:, None] // 4 == np.arange(60) // 4, 1)
    turned = random.random(alike.shape) < 0.5
    likes = (np.arange(60)[:, None] // 4 == np.arange(45) // 3) & (random.random((60, 45)) < 0.7)
    layers = [layer("U", "I", likes), layer("U", "U", (alike & turned) | (alike & ~turned).T)]
    paths = learn_links(LinkProblem(LayeredGraph({"U": 60, "I": 45}, layers), (LIKES,), BUDGET)).paths
    assert (LayerStep(1, EITHER_WAY), LIKES) in paths


def training_set_of(problem, features, guides=()):
    random = np.random.default_rng(0)
    split = next(link_splits(problem, random))
    (sample,) = sample_links(problem, [split], random)
    return split, sample, build_training_set(problem, [sample], features, guides, random)


def unweighted(found):
    size = found.link_features.shape[1]
    return FeatureFit(np.arange(size), np.zeros(size))


def test_of_features_that_say_the_same_the_preferred_one_is_kept():
    plain = WalkFeature(PATHS[1], 0.3)
    uncut = replace(plain, neighbours=50, stretch=(1, 3))  # no item has that many
    *_, found = training_set_of(shop(0)[0], [uncut, plain, WalkFeature(PATHS[0], 0.3)])
    assert distinct_columns(found, [2, 3, 1]).tolist() == [0, 2, 3]


@pytest.mark.parametrize("q", [0, 0.5])
def test_the_loss_its_gradient_and_its_minimum(q):
    problem, dense = shop(0)
    features = [WalkFeature(PATHS[0], 0.3), EaseFeature(100), WalkFeature(PATHS[2], 0.3)]
    split, _, found = training_set_of(problem, features)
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
        return w / w.mean() @ ((1 - p**q) / q if q else -np.log(p)) + beta @ beta / 2

    all_links = np.ones(len(found.queries), bool)
    loss, beta = RankingLoss(found, all_links, q, np.arange(4)), np.array([-0.3, 0.8, 0.4, 0.1])
    assert loss.value(beta) == pytest.approx(plain(beta), rel=1e-5)
    np.testing.assert_allclose(loss.derivatives(beta)[0], approx_fprime(beta, plain), atol=1e-3)
    best = minimize(plain, beta, bounds=[(None, None), *[(0, None)] * 3])
    assert plain(fit_weights(found, all_links, q, unweighted(found)).weights) == pytest.approx(best.fun, rel=1e-4)


@pytest.mark.parametrize("step", [1, 3], ids=["all columns", "a copy of some"])
def test_features_that_sit_out_steps_do_not_change_the_optimum(step):
    problem, _ = shop(0, dated=True)
    *_, found = training_set_of(problem, candidate_features(problem, PATHS))
    all_links, columns = np.ones(len(found.queries), bool), unweighted(found).columns[::step]
    loss = RankingLoss(found, all_links, 0, columns)
    weights = loss.minimise(np.zeros(len(columns)), tolerance=1e-7)

    def with_gradient(beta):
        return loss.value(beta), loss.derivatives(beta)[0]

    bounds = [(None, None), *[(0, None)] * (len(columns) - 1)]
    best = minimize(with_gradient, np.zeros(len(columns)), jac=True, bounds=bounds)
    assert 0 < np.count_nonzero(weights[1:]) < len(columns) - 1
    np.testing.assert_allclose(weights, best.x, atol=0.01)


def test_pruning_drops_only_what_adds_little():
    problem, _ = shop(0, dated=True)
    *_, found = training_set_of(problem, candidate_features(problem, PATHS))
    all_links = np.ones(len(found.queries), bool)
    whole = fit_weights(found, all_links, 0, unweighted(found))
    pruned = prune(found, all_links, 0, whole)
    dropped = np.count_nonzero(whole.weights) - len(pruned.columns)
    assert dropped > 0
    lost = RankingLoss(found, all_links, 0, pruned.columns).value(pruned.weights)
    lost -= RankingLoss(found, all_links, 0, whole.columns).value(whole.weights)
    assert 0 < lost < dropped * fitting.MIN_GAIN


def test_the_sampling_weights_add_up_to_all_unlinked_targets(monkeypatch):
    monkeypatch.setattr(training_set, "MAX_NEGATIVES", 30)
    (problem, dense), guide = shop(0, users=200, items=100), WalkFeature(PATHS[1], 0.6)
    _, sample, found = training_set_of(problem, [guide], [guide])
    assert found.negative_counts.max() <= 30
    assert found.sampling_weights.sum() == pytest.approx((dense[0][np.unique(sample.sources)] == 0).sum(), rel=0.02)


def test_the_few_negatives_that_a_guide_reaches_are_all_taken(monkeypatch):
    monkeypatch.setattr(training_set, "MAX_NEGATIVES", 30)
    problem, dense = shop(0, users=50, items=400)
    viewed = (np.random.default_rng(1).random(dense[0].shape) < 0.01) & (dense[0] == 0)
    problem = replace(
        problem, graph=LayeredGraph(problem.graph.sizes, [*problem.graph.layers, layer("U", "I", viewed)])
    )
    guide = WalkFeature((LayerStep(3),), 0)
    _, sample, found = training_set_of(problem, [guide], [guide])
    assert (
        found.sampling_weights[found.negative_features[:, 1] > 0].tolist()
        == [1] * viewed[np.unique(sample.sources)].sum()
    )


@seeds
def test_it_finds_the_planted_path_and_scores_by_its_formula(seed):
    problem, dense = shop(seed)
    learnt = learn_links(problem, seed)
    assert learnt == learn_links(problem, seed)
    assert learnt != learn_links(problem, seed + 1)
    assert learnt.model.terms[0].feature.steps == PATHS[1]
    assert learnt.holdout.score > learnt.holdout.baseline + 0.3
    terms = sum(
        one.weight * np.log1p(plain_feature(one.feature, problem, dense) / one.scale) for one in learnt.model.terms
    )
    z = learnt.model.popularity_weight * np.log1p(np.sign(dense[0]).sum(0)) + terms
    z[(terms < 1e-9) | (dense[0] > 0)] = -np.inf
    best = LinkScorer(learnt.model, problem, np.arange(40)).top(1)
    assert np.ptp(best.scores - z[best.sources, best.targets]) < 1e-9
    np.testing.assert_allclose(z[best.sources, best.targets], z.max(axis=1))


@pytest.mark.parametrize(("popularity_weight", "fallback_weight"), [(0.5, None), (0, 0.01), (-2, 0.01)])
def test_pairs_that_no_path_supports_follow_popularity(popularity_weight, fallback_weight):
    problem, dense = shop(0)
    term = ModelTerm(WalkFeature(PATHS[2], 0.3), 1, 1)
    scorer = LinkScorer(LinkModel(popularity_weight, [term], fallback_weight), problem, np.arange(40))
    is_supported = plain_feature(term.feature, problem, dense) > 0
    scores, degrees = scorer.scores(np.arange(40)), np.tile(problem.degrees, (40, 1))
    assert np.corrcoef(scores[~is_supported], np.log1p(degrees[~is_supported]))[0, 1] == pytest.approx(1)
    if fallback_weight:
        assert scores[is_supported].min() > scores[~is_supported].max()


def test_a_model_from_before_the_fallback_keeps_its_negative_weight_everywhere():
    degrees = np.array([0.0, 1, 3])
    model = LinkModel(-1, [])
    np.testing.assert_allclose(model.prior(degrees), np.log([4, 2, 1]))
    np.testing.assert_allclose(model.unsupported_score(degrees), np.log([4, 2, 1]))


@seeds
def test_on_random_links_it_claims_no_lead(seed):
    problem, _ = shop(seed, signal=False)
    assert not learn_links(problem).holdout.is_significant


def test_a_small_budget_means_fewer_sources_and_a_tiny_one_is_refused():
    def learnt(budget):
        return learn_links(shop(0, users=300, budget=Budget.of(budget))[0])

    tight, roomy = learnt("2M"), learnt("1G")
    assert tight.short_of_memory
    assert not roomy.short_of_memory
    assert tight.link_count < roomy.link_count / 2
    with pytest.raises(UsageError, match="--max-memory"):
        learnt("20K")
