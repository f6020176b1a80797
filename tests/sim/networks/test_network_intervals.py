"""A network's intervals hold their level where many groups tie, as they do at an optimum."""

import numpy as np
import pytest

from coopmac.sim.networks.estimates import Estimate, interval_of_least, interval_of_sum

TRIALS = 300


def estimate(expected, means):
    """A minimum of forms, each of which has a standard error of 1."""
    half_widths = np.full((1, len(means)), 1.962)
    return Estimate(np.array([expected]), np.array([means]), half_widths, 1000, 0.0, "agrees", False)


def covered(truth, intervals):
    return np.mean([low <= truth <= high for low, high in intervals])


def test_the_sum_of_many_tied_minima_is_covered_although_its_estimate_is_far_too_low():
    draws = 100 + np.random.default_rng(1).normal(size=(TRIALS, 40, 2))
    trials = [[estimate([100.0, 100.0], means) for means in groups] for groups in draws]
    assert covered(4000, [interval_of_sum(parts, 0.95, independent=True) for parts in trials]) >= 0.95
    # The simulated sum lies 0.56 x 40 under the truth, where 95% of the scatter is within 1.96 x sqrt(40).
    assert np.mean(np.abs(draws.min(axis=2).sum(axis=1) - 4000) < 1.96 * 40**0.5) < 0.1


def test_without_ties_the_sum_has_the_textbook_interval():
    parts = [estimate([10.0, 50.0], [mean, 50.0]) for mean in (9.0, 10.5, 11.0, 9.5)]
    assert interval_of_sum(parts, 0.95, independent=True) == pytest.approx((40 - 2 * 1.962, 40 + 2 * 1.962))
    assert interval_of_sum(parts, 0.95, independent=False) == pytest.approx((40 - 4 * 1.962, 40 + 4 * 1.962))


def test_a_form_that_theory_wrongly_takes_for_the_binding_one_cannot_hide_a_shortfall():
    parts = [estimate([100.0, 101.0], [100.0, 80.0])] * 9
    assert interval_of_sum(parts, 0.9999, independent=True)[1] < 9 * 90


@pytest.mark.parametrize("tied", [1, 30])
def test_the_least_rate_is_covered_however_many_nodes_share_it(tied):
    expected = np.array([100.0] * tied + [150.0] * 5)
    draws = expected + np.random.default_rng(2).normal(size=(TRIALS, len(expected)))
    trials = ([estimate([truth], [mean]) for truth, mean in zip(expected, row, strict=True)] for row in draws)
    assert 0.92 <= covered(100, [interval_of_least(parts, 0.95) for parts in trials]) <= 0.995
