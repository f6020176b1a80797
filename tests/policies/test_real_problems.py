"""Half duplex, peaks, fairness, floors, outage and the cut-set bound, on random small laws."""

import warnings
from itertools import pairwise

import numpy as np
import pytest
from channels import RAYLEIGH, TIES, WEIGHTS, channel_of, constant, random_laws, snr_of
from programmes import ergodic_optimum, least_outage

from coopmac.policies import LinkSnr, load_policy, solve
from coopmac.policies.allocation import slots
from coopmac.policies.dual import cut_set
from coopmac.policies.dual.cut_set import cut_set_bound
from coopmac.policies.problem import Problem
from coopmac.traces import Channel, Constant, Discrete, InputError, Rayleigh, ResultWarning, Trace

OBJECTIVES = ("weighted", "max-min", "floors", "outage")
FAR = Channel(Rayleigh(0.03), Rayleigh(1), Rayleigh(2), Rayleigh(2))


def random_problem(seed):
    """Each objective in turn, from -10 to 20 dB, with ties, dead links, zero weights and peaks under the budget."""
    rng, objective = np.random.default_rng(seed), OBJECTIVES[seed % 4]
    channel = channel_of(random_laws(rng, rng.choice([0.1, 1, 1, 10, 100])))
    keys = {"power": rng.choice([0.3, 1, 1, 3], 2).tolist()}
    scale = solve(channel, **keys).analytical["sum_rate"] or 1
    if rng.random() < 0.6:
        keys["peak_power"] = (keys["power"] * rng.choice([0.5, 1, 1.2, 2, 5], 2)).tolist()
    if objective == "outage":
        target = scale * np.array([rng.choice([0.2, 0.5, 1]), rng.choice([0, 0.3, 0.5])])
        return channel, keys | {"objective": objective, "target_rate": target.tolist()}
    keys["duplex"] = "half" if rng.random() < 0.5 else "full"
    if objective == "max-min":
        return channel, keys | {"objective": objective}
    floors = scale * rng.choice([0, 0.1, 0.3, 0.5], 2) * (objective == "floors")
    return channel, keys | {"weights": WEIGHTS[rng.integers(len(WEIGHTS))], "min_rate": floors.tolist()}


def quietly(function, *arguments, **keys):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*meet min_rate")
        return function(*arguments, **keys)


def merit(channel, policy, keys):
    """Larger is better, and any policy that meets the floors beats any that does not."""
    if policy == "cut-set":
        return np.nan_to_num(quietly(cut_set_bound, channel, Problem(**keys)), nan=0)
    name, rule = ("joint", policy) if policy in ("direct", "best") else (policy, "best")
    solution = quietly(solve, channel, name, case4=rule, **keys)
    assert solution.certificate.converged
    assert (solution.certificate.gap or 0) <= 1e-7
    for user, budget in enumerate(keys["power"], 1):
        assert solution.analytical[f"power{user}"] <= budget * (1 + 1e-9)
    for slot in slots(solution.allocate(snr_of(channel))):
        for sent, peak in zip((slot.p1, slot.p2), keys.get("peak_power", ()), strict=False):
            assert np.max(sent) <= peak * (1 + 1e-9)
        if keys.get("duplex") == "half":
            assert not np.any(slot.p12 * slot.p2 + slot.p21 * slot.p1)
    if (share := solution.certificate.floor_share) < 1:
        return share - 2
    for user, floor in enumerate(keys.get("min_rate", ()), 1):
        assert solution.analytical[f"rate{user}"] >= floor * (1 - 1e-6)
    value = solution.analytical[solution.problem.goal.headline]
    return 1 - value if keys.get("objective") == "outage" else value


@pytest.mark.parametrize("seed", range(48))
def test_the_optimum_is_that_of_the_convex_programme(seed):
    assert_optimal(*random_problem(seed))


@pytest.mark.parametrize("seed", range(200, 228))
def test_so_it_is_with_a_phase_error(seed):
    channel, keys = random_problem(seed)
    assert_optimal(channel, keys | {"coherence": (0, 0.02, 0.5, 0, 1e-5, 0.87, 0.02)[seed % 7]})


