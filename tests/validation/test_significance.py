"""Telling a lead from luck."""

import numpy as np
import pytest

from hin_neo4j.validation.significance import HoldoutScore, bootstrap_interval, passes_sign_test


@pytest.mark.parametrize(("won", "lost", "passes"), [(4, 0, False), (5, 0, True), (60, 40, False), (61, 39, True)])
def test_a_lead_must_exceed_two_standard_errors_of_the_cases_that_differ(won, lost, passes):
    hits = np.repeat([True, False, True], [won, lost, 500])
    baseline_hits = np.repeat([False, True, True], [won, lost, 500])
    assert passes_sign_test(hits, baseline_hits) == passes


def claimed_share(sources, links, lead=0.0, *, by_source=True):
    """Return how often a lead is claimed, where each method suits some sources and not others."""
    random = np.random.default_rng(0)
    groups = np.repeat(np.arange(sources), links)
    claims = []
    for _ in range(1000):
        chances = random.beta(0.5, 0.5, (2, sources))[:, groups] + [[lead], [0]]
        hits, baseline_hits = random.random(chances.shape) < chances
        claims.append(passes_sign_test(hits, baseline_hits, groups if by_source else None))
    return np.mean(claims)


@pytest.mark.parametrize(("sources", "links"), [(8, 20), (20, 20), (100, 20), (200, 1), (30, np.arange(1, 31))])
def test_without_a_real_lead_one_is_claimed_at_most_one_time_in_twenty(sources, links):
    assert claimed_share(sources, links) <= 0.05


def test_counting_links_in_place_of_sources_would_claim_far_more():
    assert claimed_share(20, 20, by_source=False) > 0.2


def test_a_real_lead_is_claimed():
    assert claimed_share(100, 20, lead=0.25) > 0.95


def test_a_random_order_of_cases_is_seldom_called_a_lead():
    random, is_case = np.random.default_rng(0), np.arange(100) < 5
    scores = [HoldoutScore.from_ranking("", random.random(100), is_case, random) for _ in range(60)]
    assert np.mean([score.is_significant for score in scores]) <= 0.05
    assert HoldoutScore.from_ranking("", random.random(100) + is_case / 2, is_case, random).is_significant


def test_an_interval_is_wider_when_cases_go_together():
    values = np.repeat([0.0, 1.0] * 5, 20)
    together, apart = (
        np.ptp(bootstrap_interval(values, groups, 0)) for groups in (np.arange(200) // 20, np.arange(200))
    )
    assert apart == pytest.approx(2 * 1.96 * 0.5 / 200**0.5, rel=0.08)
    assert together > 3 * apart
