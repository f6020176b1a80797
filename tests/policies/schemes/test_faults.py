"""What a user is told about a scheme that is wrong, or that is asked for what it cannot do."""

import numpy as np
import pytest
from own_schemes import IN_TURNS, OWN, capacity, for_both

from coopmac import Channel, Discrete, InputError, Mode, ResultWarning, Scheme, simulate, solve
from coopmac.policies import policy_table
from coopmac.policies.schemes.built_in import compress, direct

CHANNEL = Channel(Discrete([0.2, 1]), Discrete([1]), Discrete([3]), Discrete([2]))


def overwrites(snr, p1, p2):
    p1 *= 2
    return p1, 0


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        (lambda snr, p1, p2: (snr.s13, 0), r"raised AttributeError.*test_faults.py, line \d+"),
        (lambda snr, p1: (p1, 0), "raised TypeError"),
        (overwrites, "'overwrites' raised ValueError.*read-only"),
        (lambda snr, p1, p2: (np.sqrt(1 - p1), 0), "user 1 a NaN rate at s10 = .*p1 = "),
        (lambda snr, p1, p2: (0, np.log2(snr.s20 * p2)), "user 2 a negative rate.*np.maximum"),
        (lambda snr, p1, p2: (p1 / 0, 0), "an infinite rate"),
        (lambda snr, p1, p2: capacity(snr.s10 * p1), "must return two rates"),
        (lambda snr, p1, p2: None, "must return two rates"),
        (lambda snr, p1, p2: (p1[:3], 0), r"a rate of shape \(3,\)"),
        (lambda snr, p1, p2: (1j * p1, 0), "real numbers"),
        (lambda snr, p1, p2: (capacity(np.min([snr.s12 * p1, p2])), 0), "two different rates.*np.minimum"),
        (lambda snr, p1, p2: (np.random.default_rng(len(p1)).random(len(p1)), 0), "two different rates"),
    ],
)
def test_a_faulty_formula_is_named_with_its_fault(rates, cause):
    scheme = for_both(rates)
    for policy in (scheme, scheme.with_control):
        with pytest.raises(InputError, match=f"the rate formula.*{cause}"):
            solve(CHANNEL, policy)


def test_a_fault_that_only_the_search_meets_is_refused_too():
    def rates(snr, p1, p2):
        return np.where(p1 < 1e-5, np.nan, capacity(snr.s10 * p1)), 0

    with pytest.raises(InputError, match="'rates' gave user 1 a NaN rate"):
        solve(CHANNEL, for_both(rates, sending=(1, 0)).with_control)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Mode(3), "needs a function"),
        (lambda: Mode(direct, sending=0.5), "sending must be a share from 0 to 1 for each user"),
        (lambda: Mode(direct, listening=(0, 2)), "listening must be a share"),
        (lambda: Mode(direct, sending=(0, 0)), "needs a user who is sending"),
        (lambda: Mode(direct, share=-1), "share must be"),
        (lambda: Scheme([Mode(direct)], "x"), "starts with its name"),
        (lambda: Scheme("x+control", [Mode(direct)]), r"leave \+control out"),
        (lambda: Scheme("x", [direct]), "at least one Mode"),
        (lambda: Scheme("x", [Mode(direct, share=0)]), "a share above 0"),
    ],
)
def test_a_faulty_description_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def both_at_once(snr, p1, p2):
    return capacity(snr.s10 * p1), capacity(snr.s20 * p2)


def in_phase(snr, p1, p2):
    """Decode-forward, with half of user 1's power in common with its partner."""
    a, b, c = snr.s10 * p1, snr.s12 * p1, snr.s20 * p2
    return capacity(np.minimum(b / 2, a + c + np.sqrt(2 * a * c))), 0


@pytest.mark.parametrize(
    ("scheme", "keys"),
    [
        (for_both(both_at_once), {}),
        (for_both(compress, **IN_TURNS), {}),
        (for_both(compress), {"duplex": "half"}),
        (for_both(in_phase, listening=(0, 1)), {"coherence": 0}),
    ],
)
def test_a_formula_over_the_cut_set_bound_warns(scheme, keys):
    with pytest.warns(ResultWarning, match="cannot be right.*where the cut-set bound is"):
        solve(CHANNEL, scheme, **keys)


def test_a_formula_within_the_bound_does_not():
    assert solve(CHANNEL, for_both(in_phase, listening=(0, 1))).analytical["sum_rate"] > 0


def test_half_duplex_rules_out_a_mode_that_listens_while_it_sends():
    full = OWN["self_interference"]
    with pytest.raises(InputError, match="cannot go with the scheme 'self_interference'"):
        solve(CHANNEL, full, duplex="half")
    with pytest.warns(ResultWarning, match="does without some modes.*'self_interference'"):
        kept = solve(CHANNEL, Scheme("both", [*full.modes, *OWN["two_hops"].modes]), duplex="half")
    assert kept.analytical == solve(CHANNEL, OWN["two_hops"], duplex="half").analytical


@pytest.mark.filterwarnings("ignore:.*was solved for")
@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("compress-forward", {"duplex": "half"}, "sends to a partner who is sending too"),
        ("time-division", {"peak_power": 1.5}, "send 2, over its peak_power"),
        ("amplify-forward", {"peak_power": 1.5}, "send 2, over its peak_power"),
        ("amplify-forward", {"protocol": {}}, "a rate formula of the policy's own cannot go with"),
    ],
)
def test_a_run_holds_a_scheme_to_its_radio_and_refuses_frames(name, keys, cause):
    with pytest.raises(InputError, match=cause):
        simulate(CHANNEL, solve(CHANNEL, name), blocks=100, **keys)


def test_control_refuses_outage_and_tables_of_powers():
    with pytest.raises(InputError, match=r'"outage" cannot go with the decode-forward\+control policy'):
        solve(CHANNEL, "decode-forward+control", objective="outage", target_rate=(1, 1))
    with pytest.raises(InputError, match="rate formula"):
        policy_table(solve(CHANNEL, "decode-forward"), CHANNEL)