def assert_optimal(channel, keys):
    states = snr_of(channel), channel.states.probability
    for policy, scheme in {"power-control": "power-control", "direct": "joint", "cut-set": "cut-set"}.items():
        if keys.get("objective") == "outage":
            if scheme == "cut-set":
                continue
            expected = 1 - least_outage(
                *states,
                scheme,
                keys["target_rate"],
                keys["power"],
                keys.get("peak_power"),
                keys.get("coherence", 1),
            )
        elif (expected := ergodic_optimum(*states, scheme, **keys)) == -np.inf:
            expected = (
                0 if scheme == "cut-set" else ergodic_optimum(*states, scheme, **keys, objective="share") - 2
            )
        assert merit(channel, policy, keys) == pytest.approx(expected, rel=5e-6, abs=3e-7), policy


@pytest.mark.parametrize("seed", range(100, 132))
def test_more_freedom_is_never_worse(seed):
    channel, keys = random_problem(seed)
    names = ["none", "power-control", "cooperation", "direct", "best"] + ["cut-set"] * (seed % 4 < 3)
    found = {name: merit(channel, name, keys) for name in names}
    pairs = [
        ("none", "power-control"),
        ("none", "cooperation"),
        ("power-control", "direct"),
        ("direct", "best"),
    ]
    pairs += [("cooperation", "best"), ("best", names[-1])]
    for lesser, greater in pairs:
        assert found[lesser] <= found[greater] + 2e-7 * abs(found[greater]) + 1e-12, (lesser, greater)

    tighter = [{"peak_power": (0.7 * np.array(keys.get("peak_power", (3, 3)))).tolist()}]
    tighter += [{"duplex": "half"}] * (keys.get("duplex") == "full")
    for change in tighter:
        for name in names[4:]:
            assert merit(channel, name, keys | change) <= found[name] + 2e-7 * abs(found[name]) + 1e-12, (
                change
            )


@pytest.mark.parametrize("seed", range(300, 312))
def test_less_coherence_is_never_better(seed):
    channel, keys = random_problem(seed)
    for name in (
        ["cooperation", "best"] if keys.get("objective") == "outage" else ["cooperation", "best", "cut-set"]
    ):
        found = [merit(channel, name, keys | {"coherence": c}) for c in (0, 0.02, 0.6, 1)]
        for lesser, greater in pairwise(found):
            assert lesser <= greater + 2e-7 * abs(greater) + 1e-12, name


@pytest.mark.parametrize("seed", range(400, 448, 4))
def test_with_no_lock_the_sum_rate_is_power_controls_and_equals_the_bound(seed):
    channel, keys = random_problem(seed)
    keys |= {"weights": (1, 1), "coherence": 0}
    alone = merit(channel, "power-control", keys | {"coherence": 1})
    for name in ("power-control", "direct", "best", "cut-set"):
        assert merit(channel, name, keys) == pytest.approx(alone, rel=3e-7, abs=1e-12), name


@pytest.mark.parametrize("policy", ["cooperation", "joint"])
def test_half_duplex_without_fading_needs_all_three_modes(policy):
    solution = solve(constant(1, 1, 5, 5), policy, duplex="half")
    assert solution.analytical["sum_rate"] == pytest.approx(1.9150245, rel=1e-6)
    modes = {
        (np.any(slot.p1), np.any(slot.p2)) for slot in slots(solution.allocate(snr_of(constant(1, 1, 5, 5))))
    }
    assert modes == {(True, False), (False, True), (True, True)}


@pytest.mark.parametrize(
    "keys",
    [
        {"objective": "max-min"},
        {"weights": (3, 1), "min_rate": (0, 0.9)},
        {"duplex": "half", "peak_power": (1.2, 3)},
        {"objective": "max-min", "coherence": 0.5},
        {"weights": (1, 3), "coherence": 0},
    ],
)
def test_without_fading_constant_powers_are_as_good_as_any(keys):
    channel, metric = constant(1, 0.3, 4, 6), Problem(**keys).goal.headline
    constants, best = (solve(channel, name, **keys).analytical[metric] for name in ("cooperation", "joint"))
    assert constants == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("decibels", [5, 15, 25, 35, 45, 53])
