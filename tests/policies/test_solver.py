from functools import partial

import numpy as np
import pytest
from channels import RAYLEIGH, TIES, WEIGHTS, channel_of, constant, random_laws, snr_of
from oracles import concave_optimum, searched_constant_rate
from scipy.special import exp1

from coopmac.policies import LinkSnr, solve
from coopmac.policies.dual import search, states
from coopmac.traces import Channel, Constant, Discrete, InputError, Rayleigh, ResultWarning, Trace

POLICIES = ["none", "power-control", "cooperation", "joint"]


def rate(*arguments, **keys):
    return solve(*arguments, **keys).analytical["weighted_rate"]


def random_problem(seed):
    rng = np.random.default_rng(seed)
    laws, power, noise = random_laws(rng), tuple(rng.uniform(0.3, 3, 2)), tuple(rng.choice([0.5, 1, 2], 3))
    return laws, {"power": power, "noise": noise, "weights": WEIGHTS[seed % len(WEIGHTS)]}


@pytest.mark.parametrize("seed", range(36))
def test_adaptive_policies_match_cvxpy(seed):
    laws, keys = random_problem(seed)
    channel = channel_of(laws)
    programme = (snr_of(channel, keys["noise"]), channel.states.probability, keys["power"], keys["weights"])
    for policy, cooperative in (("power-control", False), ("joint", True)):
        expected = concave_optimum(*programme, cooperative)
        assert rate(channel, policy, case4="direct", **keys) == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_no_search_beats_the_constant_cooperative_policy(seed):
    rng = np.random.default_rng(seed)
    channel, weights = channel_of(random_laws(rng, 10 ** rng.uniform(-3, 5))), WEIGHTS[seed % len(WEIGHTS)]
    found = searched_constant_rate(snr_of(channel), channel.states.probability, (1, 1), weights, rng)
    assert found * (1 - 1e-7) <= rate(channel, "cooperation", weights=weights) <= found * 1.01 + 1e-12


def test_cooperation_finds_a_sliver_of_common_power_in_a_long_trace():
    rng = np.random.default_rng(61)
    base = 10 ** rng.uniform(-3, 4)
    links = [
        base * 10 ** rng.uniform(-0.4, 0.4) * 10 ** (rng.normal(size=5000) * rng.choice([0.2, 0.6, 1.2]))
        for _ in range(4)
    ]
    plain, shared = (rate(Trace(*links), policy, weights=(2, 1)) for policy in ("none", "cooperation"))
    assert shared / plain - 1 == pytest.approx(1.006e-5, rel=0.01)


@pytest.mark.parametrize("decibels", range(-30, 51, 10))
def test_certificates_hold_at_any_snr(decibels):
    for seed, weights in enumerate(WEIGHTS):
        channel = channel_of(random_laws(np.random.default_rng([seed, decibels + 30]), 10 ** (decibels / 10)))
        kinds = (("power-control", "best"), ("joint", "direct"), ("joint", "best"))
        solutions = [
            solve(channel, policy, case4=case4, weights=weights, power=(2, 0.5)) for policy, case4 in kinds
        ]
        for solution in solutions:
            assert solution.certificate.gap <= 1e-7
            assert solution.analytical["power1"] <= 2 * (1 + 1e-9)
            assert solution.analytical["power2"] <= 0.5 * (1 + 1e-9)
        rates = np.array([solution.analytical["weighted_rate"] for solution in solutions])
        assert (rates[1:] >= rates[:-1] * (1 - 1e-7)).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("policy", POLICIES)
def test_swapping_users_or_rescaling_units_changes_nothing(policy, seed):
    laws, keys = random_problem(100 + seed)
    expected = pytest.approx(rate(channel_of(laws), policy, **keys), rel=2e-7)
    power, weights, noise = keys["power"], keys["weights"], keys["noise"]

    swapped = channel_of([laws[1], laws[0], laws[3], laws[2]])
    assert (
        rate(swapped, policy, power=power[::-1], weights=weights[::-1], noise=(noise[0], noise[2], noise[1]))
        == expected
    )

    in_watts = channel_of([(values * 1e-11, chances) for values, chances in laws])
    assert rate(in_watts, policy, power=power, weights=weights, noise=np.multiply(noise, 1e-11)) == expected
    assert rate(in_watts, policy, power=np.multiply(power, 1e11), weights=weights, noise=noise) == expected
    assert 1e6 * rate(channel_of(laws), policy, **keys | {"weights": np.multiply(weights, 1e-6)}) == expected


@pytest.mark.parametrize(
    ("mean", "water_filling", "two_users"),
    [(1, 1.028539, 1.865060), (10, 2.979422, 4.584312), (100, 5.896326, 7.821058)],
)
def test_textbook_rayleigh_capacities(mean, water_filling, two_users):
    channel = Channel(Rayleigh(mean), Rayleigh(mean), Constant(0), Constant(0))
    closed_form = np.exp(1 / mean) * exp1(1 / mean) / np.log(2)
    assert rate(channel, "none", power=(1, 0)) == pytest.approx(closed_form, rel=1e-5)
    assert rate(channel, "power-control", power=(1, 0)) == pytest.approx(water_filling, rel=1e-5)
    assert rate(channel, "power-control") == pytest.approx(two_users, rel=1e-5)


