"""Radios whose circuits draw power: against CVXPY and closed forms, and in their orderings."""

import warnings

import numpy as np
import pytest
from channels import RAYLEIGH, TIES, channel_of, constant, random_laws, snr_of
from circuit_programmes import circuit_optimum, random_circuit_problem
from scipy.optimize import minimize, minimize_scalar

from coopmac.policies import LinkSnr, Powers, bounds, solve
from coopmac.policies.allocation import shared_slots
from coopmac.policies.dual.cut_set import cut_set_bound
from coopmac.policies.problem import Problem
from coopmac.policies.response.multipliers import multipliers
from coopmac.policies.response.rule import respond
from coopmac.traces import Channel, Constant, InputError, Rayleigh

POLICIES = ("none", "power-control", "cooperation", "joint")
CIRCUIT = {"efficiency": 0.5, "sending": 0.2, "listening": 0.3}


def random_problem(seed):
    rng = np.random.default_rng(seed)
    scale = rng.choice([0.1, 1, 1, 10, 100])
    channel, keys = channel_of(random_laws(rng, scale)), random_circuit_problem(rng, np.log2(1 + scale))
    return channel, keys | {"coherence": rng.choice([0, 0.02, 0.6, 1, 1]).item()}


def drawn_by_hand(solution, channel):
    """What each user draws, and its highest radiated power, from the slots alone."""
    circuit, drawn, highest = solution.problem.circuit, np.zeros(2), np.zeros(2)
    for share, slot in shared_slots(solution.allocate(snr_of(channel))):
        for user, (sent, heard) in enumerate([(slot.p1, slot.p21), (slot.p2, slot.p12)]):
            overhead = circuit.sending[user] * (sent > 0) + circuit.listening[user] * (heard > 0)
            drawn[user] += share * np.sum(
                (sent / circuit.efficiency[user] + overhead) * channel.states.probability
            )
            highest[user] = max(highest[user], np.max(sent))
        assert solution.problem.duplex == "full" or not np.any(slot.p12 * slot.p2 + slot.p21 * slot.p1)
    return drawn, highest