def test_the_outage_of_none_matches_its_closed_form_deep_into_the_tail(decibels):
    mean = 10 ** (decibels / 10)
    exact = -np.expm1(-3 / mean) - np.exp(-3 / mean) / mean
    solution = solve(RAYLEIGH, "none", power=[mean / 0.3] * 2, objective="outage", target_rate=(1, 1))
    error = abs(solution.analytical["block_outage"] - exact)
    assert error <= min(0.03 * exact, solution.certificate.integration_error)
    measured = solve(RAYLEIGH, "none", power=[mean / 0.3] * 2, target_rate=(1, 1))
    assert measured.analytical["block_outage"] == solution.analytical["block_outage"]


def test_one_user_inverts_the_channel_down_to_a_cutoff():
    from scipy.special import exp1

    alone, cutoff = Channel(Rayleigh(1), Constant(0), "h20", "h20"), 0.01
    solution = solve(alone, "power-control", power=(exp1(cutoff), 1), objective="outage", target_rate=(1, 0))
    assert solution.analytical["block_outage"] == pytest.approx(-np.expm1(-cutoff), rel=3e-3)


def test_a_policy_that_misses_the_floors_says_how_near_it_comes():
    with pytest.warns(ResultWarning, match=r"none cannot meet min_rate: it comes to 50% of the floors"):
        solution = solve(constant(1, 1, 5, 5), "none", min_rate=(0, 2))
    assert (solution.certificate.floor_share, solution.analytical["rate2"]) == pytest.approx((0.5, 1))
    with pytest.warns(ResultWarning, match="no scheme of any kind"):
        assert np.isnan(cut_set_bound(constant(1, 1, 5, 5), Problem(min_rate=(0, 9))))


@pytest.mark.parametrize("peak", [1, 2])
@pytest.mark.parametrize("weights", [(2, 1), (1, 1), (1, 2)])
def test_a_peak_of_0_leaves_the_partner_to_water_fill(peak, weights):
    channel = Channel(Constant(0), Discrete([0.02, 0.08, 0.2]), Constant(0.5), "h12")
    keys = {"peak_power": (0, peak), "weights": weights}
    joint, alone = solve(channel, **keys), solve(channel, "power-control", **keys)
    assert joint.certificate.converged
    assert joint.analytical["power1"] == 0
    assert joint.analytical["rate2"] == pytest.approx(alone.analytical["rate2"], rel=1e-7)


def test_a_floor_at_the_most_that_a_user_can_have_leaves_its_partner_a_rate():
    most = solve(FAR, "power-control", weights=(1, 0)).analytical["rate1"]
    at, near = (solve(FAR, "power-control", weights=(0, 1), min_rate=(x * most, 0)) for x in (1, 0.9999))
    assert at.certificate.converged
    assert at.analytical["rate1"] == pytest.approx(most, rel=1e-6)
    assert at.analytical["rate2"] == pytest.approx(near.analytical["rate2"], rel=2e-3)


def test_a_floor_that_leaves_the_weighted_rate_almost_nothing_still_converges():
    channel, keys = random_problem(6162)
    assert 0 < merit(channel, "direct", keys | {"coherence": 0}) < 0.02 * keys["min_rate"][1]


def test_the_max_min_rate_can_be_asked_of_both_users_as_floors():
    fair = solve(FAR, objective="max-min").analytical["least_rate"]
    certificate = solve(FAR, weights=(1, 2), min_rate=(fair, fair)).certificate
    assert (certificate.converged, certificate.floor_share) == (True, 1)


@pytest.mark.parametrize("keys", [{}, {"objective": "outage", "target_rate": (1, 1)}])
@pytest.mark.parametrize("kind", ["f4", ">f8", "i8"])
def test_a_rule_takes_arrays_of_any_type_and_order(keys, kind):
    rule, links = solve(constant(9, 9, 20, 20), **keys).rule, np.arange(20.0, 44).reshape(4, 6)
    odd, plain = LinkSnr(*np.asfortranarray(links, dtype=kind)), LinkSnr(*links)
    np.testing.assert_array_equal(slots(rule.allocate(odd)), slots(rule.allocate(plain)))


