"""The cut-set bound, which no scheme of any kind can pass.

It has the same dual as the policies, with other rates in each state, so the same search finds it. Any value of that
dual is a bound, whether or not the search has converged.

The multipliers `m` are the prices `l1` and `l2` of the users' powers, and the weights on the rate bounds: `w1 + D`
on user 1's cut, `w2 + D` on user 2's, and `A` on the receiver's. A responder maximises each fading state's
Lagrangian at given multipliers. With circuits that draw power, it also chooses a mode, which says who sends and who
listens. The floors are the least ergodic rates that the users must get (`min_rate`). A user is `audible` if its
data can reach the receiver, and a problem is `hopeless` if no rate that counts can be above 0.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...common.errors import warn
from ...common.logarithm import LN2
from ...traces.channel import Channel, states_of
from ...traces.trace import Trace
from ..combinations import CIRCUIT, ERGODIC_GOALS, LEAST_OUTAGE, LEAST_POWER, RADIOS, Support
from ..objectives.goal import split
from ..problem import Problem, check_range
from ..rates import Airtime, LinkSnr, heard_by
from ..response.cut_set import fill_cuts, limit_cuts, try_alone
from ..response.modes import both_sending, ceiling_of_both
from ..response.multipliers import Multipliers
from .boundary import Optimum
from .function import Dual
from .newton import descend
from .search import optimise
from .states import StateResponder

CUT_SET = Support(
    "the cut-set bound",
    takes=(*RADIOS, CIRCUIT, *ERGODIC_GOALS, LEAST_POWER),
    refuses={(LEAST_OUTAGE,): "the bound is on ergodic rates; choose another objective"},
)

#: With more states than this, the multipliers come from a sample. The dual's value there is still a bound.
_MOST_STATES, _SAMPLE = 16_384, 4096
#: The relative gaps to reach on a sample, and then on all the states. The bound's excess is about the square of
#: the latter.
_SAMPLE_GAP, _WHOLE_GAP = 1e-5, 3e-3
#: Floors within this share of the region's edge are solved for on all the states.
_NEAR_THE_EDGE = 0.03


def cut_set_bound(channel: Channel | Trace, problem: Problem) -> float:
    """The best value of an ergodic objective that any scheme can reach. NaN if none meets the floors."""
    return cut_set_optimum(channel, problem).bound


def cut_set_optimum(channel: Channel | Trace, problem: Problem) -> Optimum:
    """The bound, with the multipliers and the mean rates at which it was found."""
    states = states_of(channel)
    CUT_SET.check(problem.features)
    problem.goal.support.check(problem.features - {"weights"})
    check_range(states, problem.noise)
    whole = _CutSetResponder(states, problem, "best")
    sample = (
        _CutSetResponder(states.thinned(_SAMPLE), problem, "best") if len(states) > _MOST_STATES else whole
    )
    if whole.hopeless:
        optimum = Optimum((), (), np.zeros(10), 0.0, problem.weights)
    elif sample is whole or sample.audible != whole.audible:
        optimum = optimise(whole, problem, 1e-7, whole.audible)
    elif not problem.goal.spends_budgets:
        optimum = optimise(whole, problem, _WHOLE_GAP / 10, whole.audible)
    else:
        optimum = _from_a_sample(sample, whole, problem)
    if math.isnan(optimum.bound) or not _meets_floors(optimum, problem):
        warn("no scheme of any kind can meet min_rate on this channel, so there is no bound on the objective")
        return optimum._replace(bound=math.nan)
    return optimum


class _CutSetResponder(StateResponder):
    """Each state chooses the covariance of the users' signals.

    The dual reads means in the policies' layout. So the cut around the receiver takes the place of `coherent`, the
    sum of the two users' cuts that of `decode`, and each user's whole power that of its direct power.
    """

    def means(self, m: Multipliers) -> Array:
        circuit = self._radio.circuit
        each_state = self._best_modes if circuit else self._best_cuts
        means = self._integrator.by_part(lambda snr: each_state(snr.among(*self.present), m)).sum(axis=1)
        r1, r2, total, p1, p2, *time = means
        drawn = circuit.drawn((p1, p2), Airtime(*time)) if circuit else []
        return np.array([r1, r2, total, r1 + r2, p1, 0, 0, p2, 0, 0, *drawn])

    def _best_cuts(self, snr: LinkSnr, m: Multipliers, alone: bool = False) -> Array:
        """Each state's three rates and two powers as rows, if only radiating costs. With `alone`, one sends."""
        links, cuts = (*snr, self._radio.coherence), np.zeros((5, len(snr.s10)))
        if not alone:
            fill_cuts(links, m, self._radio.half_duplex, cuts)
        if not alone and self._radio.limited:
            limit_cuts(links, m, self._radio.peaks, self._radio.half_duplex, cuts)
        if alone or self._radio.half_duplex:
            try_alone(links, m, self._radio.peaks, cuts)
        cuts[:3] = np.log1p(cuts[:3]) / LN2
        return cuts

    def _best_modes(self, snr: LinkSnr, m: Multipliers) -> Array:
        """The rows of `_best_cuts` in each state's best mode, and then those of that mode's `Airtime`."""
        assert self._radio.circuit is not None
        m, charges = self._radio.circuit.priced(m)
        worth = np.array([LN2 * (m.w1 + m.D), LN2 * (m.w2 + m.D), LN2 * m.A, -m.l1, -m.l2])
        chosen, best, every = np.zeros((9, len(snr.s10))), np.zeros(len(snr.s10)), np.arange(len(snr.s10))

        def keep_better(rows: NDArray[np.intp], mode: tuple[bool, ...], alone: bool) -> Array:
            """Solve a mode, given as an `Airtime`, in these rows. Return its Lagrangian before its charges."""
            # The links from a user who does not send are dead.
            sent = LinkSnr(*(link[rows] * sends for link, sends in zip(snr, 2 * mode[:2], strict=True)))
            cuts = self._best_cuts(heard_by(sent, *mode[2:]), m, alone)
            value, charge = worth @ cuts, np.dot(charges, mode)
            wins = value - charge > best[rows]
            best[rows[wins]], chosen[:5, rows[wins]] = value[wins] - charge, cuts[:, wins]
            chosen[5:, rows[wins]] = np.array(mode)[:, None]
            return np.asarray(value)

        for direct in ((True, False, False, False), (False, True, False, False)):
            keep_better(every, direct, alone=True)
        heard1, heard2 = (
            keep_better(every, heard, alone=True)
            for heard in ((True, False, False, True), (False, True, True, False))
        )
        widest = ceiling_of_both(heard1, heard2, m)
        for listeners, rows, ceiling in both_sending(charges, best, widest, not self._radio.half_duplex):
            ceiling[rows] = keep_better(rows, (True, True, *listeners), alone=False)
        return chosen


