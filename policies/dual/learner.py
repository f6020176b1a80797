"""Stochastic descent on the dual, one step for each period's blocks.

Each price is the user's recent marginal rate times a learnt factor, and steps are taken in the factors'
logarithms and in the log-odds of A. All of these are pure numbers, so one step size suits any SNR. A price's
steps add up to its user's overspending, which therefore averages out.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import Output, OutputGrid, kernel, loop, subroutine
from ...common.logarithm import log1p
from ..problem import Problem
from ..rates import LinkSnr, Powers
from ..request import Online
from ..response.joint import best_response
from ..response.multipliers import Multipliers, live_state, marginal_rate, multipliers
from ..response.state import Links, PowersOut, Sent, bounding_snrs, scaled, send, state_at
from .function import coherent_slack

#: Limits on the learnt logarithms, so that a link that was dead for long is soon used well again. The prices
#: can fall far below A, as a user of no weight needs to keep its budget while A sinks towards 0.
_LOWEST, _HIGHEST = (-18.0, -18.0, -7.0), (9.0, 9.0, 7.0)
#: A user may spend ahead of its budget by this many times `memory` blocks' worth.
_OVERDRAFT = 5

#: The rows of what is learnt. Each has a column for each price, and one for A.
_SCALE, _LOGARITHM, _GRADIENT, _TURNED = range(4)
#: The rows of the accounts, with a column for each user. All but the credit are sums over the present period.
_CREDIT, _WISHED, _SPENT, _MARGINAL = range(4)


class _Terms(NamedTuple):
    weight1: float
    weight2: float
    budget1: float
    budget2: float
    period: float
    memory: float


class Learner:
    """The transmitters of one run of the online policy. Unless `best`, case 4 follows the paper's rule."""

    def __init__(self, problem: Problem, pace: Online, *, best: bool) -> None:
        self._best, self._present = best, (problem.power[0] > 0, problem.power[1] > 0)
        self._swapped = problem.weights[1] > problem.weights[0]
        budget1, budget2 = reversed(problem.power) if self._swapped else problem.power
        self._terms = _Terms(
            max(problem.weights),
            min(problem.weights),
            budget1,
            budget2,
            float(pace.period),
            float(pace.memory),
        )
        self._learnt, self._accounts, self._bounds = np.zeros((4, 3)), np.zeros((4, 2)), np.zeros(4)
        self._accounts[_CREDIT] = np.multiply((budget1, budget2), _most_credit(self._terms) + pace.period)
        self._now = self._seen = 0

    def allocate(self, snr: LinkSnr) -> Powers:
        """The powers in the run's next blocks."""
        snr, out = snr.among(*self._present), np.empty((6, len(snr.s10)))
        links = tuple(snr.swapped() if self._swapped else snr)
        self._seen = _transmit(
            links,
            self._terms,
            self._best,
            self._now,
            self._seen,
            self._learnt,
            self._accounts,
            self._bounds,
            tuple(out),
        )
        self._now += len(snr.s10)
        return Powers(*out).swapped() if self._swapped else Powers(*out)


@loop
def _transmit(
    snr: Links,
    terms: _Terms,
    best: bool,
    now: int,
    seen: int,
    learnt: OutputGrid,
    accounts: OutputGrid,
    bounds: Output,
    powers: PowersOut,
) -> int:
    """Send block by block, and learn at each period's end. Returns how many blocks have been learnt from.

    Until there are any, the budgets are sent directly.
    """
    m, period = _multipliers(learnt, terms), int(terms.period)
    left = period - now % period
    for i in range(len(snr[0])):
        s = state_at(snr, i)
        wish = (
            best_response(live_state(snr, i), m, best)
            if seen
            else Sent(terms.budget1, 0.0, 0.0, terms.budget2, 0.0, 0.0)
        )
        paid1 = _afford(accounts, 0, wish.p10 + wish.p12 + wish.pu1)
        paid2 = _afford(accounts, 1, wish.p20 + wish.p21 + wish.pu2)
        send(powers, i, scaled(wish, (paid1, paid2)))

        for row, snr_of_bound in enumerate(bounding_snrs(s, wish)):
            bounds[row] += log1p(snr_of_bound)
        accounts[_MARGINAL, 0] += marginal_rate(s.s10, s.s12, terms.budget1 or 1.0)
        accounts[_MARGINAL, 1] += marginal_rate(s.s20, s.s21, terms.budget2 or 1.0)
        left -= 1
        if not left:
            if seen or accounts[_MARGINAL, 0] or accounts[_MARGINAL, 1]:
                _learn(learnt, accounts, bounds, m, terms, seen)
                m, seen = _multipliers(learnt, terms), seen + period
            _renew(accounts, bounds, terms)
            left = period
    return seen


