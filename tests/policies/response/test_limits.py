"""Single states under peaks and for outage, against searches over all six powers."""

import numpy as np
import pytest
from oracles import paper_bounds
from scipy.optimize import minimize

from coopmac.policies import LinkSnr
from coopmac.policies.dual.outage import OutageRule
from coopmac.policies.problem import Problem
from coopmac.policies.response.multipliers import Multipliers
from coopmac.policies.response.radio import Radio
from coopmac.policies.response.rule import respond

SUMS = np.kron(np.eye(2), np.ones(3))


def weak_partners(rng, states):
    direct = rng.exponential(size=(2, states)) + 0.05
    return LinkSnr(*direct, *(direct * rng.uniform(0.2, 1.3, (2, states))))


def examples(powers, *marks):
    """One state for each pattern of used powers and marks, so that the rare kinds are searched too."""
    return np.unique(np.vstack([powers > 0, *marks]), axis=1, return_index=True)[1]


def searched(loss, room, scale, rng):
    """The least loss that local searches find among the powers that leave no room below 0."""
    found = []
    for start in rng.random((3, 6)):
        limits = {"type": "ineq", "fun": lambda roots: room(scale * roots**2)}
        roots = minimize(
            lambda roots: loss(scale * roots**2), start, method="SLSQP", constraints=limits, tol=1e-11
        ).x
        if room(scale * roots**2).min() > -1e-9:
            found.append(loss(scale * roots**2))
    return min(found, default=np.inf)


@pytest.mark.parametrize(("seed", "coherence"), list(enumerate([1] * 6 + [0, 0.02, 0, 0.5, 0.87, 0.3])))
def test_no_search_within_the_peaks_beats_the_choice(seed, coherence):
    rng = np.random.default_rng(seed)
    snr, coherent, price = weak_partners(rng, 400), rng.uniform(0.1, 0.9), 10 ** rng.uniform(-2.5, -1)
    m = Multipliers(
        price, price * rng.uniform(0.5, 2), [0.0, 0.1, 0.4][seed % 3], 0.0, coherent, 1 - coherent
    )
    peaks = rng.uniform(0.2, 0.7, 2) / price
    powers = np.array(respond("best", snr, m, Radio(False, tuple(peaks.tolist()), coherence)))
    assert (SUMS @ powers <= peaks[:, None] * (1 + 1e-12)).all()
    for state in rng.permutation(examples(powers, SUMS @ powers > 0.999 * peaks[:, None]))[:10]:
        gains = np.array(snr)[:, state]

        def loss(sent, gains=gains):
            return np.dot(m[:2], SUMS @ sent) - np.dot(m[2:], paper_bounds(gains, sent, coherence))

        assert (
            loss(powers[:, state])
            <= searched(loss, lambda sent: 1 - SUMS @ sent / peaks, peaks.repeat(3) / 2, rng) + 1e-7
        )


def test_a_user_is_not_held_at_its_peak_for_a_route_that_the_peak_rules_out():
    """With no peaks, user 1 would pass its own while user 2 is relayed. With them, user 2 water-fills alone."""
    snr = LinkSnr(*np.array([[0.428], [5.83], [0.0414], [4.33]]))
    m = Multipliers(0.0907, 0.316, 0.0, 0.0, 0.539, 0.461)
    assert respond("best", snr, m, Radio(coherence=0.87)).p1 > 0.641
    powers = np.ravel(respond("best", snr, m, Radio(False, (0.641, 4.43), 0.87)))
    assert powers == pytest.approx([0, 0, 0, 1 / 0.316 - 1 / 5.83, 0, 0])


@pytest.mark.parametrize("coherence", [1, 0.5, 0.02])
@pytest.mark.parametrize("extra", [0.0, 1e-4, 0.05, 2.0])
def test_no_search_beats_the_closed_form_with_both_users_at_their_peaks(extra, coherence):
    """Power is free, and the partners cannot hear each other, so only the two common powers are left to choose."""
    rng = np.random.default_rng(7)
    snr = LinkSnr(*10 ** rng.uniform(-2, 4, (2, 50)), *np.zeros((2, 50)))
    m = Multipliers(1e-12, 1e-12, extra, 0.0, 0.99, 0.01)
    powers = np.array(respond("best", snr, m, Radio(False, (1.0, 1.0), coherence)))
    first, second = (grid.reshape(-1, 1) for grid in np.meshgrid(*[np.linspace(0, 1, 101) ** 2] * 2))
    on_grid = paper_bounds(snr, (1 - first, 0 * first, first, 1 - second, 0 * second, second), coherence)
    best_on_grid = np.tensordot(m[2:], np.broadcast_arrays(*on_grid), 1).max(axis=0)
    assert np.all(np.dot(m[2:], paper_bounds(snr, powers, coherence)) >= best_on_grid * (1 - 1e-12))


@pytest.mark.parametrize(("seed", "coherence"), list(enumerate([1] * 4 + [0, 0.02, 0.6])))
def test_no_search_serves_a_state_more_cheaply(seed, coherence):
    rng = np.random.default_rng(seed)
    snr, target, prices = weak_partners(rng, 400), rng.uniform(0.5, 3, 2), (1.0, rng.uniform(0.3, 3))
    rule = OutageRule("best", Problem(objective="outage", target_rate=target.tolist(), coherence=coherence))
    powers, costs, *_ = rule.cheapest(snr, prices)
    needs = np.log(2) * np.array([*target, target.sum(), target.sum()])
    assert (np.array(paper_bounds(snr, powers, coherence)) >= needs[:, None] * (1 - 1e-12)).all()
    for state in examples(powers):
        gains = np.array(snr)[:, state]
        cheapest = searched(
            lambda sent, state=state: prices @ (SUMS @ sent) / costs[state],
            lambda sent, gains=gains: np.array(paper_bounds(gains, sent, coherence)) - needs,
            costs[state],
            rng,
        )
        assert cheapest >= 1 - 1e-6
