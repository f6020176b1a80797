"""The one search that serves every ergodic objective: how many passes it takes, and what it leaves open."""

import numpy as np
import pytest
from scipy.optimize import minimize

from coopmac import Channel, Constant, Rayleigh, Trace, solve
from coopmac.common.compiled.quadratic import minimise_quadratic
from coopmac.policies.dual.states import StateResponder

PAPER = Channel(Rayleigh(0.3), Rayleigh(0.3), Rayleigh(0.6), Rayleigh(0.6))


@pytest.fixture
def passes(monkeypatch):
    """The number of states in each pass that the search makes."""

    def counted(responder, m, means=StateResponder.means):
        sizes.append(len(responder._states))
        return means(responder, m)

    sizes = []
    monkeypatch.setattr(StateResponder, "means", counted)
    return sizes


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"objective": "max-min", "power": (1, 0.3)},
        {"objective": "max-min", "power": (0.01, 10)},
        {"weights": (3, 1), "min_rate": (0, 0.3)},
        {"objective": "least-power", "min_rate": (0.3, 0.2), "power": 10},
    ],
)
def test_an_unknown_weight_needs_hardly_more_passes_over_all_the_states(keys, passes):
    assert solve(PAPER, **keys).certificate.converged
    assert 1 <= passes.count(len(PAPER.states)) <= 6


def test_the_corner_with_half_duplex_and_tight_peaks_needs_few_passes(passes):
    channel = Channel(Rayleigh(1), Rayleigh(0.13), Rayleigh(1), Rayleigh(1))
    solution = solve(channel, power=(191, 79.5), objective="max-min", duplex="half", peak_power=(229, 95.4))
    assert solution.certificate.converged
    assert passes.count(len(channel.states)) <= 10


@pytest.mark.parametrize("policy", ["power-control", "joint"])
def test_max_min_withholds_nothing_from_a_user_who_can_have_more_for_free(policy):
    """User 1 is decoded last and its partner cannot hear it, so user 2 takes the rest of the sum rate."""
    channel = Channel(Constant(0.2), Constant(25), Constant(0), Constant(0))
    found = solve(channel, policy, objective="max-min").analytical
    assert (found["rate1"], found["rate2"]) == pytest.approx(np.log2([1.2, 26.2 / 1.2]), rel=1e-6)