@kernel
def _multipliers(learnt: OutputGrid, terms: _Terms) -> Multipliers:
    top, odds = terms.weight1, math.exp(learnt[_LOGARITHM, 2])
    l1 = (learnt[_SCALE, 0] + 1e-12 / (terms.budget1 or 1.0)) * math.exp(learnt[_LOGARITHM, 0])
    l2 = (learnt[_SCALE, 1] + 1e-12 / (terms.budget2 or 1.0)) * math.exp(learnt[_LOGARITHM, 1])
    return multipliers(top * l1, top * l2, top * (odds / (1 + odds)), terms.weight1, terms.weight2)


@subroutine
def _learn(
    learnt: OutputGrid, accounts: OutputGrid, bounds: Output, m: Multipliers, terms: _Terms, seen: int
) -> None:
    """Update each unknown's scale, and step along the dual's gradient in that scale.

    By Kesten's rule, a step shortens only when its gradient changes sign, and never too far to track. Moving a
    price costs the distance over the step in misspent energy, which is never made good. So the steps must stay
    long for as long as a cold start is still far off.
    """
    blocks = terms.period
    recent = blocks / min(seen + blocks, max(terms.memory, blocks))
    for unknown, total in enumerate(
        (accounts[_MARGINAL, 0], accounts[_MARGINAL, 1], (bounds[2] + bounds[3]) / 2)
    ):
        learnt[_SCALE, unknown] += recent * (total / blocks - learnt[_SCALE, unknown])
    if not seen:
        return
    slack = coherent_slack(m, terms.weight1, terms.weight2, (bounds[0], bounds[1], bounds[2], bounds[3]))
    gradients = (
        (terms.budget1 - accounts[_WISHED, 0] / blocks) / (terms.budget1 or 1.0),
        (terms.budget2 - accounts[_WISHED, 1] / blocks) / (terms.budget2 or 1.0),
        slack / blocks / (math.tanh(learnt[_SCALE, 2]) or 1.0),
    )
    for unknown, gradient in enumerate(gradients):
        learnt[_TURNED, unknown] += blocks * (gradient * learnt[_GRADIENT, unknown] < 0)
        step = min(0.5, blocks / min(terms.memory, 200 + learnt[_TURNED, unknown]))
        moved = learnt[_LOGARITHM, unknown] - min(max(step * gradient, -1.0), 1.0)
        learnt[_LOGARITHM, unknown] = min(max(moved, _LOWEST[unknown]), _HIGHEST[unknown])
        learnt[_GRADIENT, unknown] = gradient


@kernel
def _afford(accounts: OutputGrid, user: int, wish: float) -> float:
    """1 if the user's account holds this energy, and else 0: it is then silent for the rest of the period.

    This token bucket bounds the overspending however wrong the prices are. When a dead link comes back, those
    learnt meanwhile would spend the whole run's energy in a block.
    """
    accounts[_WISHED, user] += wish
    paid = 1.0 if accounts[_WISHED, user] <= accounts[_CREDIT, user] else 0.0
    accounts[_SPENT, user] += paid * wish
    return paid


@kernel
def _renew(accounts: OutputGrid, bounds: Output, terms: _Terms) -> None:
    """Start the next period."""
    for user, budget in enumerate((terms.budget1, terms.budget2)):
        saved = min(accounts[_CREDIT, user] - accounts[_SPENT, user], budget * _most_credit(terms))
        accounts[_CREDIT, user] = saved + budget * terms.period
        accounts[_WISHED, user] = accounts[_SPENT, user] = accounts[_MARGINAL, user] = 0.0
    bounds[0] = bounds[1] = bounds[2] = bounds[3] = 0.0


@kernel
def _most_credit(terms: _Terms) -> float:
    return _OVERDRAFT * max(terms.memory, terms.period)
