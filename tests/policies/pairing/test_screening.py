"""Large networks are screened with bounds and samples, which must lose nothing that they do not own up to."""

import numpy as np
import pytest
from pairings import brute_force, random_network

from coopmac import solve
from coopmac.policies.pairing import best_pairing, candidates
from coopmac.policies.pairing.bounds import DualBound, interpolate, proportions_of
from coopmac.policies.request import Request
from coopmac.traces.networks import place_network

PROBLEMS = [
    {"weights": (2, 2)},
    {"min_rate": (0.6, 0.6), "peak_power": 3, "duplex": "half"},
    {"objective": "max-min", "coherence": 0.5},
    {"objective": "least-power", "min_rate": (0.5, 0.5), "circuit": {"efficiency": 0.5, "sending": 0.1}},
]


def objective_of(problem, values):
    if problem.goal.minimised:
        return -values["weighted_power"]
    return values["least_rate" if problem.goal.direction else "sum_rate"]


@pytest.fixture
def screened(monkeypatch):
    """Even a small network is screened."""
    for name in ("_FEW_NODES", "_FEW_PAIRS", "_FEW_EXACT_PAIRS", "_FEW_FAIR_PAIRS"):
        monkeypatch.setattr(candidates, name, 0)
    monkeypatch.setattr(candidates, "_KNOWN_PAIRS", 5)
    monkeypatch.setattr(candidates, "_TRIAL_PAIRS", 2)


@pytest.mark.parametrize("keys", PROBLEMS)
@pytest.mark.parametrize("policy", ["power-control", "joint"])
def test_any_multipliers_bound_a_pair_and_its_own_come_close(policy, keys):
    rng, problem = np.random.default_rng(0), Request.of(**keys | {"power": 3})
    trace = random_network(3, 4, blocks=200).pair("n1", "n2")
    solution = solve(trace, policy, **keys | {"power": 3})
    bound, value = DualBound([solution.rule], problem), objective_of(problem, solution.analytical)
    own = np.array(proportions_of(solution.rule))
    assert bound(trace.states, own)[0].objective == pytest.approx(value, rel=0.01)
    for spread in np.geomspace(1e-4, 3, 40):
        score, floor_share = bound(trace.states, own + spread * rng.normal(size=4))
        assert score.objective >= value - 1e-6 * abs(value)
        assert floor_share >= 1 - 1e-6


def test_interpolation_takes_points_that_lie_in_a_plane():
    points = np.random.default_rng(0).random((30, 3)) * [1, 1, 0]
    values = np.column_stack([points @ [1, 2, 3], np.sin(points[:, 0])])
    assert interpolate(points[:20], values[:20], points) == pytest.approx(values, abs=0.01)


@pytest.mark.parametrize(
    ("policy", "keys"),
    [*(("joint", keys) for keys in PROBLEMS), ("power-control", {"objective": "max-min", "peak_power": 1.5})],
)
@pytest.mark.usefixtures("screened")
def test_poor_guesses_on_a_log_still_lead_to_the_best_pairing(policy, keys):
    network, problem = random_network(7, 6), Request.of(**keys)
    pairing = best_pairing(network, policy, problem)
    most, least, total = brute_force(network, policy, **keys)
    best = least or abs(total)
    assert pairing.proved
    assert problem.goal.fixed_weights or pairing.metrics["served"] == most
    assert abs(best - pairing.metrics[pairing.headline]) <= (pairing.gap + 1e-6) * best <= 1e-3 * best


@pytest.mark.usefixtures("screened")
def test_a_scheme_is_bounded_too_with_an_allowance_for_its_search(monkeypatch):
    """The pair whose rule lends its search to the bounds has a dead link, which the others have not."""
    monkeypatch.setattr(candidates, "_KNOWN_PAIRS", 2)
    network, policy = random_network(2, 4), "time-division+control"
    pairing, best = best_pairing(network, policy, Request()), brute_force(network, "power-control")[2]
    assert not pairing.proved
    assert pairing.metrics["sum_rate"] == pytest.approx(best, rel=3e-4)
    assert best <= pairing.bound <= 1.002 * best


def placed(fading):
    points = np.random.default_rng(2).uniform(-50, 50, (5, 2)).tolist()
    positions = {"ap": [0, 0]} | {f"n{index}": point for index, point in enumerate(points)}
    return place_network(positions=positions, sink="ap", fading=fading, exponent=3, reference_gain="50 dB")


@pytest.mark.parametrize(("policy", "keys"), [("none", {}), ("power-control", {"objective": "max-min"})])
@pytest.mark.usefixtures("screened")
def test_a_bound_from_samples_holds_and_says_that_it_is_not_proved(policy, keys):
    network = placed({"model": "rayleigh"})
    _, least, total = brute_force(network, policy, **keys)
    for prove in (False, True):
        pairing = best_pairing(network, policy, Request.of(**keys), prove=prove)
        assert pairing.proved == prove
        assert pairing.gap <= 1e-3
        assert (1 - 1e-3) * (least or total) <= pairing.metrics[pairing.headline]
        assert (least or total) <= pairing.bound * (1 + 1e-9)


@pytest.mark.usefixtures("screened")
def test_no_sample_is_trusted_where_a_law_hangs_on_rare_states():
    class Flashes:
        def quantile(self, u):
            return np.where(u > 1 - 2e-6, 1e3, 1e-9) * (1 + u)

    assert best_pairing(placed(Flashes()), "none", Request()).proved
