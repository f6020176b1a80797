import numpy as np
import pytest
from scipy import stats

from coopmac.traces.laws import Markov

# Not reversible, and with values out of order.
VALUES = [2, 0, 1]
TRANSITIONS = np.array([[0.7, 0.3, 0], [0, 0.9, 0.1], [0.2, 0.05, 0.75]])
STATIONARY = np.linalg.matrix_power(TRANSITIONS, 1024)[0]


def test_support_is_the_stationary_law():
    law = Markov(VALUES, TRANSITIONS)
    np.testing.assert_allclose(law.support(), [[0, 1, 2], STATIONARY[[1, 2, 0]]])
    assert law.mean == pytest.approx(STATIONARY @ VALUES)
    assert law.variance == pytest.approx(STATIONARY @ np.square(VALUES) - law.mean**2)


def test_steps_follow_the_transitions():
    states = Markov([0, 1, 2], TRANSITIONS).stream(np.random.default_rng(0), 1)(300_000).astype(int)
    counts = np.bincount(3 * states[:-1] + states[1:], minlength=9).reshape(3, 3)
    for seen, row in zip(counts, TRANSITIONS, strict=True):
        assert not seen[row == 0].any()
        assert stats.chisquare(seen[row > 0], seen.sum() * row[row > 0]).pvalue > 0.001


def test_first_block_is_stationary():
    law = Markov([0, 1], [[1 - 3e-9, 3e-9], [1e-9, 1 - 1e-9]])
    ones = sum(law.stream(np.random.default_rng(seed), 1)(1)[0] for seed in range(500))
    assert stats.binomtest(int(ones), 500, 0.75).pvalue > 0.001


def test_a_periodic_chain_keeps_its_step_across_chunks():
    law = Markov([0, 1, 2], np.roll(np.eye(3), 1, axis=1))
    assert set(np.diff(law.stream(np.random.default_rng(0), 1)(50_000)) % 3) == {1}
    assert law.correlation_time(1) == 1


def test_transient_states_never_occur():
    law = Markov([5, 7], [[0.999, 0.001], [0, 1]])
    np.testing.assert_array_equal(law.support(), [[7], [1]])
    assert set(law.stream(np.random.default_rng(0), 1)(100)) == {7}
    assert law.correlation_time(1) == 1


@pytest.mark.parametrize("rate", [0.1, 1e-3, 1e-20])
def test_two_states_match_gilbert_elliott(rate):
    law = Markov([0, 1], [[1 - 3 * rate, 3 * rate], [rate, 1 - rate]])
    np.testing.assert_allclose(law.support()[1], [0.25, 0.75], rtol=1e-12)
    assert law.correlation_time(1) == pytest.approx((2 - 4 * rate) / (4 * rate))


def test_correlation_time_is_that_of_the_slowest_function():
    summed = sum(np.linalg.matrix_power(TRANSITIONS, lag) for lag in range(1, 300))
    functions = np.random.default_rng(0).normal(size=(3, 2000))
    functions -= STATIONARY @ functions
    times = 1 + 2 * STATIONARY @ (functions * (summed @ functions)) / (STATIONARY @ functions**2)
    assert Markov(VALUES, TRANSITIONS).correlation_time(1) == pytest.approx(times.max(), rel=1e-4)


def test_a_chain_that_all_but_falls_apart_reports_a_huge_correlation_time():
    law = Markov([0, 1, 2], [[0.5, 0.5, 0], [0.5, 0.5, 1e-30], [0, 1e-30, 1]])
    np.testing.assert_allclose(law.support()[1], 1 / 3)
    assert 1e13 < law.correlation_time(1) < np.inf
