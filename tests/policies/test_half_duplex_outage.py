"""The least outage of half-duplex radios, whose blocks are cut into slots."""

import math

import numpy as np
import pytest
from channels import RAYLEIGH, channel_of, constant, random_laws, snr_of
from programmes import least_slotted_outage

from coopmac.policies import LinkSnr, load_policy, solve
from coopmac.policies.allocation import shared_slots, slots
from coopmac.policies.dual.outage import OutageRule, Threshold
from coopmac.policies.problem import Problem
from coopmac.sim import simulate
from coopmac.traces import ResultWarning, Trace

HALF = {"objective": "outage", "duplex": "half"}


def random_problem(seed):
    """From -10 to 20 dB, with ties, dead links, a target of 0, a budget of 0, peaks and any coherence."""
    rng = np.random.default_rng(seed)
    scale = rng.choice([0.1, 1, 1, 10, 100])
    laws = random_laws(rng, scale)
    channel = channel_of([*laws[:2], *((4 * values, chances) for values, chances in laws[2:])])
    power = rng.permutation([rng.choice([0.3, 1, 3]), 0 if seed % 8 == 7 else 1])
    target = math.log2(1 + 2 * scale) * np.array([rng.choice([0.4, 0.7, 1]), rng.choice([0, 0.3, 0.5])])
    if not power.all():
        target = target.max() * (power > 0)
    keys = {
        "power": power.tolist(),
        "target_rate": target.tolist(),
        "coherence": (0, 0.02, 0.6, 1, 1)[seed % 5],
    }
    if rng.random() < 0.5:
        keys["peak_power"] = (np.maximum(power, 1) * rng.choice([0.8, 1.5, 2, 5], 2)).tolist()
    return channel, keys


def outage(channel, policy, keys):
    """The policy's outage, once it is seen to be certified and to keep to the budgets and the radio."""
    solution = solve(channel, policy, **HALF | keys)
    assert solution.certificate.converged
    assert 0 <= (solution.certificate.gap or 0) <= 1e-7
    for user, budget in enumerate(keys.get("power", (1, 1)), 1):
        assert solution.analytical[f"power{user}"] <= budget * (1 + 1e-9)
    for slot in slots(solution.allocate(snr_of(channel))):
        for sent, peak in zip((slot.p1, slot.p2), keys.get("peak_power", ()), strict=False):
            assert np.max(sent) <= peak * (1 + 1e-9)
        assert not solution.problem.radio.deafened(slot).any()
    return solution.analytical["block_outage"]


@pytest.mark.parametrize("seed", range(24))
def test_the_outage_is_that_of_the_convex_programme(seed):
    channel, keys = random_problem(seed)
    expected = least_slotted_outage(snr_of(channel), channel.states.probability, **keys)
    assert outage(channel, "joint", keys) == pytest.approx(expected, abs=3e-7)


@pytest.mark.parametrize("seed", range(30, 36))
def test_slots_are_of_no_use_to_power_control(seed):
    channel, keys = random_problem(seed)
    with_slots = least_slotted_outage(snr_of(channel), channel.states.probability, **keys, relaying=False)
    assert outage(channel, "power-control", keys) == pytest.approx(with_slots, abs=3e-7)


@pytest.mark.parametrize("seed", range(100, 108))
def test_more_freedom_is_never_worse(seed):
    channel, keys = random_problem(seed)
    none, control, constants, joint = (
        outage(channel, policy, keys) for policy in ("none", "power-control", "cooperation", "joint")
    )
    full = outage(channel, "joint", keys | {"duplex": "full", "case4": "direct"})
    unlocked = outage(channel, "joint", keys | {"coherence": 0})
    for chain in ([full, joint, unlocked, control, none], [joint, constants, none]):
        assert np.all(np.diff(chain) >= -1e-7), chain


