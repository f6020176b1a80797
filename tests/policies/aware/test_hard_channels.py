"""The aware policies where links are blocked, gains lie far apart, users are exchanged or a chain is long."""

import time
from pathlib import Path

import numpy as np
import pytest

from coopmac import Channel, Constant, Discrete, Markov, Rayleigh, Shadowed, Trace, load_scenario, solve
from coopmac.traces import ResultWarning

SCENARIOS = Path(__file__).parent / "scenarios"
KINDS = ("power-control-aware", "joint-aware")


def value(policy):
    return policy.analytical.get("least_rate", policy.analytical["weighted_rate"])


def assert_certified(policy):
    assert policy.certificate.converged
    assert value(policy) <= policy.certificate.upper_bound * (1 + 1e-12)


@pytest.mark.parametrize(("name", "expected"), [("blocked-link", 1.345359), ("overflow", 2.857631)])
def test_reports_that_tell_all_of_a_link_that_can_be_blocked_give_joint(name, expected):
    scenario = load_scenario(SCENARIOS / f"{name}.toml")
    aware = scenario.solve("joint-aware")
    assert value(aware) == pytest.approx(expected, abs=1e-6)
    assert value(aware) == pytest.approx(value(scenario.solve("joint")), rel=1e-7)
    assert_certified(aware)


def test_stale_reports_of_a_link_that_can_be_blocked_are_better_than_none():
    scenario = load_scenario(SCENARIOS / "below-cooperation.toml")
    constant, aware, informed = map(scenario.solve, ("cooperation", "joint-aware", "joint"))
    assert value(constant) < value(aware) < value(informed)
    assert_certified(aware)


@pytest.mark.parametrize("duplex", ["full", "half"])
@pytest.mark.parametrize("faint", [0, 1e-30, 1e-12, 1e-5])
def test_a_link_that_is_all_but_blocked_is_no_harder(faint, duplex):
    channel = Channel(Discrete([faint, 0.1, 2]), Discrete([faint, 0.1]), Discrete([faint, 2]), Constant(2))
    aware = solve(channel, "joint-aware", csi={"bits": 2}, duplex=duplex)
    assert value(aware) == pytest.approx(value(solve(channel, "joint", duplex=duplex)), rel=1e-7)
    assert_certified(aware)


def test_values_far_below_a_link_s_mean_are_told_apart():
    channel = Channel(Discrete([0.1, 5, 1e10]), Discrete([0.2, 2]), Constant(3), "h12")
    aware = solve(channel, "joint-aware", csi={"bits": 2})
    assert value(aware) == pytest.approx(value(solve(channel, "joint")), rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_exchanging_the_users_leaves_the_value_under_noisy_reports(kind):
    scenario = load_scenario(SCENARIOS / "mirrored.toml")
    links = scenario.keys["channel"]
    mirror = scenario.replace(
        {key: scenario.keys[key][::-1] for key in ("power", "peak_power", "weights")}
        | {"channel": {"h10": links["h20"], "h20": links["h10"], "h12": links["h21"], "h21": links["h12"]}}
    )
    assert value(mirror.solve(kind)) == pytest.approx(value(scenario.solve(kind)), rel=1e-7)


def test_links_of_one_law_get_the_same_cells():
    channel = Channel(Rayleigh(1), Rayleigh(1), Constant(0), Constant(0))
    first, second = (
        solve(channel, KINDS[0], csi={"error": 0.9}, power=power) for power in ((1, 0.01), (0.01, 1))
    )
    assert value(first) == pytest.approx(value(second), rel=1e-7)


def test_a_trace_meets_the_same_estimation_noise_with_its_users_exchanged_and_says_what_that_adds():
    gains = np.random.default_rng(0).exponential(size=(4, 2000))
    first, second = (
        solve(Trace(*gains[order]), KINDS[0], csi={"error": 0.3}) for order in ([0, 1, 2, 3], [1, 0, 3, 2])
    )
    assert value(first) == pytest.approx(value(second), rel=1e-6)
    assert 0 < first.certificate.integration_error < 0.02 * value(first)


def test_the_longest_chain_with_old_reports_takes_seconds():
    states = np.arange(1000)
    steps = np.exp(-np.abs(states[:, None] - states) / 4)
    chain = Markov(np.linspace(0.01, 3, 1000), steps / steps.sum(axis=1, keepdims=True))
    channel, start = Channel(chain, Constant(1), Constant(3), "h12"), time.thread_time()
    aware = solve(channel, "joint-aware", csi={"delay": 1000, "period": 1000, "error": 0.1})
    assert time.thread_time() - start < 40
    assert value(solve(channel, "cooperation")) < value(aware) < value(solve(channel, "joint"))


def test_a_fresh_report_of_a_shadow_with_no_memory_leaks_no_warning():
    channel = Channel(Shadowed(Rayleigh(1, doppler=100), 4), Constant(1), Constant(3), "h12")
    assert_certified(solve(channel, KINDS[0], csi={"period": 2, "bits": 1}))


def test_on_a_trace_floors_that_cannot_be_met_are_not_taken_for_a_failure_to_converge():
    trace = Trace(*np.random.default_rng(0).exponential(size=(4, 500)))
    with pytest.warns(ResultWarning, match="cannot meet min_rate"):
        policy = solve(trace, KINDS[0], csi={"bits": 2}, min_rate=(0, 5), weights=(0.001, 0.001))
    assert policy.certificate.converged
