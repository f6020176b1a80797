"""The schemes' values, against references that were computed apart from the project, and against brute force."""

import json
from pathlib import Path

import numpy as np
import pytest
from own_schemes import OWN, best_relayed_modulations, brute_force, for_both, modulations

from coopmac import Channel, Constant, Discrete, LinkSnr, Mode, Rayleigh, Scheme, Trace, load_scenario, solve
from coopmac.policies.allocation import mean_powers
from coopmac.policies.dual.cut_set import cut_set_bound
from coopmac.policies.schemes.built_in import BUILT_IN, direct
from coopmac.policies.schemes.scheme import usable_modes

FOLDER = Path(__file__).parents[2] / "reference" / "schemes"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
SCHEMES = BUILT_IN | OWN
#: Each of these takes several seconds, so benchmarks/schemes.py holds them to their values.
DEAR = {("rayleigh-far-user", f"{name}-forward+control") for name in ("amplify", "decode", "compress")}

pytestmark = pytest.mark.filterwarnings("ignore:the run is too short")


@pytest.mark.parametrize("name", EXPECTED)
def test_each_policy_reaches_its_reference_value_and_simulation_agrees(name):
    expected = EXPECTED[name]
    values = {policy: value for policy, value in expected["values"].items() if (name, policy) not in DEAR}
    run = (
        load_scenario(FOLDER / f"{name}.toml")
        .replace({"blocks": 20_000, "policies": list(values)})
        .simulate()
    )
    rows = run.summary[run.summary["metric"] == expected["goal"]].set_index("policy")
    assert rows["analytical"].to_dict() == pytest.approx(values, rel=expected["relative_tolerance"])
    assert all(policy["certificate"]["converged"] for policy in run.info["policies"])
    assert "disagrees" not in set(run.summary["verdict"])
    assert not run.summary["over_budget"].any()


def small_law(rng, states=(2, 1, 2, 1)):
    means = 10 ** rng.uniform(-0.5, 1) * np.array([0.3, 1, 2, 2])
    return Channel(
        *(Discrete(mean * 10 ** rng.uniform(-1, 1, size)) for mean, size in zip(means, states, strict=True))
    )


@pytest.mark.parametrize("seed", range(6))
def test_time_division_with_control_is_power_control_at_equal_weights(seed):
    rng = np.random.default_rng(seed)
    channel, power = small_law(rng, (3, 3, 1, 1)), rng.uniform(0.2, 5, 2)
    ours, theirs = (solve(channel, name, power=power) for name in ("time-division+control", "power-control"))
    assert ours.analytical["sum_rate"] == pytest.approx(theirs.analytical["sum_rate"], rel=2e-5)


CIRCUIT = {"efficiency": 0.5, "sending": 0.3, "listening": 0.2}
CASES = [
    ("amplify-forward", {"weights": (3, 1), "peak_power": (2, 1.5)}),
    ("decode-forward", {"weights": (1, 0), "circuit": CIRCUIT, "duplex": "half"}),
    ("compress-forward", {"weights": (1, 2), "min_rate": (0.2, 0), "duplex": "half"}),
    ("two_hops", {"objective": "least-power", "min_rate": (0.1, 0), "weights": (1, 0)}),
    ("self_interference", {"weights": (1, 0)}),
    ("modulations", {"objective": "max-min"}),
    ("modulations", {"objective": "least-power", "min_rate": (0.1, 0.1), "circuit": CIRCUIT}),
    ("time-division", {"weights": (1, 3), "peak_power": 2}),
    ("short_packets", {"weights": (2, 1)}),
    ("superposed", {"weights": (1, 2), "peak_power": 2}),
]


@pytest.mark.filterwarnings("ignore:.*cannot meet min_rate")
@pytest.mark.parametrize(("seed", "name", "keys"), [(seed, *case) for seed, case in enumerate(CASES)])
def test_control_matches_brute_force_and_lies_between_the_textbook_and_the_bound(seed, name, keys):
    channel, scheme = small_law(np.random.default_rng(seed)), SCHEMES[name]
    control, textbook = (solve(channel, policy, **keys) for policy in (scheme.with_control, scheme))
    problem, goal = control.problem, control.problem.goal
    value, sign = control.analytical[goal.headline], -1 if goal.minimised else 1
    modes = usable_modes(scheme, problem.radio.half_duplex)
    assert value == pytest.approx(brute_force(modes, channel.states, problem), rel=3e-4)
    assert control.certificate.converged
    assert not control.certificate.complete
    assert max(control.analytical["power1"], control.analytical["power2"]) <= 1 + 1e-9
    assert textbook.certificate.floor_share < 1 or sign * value >= sign * textbook.analytical[goal.headline]
    assert sign * value <= sign * cut_set_bound(channel, problem)


@pytest.mark.parametrize("seed", range(2))
def test_control_finds_the_best_point_on_the_curved_edge_of_a_step(seed):
    channel = small_law(np.random.default_rng(seed))
    control = solve(channel, OWN["relayed_modulations"].with_control, weights=(3, 1))
    best = best_relayed_modulations(channel.states, control.problem)
    assert control.analytical["weighted_rate"] == pytest.approx(best, rel=3e-4)


