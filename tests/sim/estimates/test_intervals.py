import numpy as np
import pytest
from channels import RAYLEIGH, UNIFORM
from scipy import stats
from scipy.special import exp1
from scipy.stats import ttest_1samp

from coopmac.analysis import paired_gains
from coopmac.policies import solve
from coopmac.policies.formulas.meter import TALLIED
from coopmac.policies.objectives.goal import Goal
from coopmac.sim import simulate
from coopmac.sim.engine.replication import replicate
from coopmac.sim.estimates.batching import choose_batching
from coopmac.sim.estimates.intervals import Batching
from coopmac.sim.estimates.quantiles import normal_quantile, student_quantile
from coopmac.sim.estimates.tally import SEGMENTS, Tally, merged
from coopmac.sim.plan import make_plan
from coopmac.traces import Channel, Rayleigh, ResultWarning, Trace


def repeated(channel, policies, runs, blocks):
    """Each seeded run's batching and batch sums, with the plan made only once."""
    plan = make_plan(channel, policies, {"blocks": blocks})
    for number in range(runs):
        segments = [merged([tally]) for tally in replicate(plan, number).values()]
        batching = choose_batching(plan, segments).batching
        yield batching, [batching.sums(own, ["blocks", *TALLIED]) for own in segments]


def coverage(intervals, truth):
    low, high = np.transpose(intervals)
    return np.mean((low <= truth) & (truth <= high))


def test_equal_batches_give_students_interval():
    sample = np.random.default_rng(0).normal(5, 1, 12)
    expected = ttest_1samp(sample, 0).confidence_interval()
    assert Batching(12).limits(3 * sample, np.full(12, 3.0)) == pytest.approx(expected, rel=1e-9)


def test_the_joint_sum_rate_is_covered_by_an_interval_no_wider_than_needed():
    policies = [solve(RAYLEIGH, name) for name in ("joint", "power-control")]
    runs, form = list(repeated(RAYLEIGH, policies, 600, 4000)), Goal((1, 1)).forms["sum_rate"]
    truth, baseline = (policy.analytical["sum_rate"] for policy in policies)

    intervals = [batching.interval(form, sums[0]) for batching, sums in runs]
    assert 0.93 <= coverage(intervals, truth) <= 0.975
    estimates = [min(sums[0][:, 3:5].sum(axis=0)) / 4000 for _, sums in runs]
    assert np.ptp(intervals, axis=1).mean() <= 1.1 * np.ptp(np.quantile(estimates, [0.025, 0.975]))

    paired = [batching.paired(form, sums[0], form, sums[1]) for batching, sums in runs]
    assert 0.93 <= coverage(paired, truth - baseline) <= 0.975
    assert np.ptp(paired, axis=1).mean() < 0.6 * np.ptp(intervals, axis=1).mean()


@pytest.mark.parametrize("weights", [(1, 1), (2, 1)])
def test_each_users_rate_is_covered(weights):
    joint = solve(UNIFORM, "joint", weights=weights)
    runs = list(repeated(UNIFORM, [joint], 300, 2000))
    for metric in ("rate1", "rate2", "weighted_rate", "power1"):
        intervals = [batching.interval(Goal(weights).forms[metric], sums[0]) for batching, sums in runs]
        assert coverage(intervals, joint.analytical[metric]) >= 0.92, metric


def test_intervals_stay_honest_under_doppler():
    moving = Channel(*(Rayleigh(mean, doppler=10) for mean in (0.3, 0.3, 0.6, 0.6)))
    joint = solve(moving, "joint")
    runs = repeated(moving, [joint], 200, 20_000)
    intervals = [batching.interval(Goal((1, 1)).forms["sum_rate"], sums[0]) for batching, sums in runs]
    assert 0.92 <= coverage(intervals, joint.analytical["sum_rate"]) <= 0.99


def test_one_long_doppler_trace_gives_the_rayleigh_capacity():
    channel = Channel(Rayleigh("10 dB", doppler=10), "h10", "h10", "h10")
    row = simulate(channel, solve(channel, "none", power=(1, 0)), blocks=2_000_000).summary.iloc[0]
    assert row["ci_low"] <= np.exp(0.1) * exp1(0.1) / np.log(2) <= row["ci_high"] < row["ci_low"] * 1.02


def test_a_correlated_trace_gets_wider_intervals_and_a_short_one_says_so():
    gains = np.array(RAYLEIGH.stream(0, 0.001)(2000))
    none = solve(RAYLEIGH, "none")
    plain, held = (simulate(Trace(*np.repeat(gains, times, axis=1)), none) for times in (1, 50))
    assert held.info["precision"] == pytest.approx(plain.info["precision"], rel=0.2)
    with pytest.warns(ResultWarning, match="too short"):
        simulate(Trace(*np.repeat(gains[:, :20], 50, axis=1)), none)


def test_a_policy_gains_exactly_nothing_over_itself():
    none = solve(RAYLEIGH, "none")
    gains = paired_gains(simulate(RAYLEIGH, {"a": none, "b": none}, blocks=1000))
    np.testing.assert_allclose(gains[["empirical", "ci_low", "ci_high"]], 0, atol=1e-15)


def test_a_tally_keeps_exact_sums_in_bounded_space():
    values, tally = np.arange(100_000.0), Tally()
    for start in range(0, len(values), 777):
        piece = values[start : start + 777]
        tally.add(start, start + len(piece), {"x": piece})
    segments = tally.segments()
    assert SEGMENTS / 2 < len(segments) <= SEGMENTS
    assert segments["x"].tolist() == np.add.reduceat(values, segments["start"]).tolist()


@pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
def test_the_quantiles_are_scipys(level):
    freedoms = [*range(1, 130), 255, 1000, 10_000]
    ours = [student_quantile(freedom, level) for freedom in freedoms]
    np.testing.assert_allclose(ours, stats.t.ppf((1 + level) / 2, freedoms), rtol=1e-9)
    assert normal_quantile(level) == pytest.approx(stats.norm.ppf((1 + level) / 2), rel=1e-14)
