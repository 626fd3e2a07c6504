"""Telling a lead from luck."""

import numpy as np
import pytest

from hin_neo4j.validation.significance import bootstrap_interval, passes_sign_test


@pytest.mark.parametrize(("won", "lost", "passes"), [(4, 0, False), (5, 0, True), (60, 40, False), (61, 39, True)])
def test_a_lead_must_exceed_two_standard_errors_of_the_cases_that_differ(won, lost, passes):
    hits = np.repeat([True, False, True], [won, lost, 500])
    baseline_hits = np.repeat([False, True, True], [won, lost, 500])
    assert passes_sign_test(hits, baseline_hits) == passes


def test_an_interval_is_wider_when_cases_go_together():
    values = np.repeat([0.0, 1.0] * 5, 20)
    together, apart = (
        np.ptp(bootstrap_interval(values, groups, 0)) for groups in (np.arange(200) // 20, np.arange(200))
    )
    assert apart == pytest.approx(2 * 1.96 * 0.5 / 200**0.5, rel=0.15)
    assert together > 3 * apart