def test_a_table_of_modulations_has_its_exact_optimum():
    """At an SNR of 1, a budget of 5.5 is half way between the thresholds 2 and 9, of the rates 1 and 2."""
    scheme, still = Scheme("table", [Mode(modulations, sending=(1, 0))]), Channel(*[Constant(1)] * 4)
    assert solve(still, scheme, power=5.5).analytical["rate1"] == 1
    assert solve(still, scheme.with_control, power=5.5).analytical["rate1"] == pytest.approx(1.5, rel=1e-4)
    least = solve(still, scheme, power=100, objective="least-power", min_rate=(2, 0))
    assert (least.analytical["rate1"], least.analytical["power1"]) == pytest.approx((2, 9))


@pytest.mark.parametrize("name", ["decode-forward", "modulations"])
def test_the_levels_of_a_state_do_not_depend_on_the_others(name):
    rng = np.random.default_rng(1)
    policy = solve(Trace(*rng.exponential([[0.3], [1], [2], [2]], (4, 700))), SCHEMES[name].with_control)
    snr = LinkSnr(*rng.exponential(2, (4, 12_000)))
    together = np.array(mean_powers(policy.allocate(snr)))
    for rows in (slice(1), slice(5, 12), slice(9_900, 10_300)):
        np.testing.assert_array_equal(mean_powers(policy.allocate(snr.take(rows))), together[:, rows])


def test_the_units_of_power_and_gain_do_not_matter():
    channel, tiny = (
        Channel(*(Discrete([gain * scale, 5 * scale]) for gain in (0.1, 1, 2, 3))) for scale in (1, 1e-9)
    )
    usual = solve(channel, "decode-forward+control", weights=(3, 1))
    in_watts = solve(tiny, "decode-forward+control", weights=(3, 1), power=1e-4, noise=1e-13)
    assert in_watts.analytical["weighted_rate"] == pytest.approx(usual.analytical["weighted_rate"], rel=1e-4)


@pytest.mark.parametrize(
    "keys", [{"power": (1, 0)}, {"peak_power": (9, 0)}, {"power": (1, 0), "circuit": CIRCUIT}]
)
def test_a_helper_with_no_power_leaves_the_user_to_itself(keys):
    channel = small_law(np.random.default_rng(2))
    ours, alone = (solve(channel, name, **keys) for name in ("compress-forward+control", "power-control"))
    assert ours.analytical["sum_rate"] == pytest.approx(alone.analytical["sum_rate"], rel=1e-4)
    assert ours.analytical["power2"] == solve(channel, "amplify-forward", **keys).analytical["power2"] == 0


def test_a_scheme_that_cannot_reach_the_receiver_sleeps():
    cut_off = Channel(Constant(1), Constant(1), Constant(0), Constant(0))
    policy = solve(cut_off, OWN["two_hops"].with_control, objective="max-min")
    assert policy.analytical["sum_rate"] == policy.analytical["power1"] == 0
    assert policy.certificate.converged


@pytest.mark.parametrize(
    ("keys", "rates"),
    [
        ({}, (np.log2(3) / 2, np.log2(3) / 2)),
        ({"weights": (1, 0)}, (1, 0)),
        ({"weights": (1, 0), "target_rate": (0, 0.1)}, (np.log2(3) / 2, np.log2(3) / 2)),
        ({"objective": "outage", "target_rate": (0.5, 0)}, (1, 0)),
        ({"peak_power": (1, 3)}, (0.5, np.log2(3) / 2)),
        # Each user's circuits take 0.2, which leaves 0.8 to radiate at half efficiency, in half of the time.
        ({"circuit": {"efficiency": 0.5, "sending": 0.4}}, (np.log2(1.8) / 2, np.log2(1.8) / 2)),
        # They would take 4, so the users are awake for an eighth of the time, and radiate the other half.
        ({"circuit": {"sending": 8}}, (np.log2(9) / 16, np.log2(9) / 16)),
        # The levels fall together from 2 to 1.
        ({"objective": "least-power", "min_rate": (0.5, 0.1)}, (0.5, 0.5)),
    ],
)
def test_the_textbook_policy_in_closed_form(keys, rates):
    values = solve(Channel(*[Constant(1)] * 4), "time-division", **keys).analytical
    assert (values["rate1"], values["rate2"]) == pytest.approx(rates, rel=1e-8)


def test_shares_are_relative_and_a_copy_of_a_built_in_scheme_is_its_equal():
    first, channel = Mode(direct, sending=(1, 0), share=3), Channel(*[Rayleigh(1)] * 4)
    uneven = Scheme("uneven", [first, Mode(direct, sending=(1, 0)).mirrored()])
    assert solve(Channel(*[Constant(1)] * 4), uneven).analytical["rate2"] == pytest.approx(np.log2(5) / 4)
    assert (
        solve(channel, for_both(direct, sending=(1, 0))).analytical
        == solve(channel, "time-division").analytical
    )
