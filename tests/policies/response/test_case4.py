import numpy as np
import pytest
from channels import constant
from oracles import best_corner, paper_bounds, searched_state_value

from coopmac.policies import LinkSnr, TimeShare, solve
from coopmac.policies.response.case4 import best_candidate
from coopmac.policies.response.multipliers import Multipliers, lagrangian
from coopmac.policies.response.rule import respond
from coopmac.policies.response.state import Sent, State
from coopmac.traces import Channel, Rayleigh

WEAK_PARTNERS = Channel(Rayleigh(1), Rayleigh(1), Rayleigh(0.5), Rayleigh(0.5))


def random_case(seed, states):
    """Multipliers, and states of which most are in case 4, at SNRs where its candidates compete."""
    rng = np.random.default_rng(seed)
    direct = rng.exponential(size=(2, states)) + 0.01
    snr = LinkSnr(*direct, *(direct * rng.uniform(0.02, 1.2, (2, states))))
    coherent, extra = rng.uniform(0.05, 0.95), rng.choice([0, 0.03, 0.1, 0.3, 1])
    prices = 10 ** rng.uniform(-3, -0.5) * np.exp(rng.normal(0, 0.5, 2))
    return snr, Multipliers(*prices, extra, 0.0, coherent, 1 - coherent), rng


@pytest.mark.parametrize("seed", range(16))
def test_a_search_over_six_powers_never_beats_the_choice(seed):
    snr, m, rng = random_case(seed, 4000)
    if seed % 2:
        snr, m = snr.swapped(), m.swapped()
    powers = np.array(respond("best", snr, m))
    # One state for each pattern of used powers, so that the rare candidates are searched too.
    _, examples = np.unique(powers[[0, 1, 2, 3, 4]] > 0, axis=1, return_index=True)
    for state in examples:
        gains, chosen = np.array(snr)[:, state], powers[:, state]
        value = np.dot(m[2:], paper_bounds(gains, chosen)) - chosen @ np.repeat(m[:2], 3)
        assert searched_state_value(gains, m, rng, starts=4) <= value + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_no_other_division_of_the_fresh_powers_is_better(seed):
    snr, m, _ = random_case(seed, 3000)
    p10, p12, pu1, p20, p21, pu2 = chosen = respond("best", snr, m)
    value = np.tensordot(m[2:], paper_bounds(snr, chosen), 1)
    shares = np.append(0, np.geomspace(1e-4, 1, 60))[:, None]
    for direct2 in (0, 0.5, 1):
        fresh1, fresh2 = p10 + p12, p20 + p21
        other = (shares * fresh1, (1 - shares) * fresh1, pu1, direct2 * fresh2, (1 - direct2) * fresh2, pu2)
        rates = np.broadcast_arrays(*paper_bounds(snr, other))
        assert (np.tensordot(m[2:], rates, 1) <= value + 1e-9).all()


@pytest.mark.parametrize("seed", range(12))
def test_screening_states_out_changes_nothing(seed):
    snr, m, _ = random_case(seed, 1000)
    for gains, sent in zip(np.transpose(snr), np.transpose(respond("best", snr, m)), strict=True):
        if (s := State(*gains, 1.0)).s12 <= s.s10 and s.s21 <= s.s20:
            assert lagrangian(s, Sent(*sent), m) == pytest.approx(
                lagrangian(s, best_candidate(s, m), m), abs=1e-12
            )


def test_the_heavier_user_can_send_directly_and_to_its_partner_at_once():
    policy = solve(WEAK_PARTNERS, "joint", power=(100, 100), weights=(1.3, 1))
    powers = np.ravel(policy.allocate(LinkSnr(1.076, 2.982, 0.998, 0.308)))
    assert powers == pytest.approx([1.3, 44, 19, 11, 0, 150], rel=0.05)


def test_time_is_shared_where_the_problem_is_not_concave():
    gains, keys = (1, 1, 0.5, 0.5), {"power": (100, 100)}
    policy = solve(constant(*gains), "joint", **keys)
    shared = policy.allocate(LinkSnr(*gains))
    assert isinstance(shared, TimeShare)
    assert policy.certificate.gap <= 1e-7

    slots = np.array(shared.slots)[:, :, 0].T
    earned = best_corner(*np.array(paper_bounds(gains, slots)) @ shared.shares, (1, 1)) / np.log(2)
    assert earned == pytest.approx(policy.analytical["weighted_rate"], rel=1e-12)
    assert best_corner(*paper_bounds(gains, slots @ shared.shares), (1, 1)) / np.log(2) < earned - 0.1
    assert earned > solve(constant(*gains), "cooperation", **keys).analytical["weighted_rate"]