@pytest.mark.parametrize("seed", range(4))
def test_all_the_states_and_not_a_sample_decide_whether_any_scheme_meets_the_floors(seed, monkeypatch):
    trace = Trace(*np.random.default_rng(seed).exponential([[0.3], [0.3], [30], [30]], (4, 200)))
    edge = cut_set_bound(trace, Problem(objective="max-min"))
    within, beyond = (Problem(min_rate=(share * edge,) * 2) for share in (0.999, 1.001))
    exact = cut_set_bound(trace, within)
    monkeypatch.setattr(cut_set, "_MANY_STATES", 100)
    assert cut_set_bound(trace, within) == pytest.approx(exact, rel=1e-6)
    with pytest.warns(ResultWarning, match="no scheme of any kind"):
        assert np.isnan(cut_set_bound(trace, beyond))


def test_a_certificate_says_when_it_covers_only_what_was_searched():
    keys = {"peak_power": (2, 2), "weights": (2, 1)}
    assert not solve(TIES, **keys).certificate.complete
    for change in ({"weights": (1, 1)}, {"case4": "direct"}, {"duplex": "half"}, {"peak_power": None}):
        assert solve(TIES, **keys | change).certificate.complete


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("policy", ["cooperation", "joint"])
def test_a_saved_policy_keeps_its_radio_and_its_goal(seed, policy, tmp_path):
    channel, keys = random_problem(seed)
    solution = quietly(solve, channel, policy, **keys)
    solution.save(tmp_path / "policy.parquet")
    assert load_policy(tmp_path / "policy.parquet") == solution


@pytest.mark.parametrize("level", [1e-50, 1e50])
@pytest.mark.parametrize(
    "keys", [{}, {"duplex": "half"}, {"objective": "max-min"}, {"coherence": 0}, {"coherence": 0.5}]
)
def test_only_ratios_matter_at_the_ends_of_the_range(level, keys):
    def rates(unit):
        channel, limits = (
            constant(*np.array([1, 0.5, 3, 0]) / 3 / unit),
            {"power": [unit] * 2, "peak_power": [unit] * 2},
        )
        return solve(channel, **keys, **limits).analytical["sum_rate"], cut_set_bound(
            channel, Problem(**keys, **limits)
        )

    assert rates(level) == pytest.approx(rates(1), rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": "outage"}, "needs target_rate"),
        ({"objective": "max-min", "min_rate": (0, 1)}, 'min_rate cannot go with objective = "max-min"'),
        ({"policy": "online", "min_rate": (0, 1)}, "min_rate cannot go with the online policy"),
        ({"target_rate": (0, 0)}, "target_rate: the two rates must add up"),
        ({"duplex": "simplex"}, "duplex: this must be 'full' or 'half'"),
        ({"coherence": 1.1}, "coherence: it is the cosine of the largest phase error"),
        ({"coherence": -0.5}, "coherence: "),
        ({"peak_power": (1, -1)}, r"peak_power\[1\]"),
    ],
)
def test_what_does_not_combine_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        solve(TIES, **keys)


@pytest.mark.parametrize("order", [1, -1])
def test_half_duplex_cooperation_finds_a_slot_for_one_user_s_relaying_whichever_user_that_is(order):
    direct = [Discrete([456, 0]), Discrete([0, 37.9, 710], [3 / 24, 2 / 24, 19 / 24])]
    partner = [Discrete([0, 13.3, 32.6, 39.7]), Discrete([0, 3.92, 9.59, 11.7])]
    channel = Channel(*direct[::order], *partner[::order])
    policy = solve(channel, "cooperation", duplex="half", weights=(10, 1)[::order])
    assert (
        policy.analytical["weighted_rate"]
        > 1.01 * solve(channel, "none", weights=(10, 1)[::order]).analytical["weighted_rate"]
    )


@pytest.mark.parametrize("order", [1, -1])
def test_half_duplex_cooperation_finds_a_short_slot_for_a_weak_user_whichever_user_that_is(order):
    direct, partner = Discrete([1.91, 6.82, 6.34, 0]), [Discrete([1.21, 3.91, 0.705]), Discrete([0])]
    channel = Channel(direct, "h10", *partner[::order])
    keys = {"power": (0.132, 7.39)[::order], "min_rate": (0.0262, 0)[::order], "noise": 1.6}
    gain = solve(channel, "cooperation", duplex="half", **keys).analytical["sum_rate"]
    assert gain > 1.0002 * solve(channel, "none", **keys).analytical["sum_rate"]