def test_nor_does_it_on_a_fading_channel():
    """The weak user water-fills alone, and the strong one water-fills above that signal."""
    weak, strong = np.random.default_rng(0).exponential([[0.1], [20]], (2, 400))

    def water_filled(floors):
        levels = (len(floors) + np.cumsum(np.sort(floors))) / np.arange(1, len(floors) + 1)
        return np.maximum(levels.min() - floors, 0)

    heard = weak * water_filled(1 / weak)
    expected = np.log2([1 + heard, 1 + strong * water_filled((1 + heard) / strong) / (1 + heard)]).mean(
        axis=1
    )
    found = solve(Trace(weak, strong, 0 * weak, 0 * weak), "power-control", objective="max-min").analytical
    assert found["rate1"] == pytest.approx(expected[0], rel=1e-7)
    assert found["rate2"] == pytest.approx(expected[1], rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*meet min_rate")
@pytest.mark.parametrize("seed", range(60))
def test_it_converges_on_a_few_states_of_wildly_different_strengths(seed):
    rng = np.random.default_rng(seed)
    means, power = 10 ** rng.uniform(-3, 3, (4, 1)) * (rng.random((4, 1)) > 0.1), 10 ** rng.uniform(-4, 4, 2)
    trace = Trace(*means * rng.exponential(size=(4, rng.choice([1, 2, 5, 20]))))
    floors = np.log2(1 + means[:2, 0] * power + 1e-6) * rng.uniform(0.05, 0.7, 2) * [1, seed % 2]
    weighted = {"weights": [(1, 1), (1, 0), (1, 3), (1, 1.05)][rng.integers(4)], "min_rate": floors.tolist()}
    keys = [{"objective": "max-min"}, weighted, weighted | {"objective": "least-power"}][seed % 3]
    radio = {
        "duplex": str(rng.choice(["full", "half"])),
        "coherence": rng.choice([0, 0.02, 1]),
        "peak_power": (1.2 * power).tolist() if rng.random() < 0.5 else None,
        "circuit": {"sending": power.tolist(), "listening": (power / 3).tolist()}
        if rng.random() < 0.4
        else None,
    }
    assert solve(trace, power=power.tolist(), **keys, **radio).certificate.converged


@pytest.mark.parametrize("seed", range(10))
def test_the_quadratic_programme_is_that_of_scipy(seed):
    rng = np.random.default_rng(seed)
    root, gradient, normals = rng.normal(size=(5, 5)), 3 * rng.normal(size=5), rng.normal(size=(12, 5))
    hessian, offsets = root @ root.T + 0.1 * np.eye(5), -rng.random(12) * (np.arange(12) > 0)
    rows, x = np.column_stack([normals, offsets, np.zeros(12)]), np.zeros(5)
    minimise_quadratic(np.column_stack([hessian, gradient]), rows, 0, x, np.empty((10, 12)))
    limits = {"type": "ineq", "fun": lambda y: -normals @ y - offsets}
    expected = minimize(lambda y: gradient @ y + y @ hessian @ y / 2, 0 * x, constraints=limits, tol=1e-13).x
    assert x == pytest.approx(expected, abs=1e-6)
    assert hessian @ x + gradient + rows[:, -1] @ normals == pytest.approx(0, abs=1e-12)


def test_a_helper_with_power_to_spare_spends_its_budget():
    """User 1's link to its partner is the bottleneck, so part of the helper's budget would do."""
    found = solve(Channel(Constant(1), Constant(5), Constant(2), "h12"), weights=(1, 0)).analytical
    assert (found["rate1"], found["power2"]) == pytest.approx((np.log2(3), 1))


@pytest.mark.parametrize("seed", range(6))
def test_a_user_whose_data_is_not_worth_sending_gets_no_trace_of_a_rate(seed):
    """With strong links between the users, the lighter one only helps. A code for a tiny rate would lose frames."""
    gains = np.random.default_rng(seed).exponential([[0.5], [0.3], [300], [300]], (4, 300))
    found = solve(Trace(*np.round(gains, 1)), weights=(2, 1), case4="direct").analytical
    assert found["rate2"] < 1e-7 * found["rate1"]


@pytest.mark.parametrize("policy", ["power-control", "joint"])
def test_a_user_with_a_floor_and_no_weight_gets_all_that_costs_the_other_nothing(policy):
    channel = Channel(Constant(0.2), Constant(25), Constant(0), Constant(0))
    solution = solve(channel, policy, weights=(1, 0), min_rate=(0, 0.5))
    rates = solution.analytical["rate1"], solution.analytical["rate2"]
    assert rates == pytest.approx(np.log2([1.2, 26.2 / 1.2]), rel=1e-6)
    assert solution.certificate.converged


@pytest.mark.parametrize("seed", range(4))
def test_a_floor_far_under_the_other_costs_no_power(seed):
    trace = Trace(*np.random.default_rng(seed).exponential(size=(4, 20)))
    keys = {"objective": "least-power", "power": 10}
    alone, both = (solve(trace, "power-control", min_rate=(floor, 0.75), **keys) for floor in (0, 1e-30))
    assert both.analytical["weighted_power"] == pytest.approx(alone.analytical["weighted_power"], rel=1e-7)
    assert both.certificate.converged


@pytest.mark.parametrize("snr", [0.5, 1.5, 7])
def test_a_floor_at_the_very_edge_leaves_the_other_user_the_rest_of_the_sum_rate(snr):
    """The search lowers such a floor a little. Its bound must still be that of the whole floor."""
    channel = Channel(Constant(snr), Constant(1), Constant(0), Constant(0))
    solution = solve(channel, "power-control", weights=(1, 3), min_rate=(np.log2(1 + snr), 0), peak_power=1.2)
    assert solution.analytical["rate2"] == pytest.approx(np.log2(1 + 1 / (1 + snr)), rel=1e-5)
    assert solution.certificate.converged


@pytest.mark.parametrize("seed", [0, 2, 10])
def test_it_converges_at_an_snr_so_low_that_rates_are_linear_in_the_powers(seed):
    """There the optimum at -90 dB, scaled down, is the optimum at any lower SNR. Two of these need 1,000 probes."""
    trace = Trace(*np.random.default_rng(seed).exponential([[0.1], [5], [10], [10]], (4, 2)))
    low, lower = (solve(trace, noise=noise) for noise in (1e9, 1e15))
    assert lower.certificate.converged
    assert 1e6 * lower.analytical["sum_rate"] == pytest.approx(low.analytical["sum_rate"], rel=1e-6, abs=0)