def _meets_floors(optimum: Optimum, problem: Problem) -> bool:
    return problem.goal.floor_share(split(optimum.means)[0]) == 1


def _from_a_sample(sample: _CutSetResponder, whole: _CutSetResponder, problem: Problem) -> Optimum:
    """The dual on all the states, at the sample's weights. A sample cannot settle floors near the region's edge."""
    sampled = optimise(sample, problem, _SAMPLE_GAP, whole.audible)
    if not sampled.bound:
        return sampled
    most, floors = _on_all_states(whole, sampled), float(np.dot(sampled.weights, problem.min_rate))
    if most < floors * (1 - _SAMPLE_GAP):
        return sampled._replace(bound=math.nan)
    if most < floors * (1 + _NEAR_THE_EDGE) or not _meets_floors(sampled, problem):
        return optimise(whole, problem, 1e-7, whole.audible)
    return sampled._replace(bound=problem.goal.bound(sampled.weights, most))


def _on_all_states(whole: _CutSetResponder, sampled: Optimum) -> float:
    """A bound on the rate at the sample's weights."""
    m, dual = sampled.multipliers[int(np.argmax(sampled.shares))], Dual(whole, sampled.weights)
    start = np.array([m.l1, m.l2, min(m.A, dual.ceiling * (1 - 1e-9))])
    if dual(start).gap > _WHOLE_GAP:
        descend(dual, start, None, _WHOLE_GAP, 12)
    return dual.lowest.value / LN2
