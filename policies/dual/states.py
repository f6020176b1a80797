"""The dual's inner problem for transmitters that know the state, and the rule that solves it."""

from collections.abc import Iterator

import numpy as np

from ...common.arrays import Array
from ...traces.states import States
from ..metrics import Integrator
from ..problem import Problem, hopeless
from ..response.multipliers import Multipliers, marginal_rate
from ..response.rule import PricedRule, Scheme, respond
from .search import optimise


def solve_dual(states: States, problem: Problem, scheme: Scheme) -> tuple[PricedRule, float]:
    """The optimal rule, and an upper bound on the objective for any policy of its kind, in bit/s/Hz."""
    responder = StateResponder(states, problem, scheme)
    if responder.hopeless:
        return PricedRule(scheme, (Multipliers(1.0, 1.0, 0.0, 0.0, 1.0, 0.0),), trim=(0.0, 0.0)), 0.0
    optimum = optimise(responder, problem)
    (trim1, trim2), (present1, present2) = optimum.trim(responder.budgets), responder.present
    return PricedRule(
        scheme, optimum.multipliers, optimum.shares, (trim1 * present1, trim2 * present2)
    ), optimum.bound


class StateResponder:
    """Each state answers the multipliers by itself."""

    def __init__(self, states: States, problem: Problem, scheme: Scheme) -> None:
        self._states, self._problem, self._scheme = states, problem, scheme
        self._integrator = Integrator(states, problem.noise)
        self.cooperative, self.exact = scheme != "power-control", states.exact
        self.budgets = (problem.power[0] or 1.0, problem.power[1] or 1.0)
        s10, s20, s12, s21 = states.alive
        self.present = (problem.power[0] > 0 and (s10 or s12), problem.power[1] > 0 and (s20 or s21))
        self.hopeless = hopeless(states, problem, self.cooperative)

    def means(self, m: Multipliers) -> Array:
        return self._integrator.means(lambda snr: respond(self._scheme, snr.among(*self.present), m))

    def marginal_rates(self) -> Array:
        s10, s20, s12, s21 = self._integrator.snr.among(*self.present)
        direct, partner = np.array([[s10, s20], [s12, s21] if self.cooperative else [s10, s20]])
        return np.asarray(
            marginal_rate(direct, partner, np.array(self.budgets)[:, None]) @ self._states.probability
        )

    def sketches(self) -> Iterator[tuple["StateResponder", float]]:
        for size in (512, 16_384):
            if len(self._states) >= 4 * size:
                sketch = type(self)(self._states.thinned(size), self._problem, self._scheme)
                if not sketch.hopeless:
                    yield sketch, 1 / size
