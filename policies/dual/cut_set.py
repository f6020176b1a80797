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
from .optimum import Optimum
from .search import optimise
from .states import StateResponder

CUT_SET = Support(
    "the cut-set bound",
    takes=(*RADIOS, CIRCUIT, *ERGODIC_GOALS, LEAST_POWER),
    refuses={(LEAST_OUTAGE,): "the bound is on ergodic rates; choose another objective"},
)

#: With more states than this and no floors, the search stops at the larger of two relative gaps. Any value of the
#: dual is a bound, and its excess is about the square of the gap.
_MANY_STATES = 16_384
_FINE_GAP, _ROUGH_GAP = 1e-7, 3e-3


def cut_set_bound(channel: Channel | Trace, problem: Problem) -> float:
    """The best value of an ergodic objective that any scheme can reach. NaN if none meets the floors."""
    return cut_set_optimum(channel, problem).bound


def cut_set_optimum(channel: Channel | Trace, problem: Problem) -> Optimum:
    """The bound, with the multipliers and the mean rates at which it was found."""
    states = states_of(channel)
    CUT_SET.check(problem.features)
    problem.goal.support.check(problem.features - {"weights"})
    check_range(states, problem.noise)
    responder = _CutSetResponder(states, problem, "best")
    if responder.hopeless:
        optimum = Optimum((), (), np.zeros(10), 0.0)
    else:
        gap = _FINE_GAP if len(states) <= _MANY_STATES or any(problem.min_rate) else _ROUGH_GAP
        optimum = optimise(responder, problem, gap, responder.audible)
    if problem.goal.floor_share(split(optimum.means)[0]) < 1:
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