def test_water_filling_at_minus_30_db_matches_its_closed_form():
    cutoff = 4.0
    budget = np.exp(-cutoff) / cutoff - exp1(cutoff)
    solution = solve(Channel(*[Rayleigh(1)] * 4), "power-control", power=(budget, 0))
    assert solution.analytical["rate1"] == pytest.approx(exp1(cutoff) / np.log(2), rel=5e-5)


@pytest.mark.parametrize(
    ("gains", "powers"),
    [((1 / 0.8, 1, 1 / 1.2), (8 / 15, 1 / 3, 2 / 15)), ((0, 1, 2), (0, 0.25, 0.75))],
    ids=["Boyd and Vandenberghe", "a dead state"],
)
@pytest.mark.parametrize("policy", ["power-control", "joint"])
def test_water_filling_examples(policy, gains, powers):
    channel = Channel(Discrete(gains), Constant(0), Constant(0), Constant(0))
    sent = solve(channel, policy, power=(1 / 3, 1)).allocate(LinkSnr(gains, 0, 0, 0))
    assert sent.p1 == pytest.approx(powers, abs=1e-6)


def test_the_weighted_rate_is_not_overstated_when_the_region_is_a_triangle():
    for policy in ("cooperation", "joint"):
        assert rate(constant(1, 1, 5, 5), policy, weights=(1, 0)) == pytest.approx(np.log2(4.2), rel=1e-7)


@pytest.mark.parametrize("policy", POLICIES)
def test_nothing_can_be_sent_over_dead_links_or_without_power(policy):
    assert rate(constant(0, 0, 1, 1), policy) == 0
    assert rate(constant(1, 1, 1, 1), policy, power=(0, 0)) == 0
    assert rate(constant(0, 1, 0, 1), policy, weights=(1, 0)) == 0
    assert rate(constant(1, 7, 9, 9), policy, power=(1, 0)) == pytest.approx(1, rel=1e-7)


def test_a_user_with_no_direct_link_is_relayed():
    assert rate(constant(0, 3, 1, 0), "joint", weights=(1, 0)) == pytest.approx(1, rel=1e-7)


def test_ties_on_finite_direct_links_are_shared_beside_continuous_links():
    mixed = Channel(TIES.h10, TIES.h20, Rayleigh(1), "h12")
    assert rate(mixed, "power-control") == pytest.approx(rate(TIES, "power-control"), rel=1e-7)
    assert solve(mixed, "joint").certificate.converged


def test_a_level_in_decibels_is_the_same_problem():
    assert solve(TIES, "joint", power=("30 dB", "0 dB")) == solve(TIES, "joint", power=(1000, 1))


def test_a_solver_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(states, "optimise", partial(search.optimise, target=0.05))
    with pytest.warns(ResultWarning, match="did not converge"):
        solution = solve(TIES, "joint")
    assert not solution.certificate.converged
    assert solution.analytical["weighted_rate"] < 2.1140571 < solution.certificate.upper_bound


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policy": "jiont"}, "did you mean 'joint'"),
        ({"case4": "paper"}, "case4"),
        ({"weights": (0, 0)}, "weights"),
        ({"weights": (1, -1)}, r"weights\[1\]"),
        ({"power": (np.nan, 1)}, r"power\[0\]"),
        ({"power": (1, 1, 1)}, "power"),
        ({"noise": (1, 0, 1)}, r"noise\[1\]"),
        ({"noise": (1, 1)}, "noise"),
    ],
)
def test_bad_arguments_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        solve(RAYLEIGH, **keys)


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (([0], [0.002], [1000], [1e4]), {"weights": (1, 0)}),
        (([0], [0.001], [1], [1]), {}),
        (([0], [0.0216432], [0, 4081.7], [6157.4]), {"weights": (0, 1), "power": (52.12, 0.019576)}),
        (([0.1], [0, 0.001], [1e4], [500]), {"weights": (2, 1)}),
    ],
)
def test_the_gap_closes_when_the_coherent_bound_alone_binds(values, keys):
    assert solve(Channel(*map(Discrete, values)), **keys).certificate.gap <= 1e-7


@pytest.mark.parametrize("policy", ["cooperation", "joint"])
def test_nothing_is_sent_to_a_partner_who_cannot_relay_it(policy):
    deaf = Channel(Rayleigh(0.3), Constant(0), Rayleigh(0.6), Constant(0))
    for solution in (solve(RAYLEIGH, policy, power=(10, 0)), solve(deaf, policy, power=(10, 1))):
        assert (solution.analytical["p10"], solution.analytical["p12"]) == (pytest.approx(10), 0)


def test_finite_links_beside_continuous_ones_cost_no_accuracy():
    """Power control ignores the links between the users."""
    between, keys = Discrete(np.arange(26, 36) / 100), {"power": (1e-3, 1e-3)}
    mixed = rate(Channel(Rayleigh(1), Rayleigh(1), between, between), "power-control", **keys)
    assert mixed == pytest.approx(rate(Channel(*[Rayleigh(1)] * 4), "power-control", **keys), rel=2e-5)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_numbers_beyond_double_precision_are_refused(size):
    for keys in ({"power": (size, 1)}, {"weights": (size, size)}, {"noise": (1, 1, size)}):
        with pytest.raises(InputError, match=f"{next(iter(keys))}: .* outside the range"):
            solve(TIES, **keys)
    with pytest.raises(InputError, match="largest gain over noise"):
        solve(constant(*[size] * 4))