def test_a_relay_at_the_very_edge_of_its_peaks_serves_the_block():
    """With no direct link, each hop carries log2(1 + 3) for half of the time."""
    channel, keys = constant(0, 3, 3, 0), {"peak_power": (1, 1)}
    assert outage(channel, "joint", keys | {"target_rate": (1, 0)}) == 0
    assert outage(channel, "joint", keys | {"target_rate": (1 + 1e-7, 0)}) == 1


def test_two_hops_share_the_time_when_the_budgets_are_short():
    """Each hop needs a power of 1 for half of the block, so budgets of 0.2 serve 0.4 of the blocks."""
    keys = {"target_rate": (1, 0), "power": (0.2, 0.2)}
    assert outage(constant(0, 3, 3, 0), "joint", keys) == pytest.approx(0.6, abs=1e-7)


@pytest.mark.parametrize("peaks", [{}, {"peak_power": (1.2, 3)}])
def test_without_fading_constant_slots_carry_nearly_the_most_that_any_can(peaks):
    channel = constant(1, 0.3, 4, 6)
    most = solve(channel, objective="max-min", duplex="half", **peaks).analytical["least_rate"]
    keys = peaks | {"target_rate": (0.999 * most,) * 2}
    assert [outage(channel, policy, keys) for policy in ("none", "cooperation", "joint")] == [1, 0, 0]


@pytest.mark.parametrize(
    "keys",
    [
        {"target_rate": (1, 1)},
        {"target_rate": (6, 1e-4), "coherence": 0.02},
        {"target_rate": (0.01, 0.003), "coherence": 0, "peak_power": (2, 1)},
        {"target_rate": (0, 3), "peak_power": (1, 10)},
    ],
)
def test_a_served_block_is_never_in_outage_and_does_not_depend_on_its_batch(keys):
    links, problem = 10 ** np.random.default_rng(0).uniform(-3, 5, (4, 3000)), Problem(**HALF, **keys)
    snr, rule = LinkSnr(*links), OutageRule("best", problem, (Threshold(1.0, 1.0, 3.0, 2.0),))
    served, allocation = rule.cheapest(snr, (1.0, 3.0)).cost <= 2, rule.allocate(snr)
    assert 0.3 < served.mean() < 1
    np.testing.assert_array_equal(problem.meter.outages(snr, allocation), ~served)

    def numbers(rows):
        parts = shared_slots(rule.allocate(snr.take(rows)))
        return np.array([np.broadcast_arrays(share, *powers) for share, powers in parts])

    pieces = [numbers(slice(first, stop)) for first, stop in ((0, 1), (1, 8), (8, 1001), (1001, 3000))]
    np.testing.assert_array_equal(np.concatenate(pieces, axis=-1), numbers(slice(None)))


def test_a_trace_is_run_as_it_was_solved_and_its_policies_are_saved_whole(tmp_path):
    trace = Trace(*RAYLEIGH.states.thinned(300).gains)
    keys = HALF | {"target_rate": (1, 0.5), "power": (3, 2), "peak_power": (9, 9), "coherence": 0.5}
    solutions = [solve(trace, policy, **keys) for policy in ("cooperation", "joint")]
    for solution in solutions:
        solution.save(tmp_path / f"{solution.name}.parquet")
        assert load_policy(tmp_path / f"{solution.name}.parquet") == solution
    rows = simulate(trace, solutions, **keys).summary.query("metric == 'block_outage'")
    np.testing.assert_allclose(rows["empirical"], rows["analytical"], atol=1e-12)
    assert rows["analytical"].is_monotonic_decreasing


def test_a_state_that_rounding_leaves_unsolved_shows_in_the_certificate():
    channel = constant(1, 2, 5, 5)
    with pytest.warns(ResultWarning, match="did not converge"):
        solution = solve(channel, **HALF, target_rate=(2, 1e-20))
    assert solution.certificate.upper_bound >= 1 - outage(channel, "joint", {"target_rate": (2, 0)})