def merit(channel, name, keys):
    """Larger is better, and any policy that meets the floors beats any that does not."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*meet min_rate")
        if name == "cut-set":
            return np.nan_to_num(cut_set_bound(channel, Problem(**keys)))
        policy, case4 = ("joint", name) if name in ("direct", "best") else (name, "best")
        solution = solve(channel, policy, case4=case4, **keys)
    assert (solution.certificate.gap or 0) <= 1e-7
    if solution.problem.circuit:
        drawn, highest = drawn_by_hand(solution, channel)
        assert drawn == pytest.approx(
            [solution.analytical["power1"], solution.analytical["power2"]], rel=1e-12
        )
        assert np.all(drawn <= np.multiply(solution.power, 1 + 1e-9))
        assert np.all(highest <= np.multiply(solution.problem.radio.peaks, 1 + 1e-9))
    if (share := solution.certificate.floor_share) < 1:
        return share - 2
    return solution.analytical[solution.problem.goal.headline]


def expected_merit(channel, scheme, keys, modes=None):
    arguments = snr_of(channel), channel.states.probability, scheme
    if (expected := circuit_optimum(*arguments, modes=modes, **keys)) > -np.inf:
        return expected
    return (
        0 if scheme == "cut-set" else circuit_optimum(*arguments, modes=modes, **keys, objective="share") - 2
    )


@pytest.mark.parametrize("seed", [*range(10), 70])
def test_the_optimum_is_that_of_the_convex_programme(seed):
    channel, keys = random_problem(seed)
    for name in ("none", "power-control", "direct", "cut-set"):
        expected = expected_merit(channel, "joint" if name == "direct" else name, keys)
        assert merit(channel, name, keys) == pytest.approx(expected, rel=5e-6, abs=3e-7), name


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_cooperation_is_the_best_way_to_relay_a_far_users_data(duplex):
    channel = channel_of(
        [([0.02, 0.2], [0.5, 0.5]), ([1, 3], [0.5, 0.5]), ([2, 9], [0.5, 0.5]), ([0.5], [1])]
    )
    keys = {"circuit": CIRCUIT, "duplex": duplex, "objective": "max-min", "peak_power": (3, 3)}
    slots = [((1, 0), (1, 0)), ((0, 1), (0, 0))]
    expected = max(
        expected_merit(channel, "cooperation", keys, [*slots, ((1, 1), (heard, 0))])
        for heard in ((0, 1) if duplex == "full" else (0,))
    )
    assert merit(channel, "cooperation", keys) == pytest.approx(expected, rel=5e-6)
    assert expected > 2 * merit(channel, "none", keys)


@pytest.mark.parametrize("seed", range(100, 106))
def test_a_dearer_circuit_is_never_better_and_more_freedom_never_worse(seed):
    channel, keys = random_problem(seed)
    names = ("none", "power-control", "cooperation", "best", "cut-set")
    found = {name: merit(channel, name, keys) for name in names}

    def assert_at_most(lesser, greater, about):
        assert lesser <= greater + 2e-7 * abs(greater) + 1e-12, about

    for lesser, greater in ((0, 1), (0, 2), (1, 3), (2, 3), (3, 4)):
        assert_at_most(found[names[lesser]], found[names[greater]], (lesser, greater))
    key = ("efficiency", "sending", "listening")[seed % 3]
    dearer = [0.8 * value if key == "efficiency" else 1.5 * value + 0.05 for value in keys["circuit"][key]]
    for name in names:
        assert_at_most(
            merit(channel, name, keys | {"circuit": keys["circuit"] | {key: dearer}}), found[name], name
        )
        assert_at_most(found[name], merit(channel, name, keys | {"circuit": None}), name)


@pytest.mark.parametrize("name", ["none", "power-control", "cooperation", "best", "cut-set"])
def test_efficiency_alone_scales_the_budgets_and_not_the_peaks(name):
    keys = {"weights": (2, 1), "peak_power": (1, 0.5)}
    lossy = merit(TIES, name, keys | {"power": (2, 3), "circuit": {"efficiency": (0.25, 0.5)}})
    assert lossy == pytest.approx(merit(TIES, name, keys | {"power": (0.5, 1.5)}), rel=2e-7)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("sending", [2, 1000])
def test_a_lone_user_sends_in_bursts_at_the_most_bits_for_its_energy(policy, sending):
    best = minimize_scalar(
        lambda p: -np.log2(1 + 3 * p) / (4 * p + sending), bounds=(0, sending), method="bounded"
    )
    circuit = {"efficiency": 0.25, "sending": sending, "listening": 1}
    found = solve(constant(3, 1, 5, 5), policy, power=(1, 0), circuit=circuit).analytical
    assert found["rate1"] == pytest.approx(-best.fun, rel=1e-7)
    assert 1 - found["asleep1"] == pytest.approx(1 / (4 * best.x + sending), rel=1e-3)
    assert found["sending_power1"] == pytest.approx(sending * (1 - found["asleep1"]))
    assert (found["power2"], found["asleep2"]) == pytest.approx((0, 1), abs=1e-14)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_budget_over_the_peak_still_pays_for_the_circuits(policy):
    found = solve(constant(3, 0, 0, 0), policy, power=9, peak_power=1, circuit=CIRCUIT).analytical
    assert (found["rate1"], found["power1"]) == pytest.approx((2, 2.2))


def test_users_who_never_listen_pay_nothing_for_listening():
    found = solve(TIES, "none", circuit={"efficiency": 0.5, "listening": 9}, min_rate=(0, 0.1))
    assert found.allocate(snr_of(TIES)) == Powers(p10=0.5, p20=0.5)


def test_no_search_over_six_powers_beats_a_states_best_mode():
    """A user may relay over a weak link, or split, once its partner stops relaying."""
    rng, radio = np.random.default_rng(3), Problem(circuit={"sending": 0.1, "listening": (3, 0.05)}).radio
    snr = LinkSnr(*rng.exponential(size=(4, 300)) * np.array([[10], [30], [8], [60]]))
    m = multipliers(0.3, 0.2, 0.1, 1.3, 1.0)
    chosen = np.array(respond("best", snr, m, radio))

    def value(powers, row):
        sent = Powers(*powers)
        rates = np.log(2) * np.dot([m.w1, m.w2, m.A, m.D], np.ravel(bounds(snr.take([row]), sent)))
        drawn1 = sent.p1 + 0.1 * (sent.p1 > 0) + 3 * (sent.p21 > 0)
        return rates - m.l1 * drawn1 - m.l2 * (sent.p2 + 0.1 * (sent.p2 > 0) + 0.05 * (sent.p12 > 0))

    surprising = np.flatnonzero((chosen[1] > 0) & (snr.s12 < snr.s10) & (snr.s21 > snr.s20))
    assert len(surprising) >= 3
    for row in (*surprising[:3], 0, 1):
        for used in (
            [1, 0, 1, 1, 0, 1],
            [1, 1, 1, 1, 0, 1],
            [0, 1, 1, 1, 0, 1],
            [1, 0, 1, 0, 1, 1],
            [0, 1, 1, 0, 1, 1],
        ):
            search = minimize(lambda x, row=row, used=used: -value(x**2 * used, row), rng.random(6) + 0.5)
            assert -search.fun <= value(chosen[:, row], row) + 1e-9


@pytest.mark.parametrize("seed", [1210, 2023])
def test_a_floor_holds_in_a_mixture_of_which_one_part_overspends(seed):
    channel, keys = random_problem(seed)
    assert any(keys["min_rate"])
    assert merit(channel, "best", keys) > expected_merit(channel, "joint", keys) * (1 - 5e-6) > 0.1


def test_dear_listening_leaves_cooperation_no_gain_on_the_papers_channel():
    keys = {"duplex": "half", "peak_power": 4, "circuit": {"sending": 1, "listening": 2}}
    alone, joint = (solve(RAYLEIGH, policy, **keys).analytical for policy in ("power-control", "joint"))
    assert joint["sum_rate"] == pytest.approx(alone["sum_rate"], rel=2e-4)


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        ({"efficiency": 25}, "circuit.efficiency: .* write 25% as 0.25"),
        ({"efficiency": (1, 0)}, "circuit.efficiency: .* not 0"),
        ({"sending": -1}, "circuit.sending"),
        ({"listening": "3 MHz"}, "circuit.listening"),
        ({"listening": 1e60}, "outside the range"),
        ({"sleeping": 1}, "unknown key 'sleeping'"),
        (0.5, "circuit: this must be a table"),
    ],
)
def test_a_bad_circuit_is_refused_by_name(circuit, message):
    with pytest.raises(InputError, match=message):
        solve(TIES, circuit=circuit)


def test_a_search_along_a_flat_ridge_ends_without_a_warning():
    """At so low an SNR, a burst's level and its length trade almost evenly."""
    links = Rayleigh(1e-3), Rayleigh(7e-3), Constant(0), Constant(0)
    circuit = {"efficiency": 0.25, "sending": [0.0017, 0.058]}
    found = solve(Channel(*links), "none", circuit=circuit)
    assert found.certificate.converged
    assert (
        found.analytical["sum_rate"] < 0.25 * (1e-3 + 7e-3) / np.log(2) < 1.1 * found.analytical["sum_rate"]
    )


@pytest.mark.filterwarnings("ignore:.*meet min_rate")
@pytest.mark.parametrize("order", [1, -1])
def test_sleeping_constants_meet_the_largest_share_of_floors_at_a_low_snr(order):
    link = ([0.659 / 1.24, 0.153 / 1.24, 0], [0.325, 0.175, 0.5])
    channel = channel_of([link, link, ([0],), ([0],)])
    keys = {
        "power": [0.0076] * 2,
        "min_rate": [0.0071, 0.0018][::order],
        "circuit": {"sending": [0.00344, 0.000253][::order]},
    }
    expected = circuit_optimum(snr_of(channel), channel.states.probability, "none", **keys, objective="share")
    assert solve(channel, "none", **keys).certificate.floor_share == pytest.approx(expected, rel=2e-5)
