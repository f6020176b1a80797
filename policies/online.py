"""The online policy: the joint policy's formula, with multipliers learnt from the blocks already seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.logarithm import LN2
from ..traces.states import States
from .combinations import policy_feature
from .dual.function import marginal_rates, multipliers, tangent
from .dual.search import solve_dual
from .problem import Noise, Problem
from .rates import LinkSnr, Powers, bounds
from .request import Online
from .response.rule import RESPONSES, Scheme, known_scheme
from .rule import Allocate, Columns, Rule

#: Limits on the learnt logarithms, so that a link that was dead for long is soon used well again. The prices
#: can fall far below A, as a user of no weight needs to keep its budget while A sinks towards 0.
_LOWEST, _HIGHEST = np.array([-18.0, -18.0, -7.0]), np.array([9.0, 9.0, 7.0])
#: A user may spend ahead of its budget by this many times `memory` blocks' worth.
_OVERDRAFT = 5


@dataclass(frozen=True)
class OnlineRule(Rule):
    """What a learner starts from. It holds nothing about the channel."""

    form = "online"
    scheme: Scheme
    problem: Problem
    pace: Online

    def allocate(self, snr: LinkSnr) -> Powers:
        raise InputError("the online policy's powers depend on the blocks before; run it with simulate")

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        return {name: np.array([value]) for name, value in self.pace}, {"scheme": self.scheme}

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        pace = Online.of(**{name: row.item() for name, row in columns.items()})
        return cls(known_scheme(details["scheme"]), problem, pace)

    @property
    def learning_period(self) -> int:
        return self.pace.period

    @property
    def features(self) -> set[str]:
        return {policy_feature("online")}

    def start(self) -> Allocate:
        return _Transmitters(self).allocate

    def ideal(self, states: States, noise: Noise) -> Rule:
        return solve_dual(states, self.problem.replace(noise=noise), self.scheme)[0]


class _Transmitters:
    """They send what the learner wishes and the accounts afford, and let it learn at each period's end."""

    def __init__(self, rule: OnlineRule) -> None:
        self._learner, self._accounts = Learner(rule), Accounts(rule)
        self._left, self._seen = rule.pace.period, list[Array]()

    def allocate(self, snr: LinkSnr) -> Powers:
        sent = []
        while len(snr.s10):
            known, snr = snr.take(slice(self._left)), snr.take(slice(self._left, None))
            self._seen.append(np.array([*known, *self._learner.allocate(known)]))
            sent.append(self._accounts.afford(self._seen[-1][4:]))
            self._left -= len(known.s10)
            if not self._left:
                period = np.hstack(self._seen)
                self._learner.learn(LinkSnr(*period[:4]), Powers(*period[4:]))
                self._accounts.renew()
                self._left, self._seen = self._learner.period, []
        return Powers(*np.hstack(sent))


class Learner:
    """Stochastic descent on the dual, one step for each period's blocks.

    Each price is the user's recent marginal rate times a learnt factor, and steps are taken in the factors'
    logarithms and in the log-odds of A. All of these are pure numbers, so one step size suits any SNR. A
    price's steps add up to its user's overspending, which therefore averages out.
    """

    def __init__(self, rule: OnlineRule) -> None:
        self.rule = rule
        self.period = rule.pace.period
        self._present = (rule.problem.power[0] > 0, rule.problem.power[1] > 0)
        self._budgets = np.array([budget or 1.0 for budget in rule.problem.power])
        self._seen = 0
        self._marginal = np.zeros(2)
        self._rate = 0.0
        self._logs, self._gradient, self._turned = np.zeros((3, 3))
        self._point = np.zeros(3)

    def allocate(self, snr: LinkSnr) -> Powers:
        """The powers at the present multipliers; before there are any, the budgets sent directly."""
        problem = self.rule.problem
        if not self._seen:
            return Powers(*np.outer([problem.power[0], 0, 0, problem.power[1], 0, 0], np.ones(len(snr.s10))))
        return RESPONSES[self.rule.scheme](
            snr.among(*self._present), multipliers(self._point, problem.weights)
        )

    def learn(self, snr: LinkSnr, powers: Powers) -> None:
        """Take one step, given a period's states as the transmitters knew them, and the powers wished for."""
        problem, blocks = self.rule.problem, len(snr.s10)
        marginal = marginal_rates(snr.among(*self._present), problem.power, cooperative=True).mean(axis=1)
        if not (self._seen or marginal.any()):
            return
        means = np.array([*bounds(snr, powers), *powers]).mean(axis=1)
        recent = blocks / min(self._seen + blocks, max(self.rule.pace.memory, blocks))
        self._marginal += recent * (marginal - self._marginal)
        self._rate += recent * (LN2 * means[2:4].mean() - self._rate)
        if self._seen:
            gradient = tangent(self._point, means, problem)[1] / [*self._budgets, math.tanh(self._rate) or 1]
            self._descend(gradient, blocks)
        self._seen += blocks
        factors = np.exp(self._logs)
        prices = (self._marginal + 1e-12 / self._budgets) * factors[:2]
        self._point = max(problem.weights) * np.append(prices, factors[2] / (1 + factors[2]))

    def _descend(self, gradient: Array, blocks: int) -> None:
        """Kesten's rule: a step shortens only when its gradient changes sign, and never too far to track.

        Moving a price costs the distance over the step in misspent energy, which is never made good. So the
        steps must stay long for as long as a cold start is still far off.
        """
        self._turned += blocks * (gradient * self._gradient < 0)
        step = np.minimum(0.5, blocks / np.minimum(self.rule.pace.memory, 200 + self._turned))
        self._logs = np.clip(self._logs - np.clip(step * gradient, -1, 1), _LOWEST, _HIGHEST)
        self._gradient = gradient


class Accounts:
    """A token bucket on each user's energy, which bounds the overspending however wrong the prices are.

    When a dead link comes back, the prices learnt meanwhile would spend the whole run's energy in a block. A
    user who wishes for more than its account holds is silent for the rest of the period.
    """

    def __init__(self, rule: OnlineRule) -> None:
        budgets, pace = np.array(rule.problem.power)[:, None], rule.pace
        self._income, self._overdraft = (
            budgets * pace.period,
            budgets * _OVERDRAFT * max(pace.memory, pace.period),
        )
        self._credit = self._overdraft + self._income
        self._wished, self._spent = np.zeros((2, 1)), np.zeros((2, 1))

    def afford(self, wishes: Array) -> Array:
        """The powers that are sent in the period's next blocks. Both have shape (6, blocks)."""
        totals = wishes.reshape(2, 3, -1).sum(axis=1)
        wished = self._wished + totals.cumsum(axis=1)
        self._wished, paid = wished[:, -1:], wished <= self._credit
        self._spent += (totals * paid).sum(axis=1, keepdims=True)
        return np.where(paid.repeat(3, axis=0), wishes, 0.0)

    def renew(self) -> None:
        """Start the next period."""
        self._credit = np.minimum(self._credit - self._spent, self._overdraft) + self._income
        self._wished, self._spent = np.zeros((2, 1)), np.zeros((2, 1))
