"""The search for constant powers: its derivatives, its bound for `none`, and problems at extremes."""

import numpy as np
import pytest
from channels import channel_of, constant, random_laws, snr_of
from circuit_programmes import circuit_optimum

from coopmac.policies import solve
from coopmac.policies.constant.layout import layouts
from coopmac.policies.constant.means import Law, MeanBounds
from coopmac.policies.problem import Problem
from coopmac.traces import Trace

CIRCUIT = {"efficiency": (0.5, 0.8), "sending": (0.2, 0.6), "listening": 0.1}
GOALS = {
    "weighted": ({"weights": (3, 1)}, "weighted_rate"),
    "max-min": ({"objective": "max-min"}, "least_rate"),
    "floors": ({"weights": (3, 1), "min_rate": (0, 0.2)}, "weighted_rate"),
    "least-power": ({"objective": "least-power", "min_rate": (0.1, 0.2)}, "weighted_power"),
}
FADING = Trace(*np.random.default_rng(0).exponential([[1], [2], [5], [1.5]], (4, 12)))


def test_the_derivatives_of_the_bounds_are_their_differences_in_every_layout():
    problem, rng = Problem(circuit=CIRCUIT, coherence=0.7), np.random.default_rng(0)
    every_layout = list(layouts(problem, FADING.states.alive, cooperative=True))
    assert len(every_layout) == 8
    for layout in every_layout:
        expand = MeanBounds(Law.of(FADING.states, problem), layout, problem.coherence).expand
        x, weights, step = rng.uniform(0.1, 0.3, layout.size), rng.random(4), rng.normal(0, 1e-6, layout.size)
        here, before, after = expand(x), expand(x - step / 2), expand(x + step / 2)
        assert here.jacobian @ step == pytest.approx(after.values - before.values, rel=1e-6)
        change = weights @ (after.jacobian - before.jacobian)
        assert here.hessian(weights) @ step == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize("goal", GOALS)
def test_none_that_sleeps_is_certified_at_the_convex_programmes_optimum(goal):
    keys, metric = GOALS[goal]
    keys = keys | {"circuit": CIRCUIT, "power": (1, 1), "peak_power": (2, 0.7)}
    expected = circuit_optimum(snr_of(FADING), FADING.states.probability, "none", **keys)
    found = solve(FADING, "none", **keys)
    assert [found.analytical[metric], found.certificate.upper_bound] == pytest.approx(
        [expected] * 2, rel=2e-6
    )
    assert abs(found.certificate.gap) < 2e-8


@pytest.mark.filterwarnings("ignore:.*meet min_rate")
@pytest.mark.parametrize("seed", range(20))
def test_no_point_of_a_grid_is_cheaper_than_the_least_direct_powers(seed):
    rng = np.random.default_rng(seed)
    gain = rng.uniform(0.5, 2)
    channel = channel_of([*random_laws(rng, 1)[:1], ([gain],), ([0],), ([0],)])
    floors, weights, budgets = rng.uniform(0.05, 0.8, 2), rng.uniform(0.2, 2, 2), rng.uniform(0.5, 4, 2)
    found = solve(channel, "none", objective="least-power", min_rate=floors, weights=weights, power=budgets)

    # With user 1's power on a grid, bisection gives user 2's.
    snr1, chances = (
        np.linspace(0, budgets[0], 4001)[:, None] * snr_of(channel).s10,
        channel.states.probability,
    )
    low, high = np.zeros(len(snr1)), np.full(len(snr1), 2 * budgets[1])
    for _ in range(40):
        middle = (low + high) / 2
        met = (np.log2(1 + snr1 + gain * middle[:, None]) @ chances >= floors.sum()) & (
            np.log2(1 + gain * middle) >= floors[1]
        )
        low, high = np.where(met, low, middle), np.where(met, middle, high)
    feasible = (np.log2(1 + snr1) @ chances >= floors[0]) & (high <= budgets[1])
    assert feasible.any() == (found.certificate.floor_share == 1)
    if feasible.any():
        least = (weights @ [np.linspace(0, budgets[0], 4001), high])[feasible].min()
        assert found.certificate.upper_bound <= least * (1 + 1e-12)
        assert least - 3e-3 < found.analytical["weighted_power"] <= least * (1 + 1e-9)


@pytest.mark.parametrize("policy", ["none", "cooperation"])
@pytest.mark.parametrize("budget", [10, 1e9, 1e50])
def test_budgets_far_above_the_need_change_nothing(policy, budget):
    """With no fading, a burst for a share t costs `t (2^(R / t) - 1 + sending)`, least at `R / t = 1 / log 2`."""
    keys = {"objective": "least-power", "min_rate": (0.1, 0), "circuit": {"sending": 1}, "power": budget}
    found = solve(constant(1, 0.5, 0.5, 0.5), policy, **keys)
    assert found.analytical["weighted_power"] == pytest.approx(0.1 * np.log(2) * np.e, rel=1e-8)
    assert found.analytical["power2"] == 0


@pytest.mark.parametrize("room", [1e-5, 1e-8, 0, -4e-7])
def test_a_floor_at_the_edge_of_the_region_is_met(room):
    keys = {"circuit": CIRCUIT, "power": (1, 1)}
    most = solve(FADING, "none", weights=(0, 1), **keys).analytical["rate2"]
    found = solve(FADING, "none", weights=(1, 0), min_rate=(0, most * (1 - room)), **keys)
    assert (found.certificate.converged, found.certificate.floor_share) == (True, 1)
    assert found.analytical["rate1"] > 0


@pytest.mark.parametrize("policy", ["none", "cooperation"])
def test_a_floor_is_met_although_the_only_rate_with_a_weight_is_zero(policy):
    channel, keys = constant(0, 1, 0, 0), {"circuit": {"sending": 5}}
    floor = 0.999 * solve(channel, policy, **keys).analytical["rate2"]
    assert solve(channel, policy, weights=(1, 0), min_rate=(0, floor), **keys).analytical["rate2"] >= floor


@pytest.mark.parametrize("peak", [1e-5, 1e-9, 1e-14])
def test_a_radio_whose_circuit_takes_nearly_its_whole_budget_still_sends(peak):
    found = solve(constant(1 / peak, 0, 0, 0), "none", circuit={"sending": 1}, peak_power=peak)
    assert found.analytical["rate1"] == pytest.approx(1 / (1 + peak), rel=1e-8)


@pytest.mark.parametrize("seed", [2, 9, 10, 11, 24, 40])
def test_floors_near_the_edge_are_met_although_some_starts_cannot_reach_them(seed):
    """The partners hear each other poorly, so a search that relays jams short of the floors."""
    trace = Trace(*np.random.default_rng(seed).exponential([[10.1], [5.6], [0.1], [0.5]], (4, 20)))
    with pytest.warns(UserWarning, match="cannot meet min_rate"):
        share = solve(trace, "cooperation", power=(48, 82), min_rate=(110, 100)).certificate.floor_share
    floors = (0.9999 * share * np.array([110, 100])).tolist()
    keys = {"objective": "least-power", "power": (48, 82), "weights": (1, 0), "min_rate": floors}
    found, joint = (solve(trace, policy, **keys) for policy in ("cooperation", "joint"))
    assert found.certificate.converged
    assert found.certificate.floor_share == 1
    assert joint.analytical["power1"] < found.analytical["power1"] < 0.9999 * 48
