"""The dual's inner problem for transmitters that know the state, and the rule that solves it."""

import math
from collections.abc import Iterator

import numpy as np

from ...common.arrays import Array
from ...traces.states import States
from ..metrics import Integrator
from ..problem import Problem, audible, hopeless
from ..response.multipliers import Multipliers, marginal_rate
from ..response.rule import PricedRule, Scheme, respond
from .search import optimise


def solve_dual(states: States, problem: Problem, scheme: Scheme) -> tuple[PricedRule, float]:
    """The optimal rule, and an upper bound on the objective for any policy of its kind, in bit/s/Hz."""
    responder = StateResponder(states, problem, scheme)
    if responder.hopeless:
        return PricedRule(scheme, (Multipliers(1.0, 1.0, 0.0, 0.0, 1.0, 0.0),), trim=(0.0, 0.0)), 0.0
    optimum = optimise(responder, problem, audible=responder.audible)
    most = 1.0 if problem.radio.limited else math.inf  # No trim may lift a power over its peak.
    trim1, trim2 = (
        min(trim, most) * present
        for trim, present in zip(optimum.trim(responder.budgets), responder.present, strict=True)
    )
    return PricedRule(
        scheme, optimum.multipliers, optimum.shares, (trim1, trim2), problem.radio
    ), optimum.bound


class StateResponder:
    """Each state answers the multipliers by itself."""

    def __init__(self, states: States, problem: Problem, scheme: Scheme) -> None:
        self._states, self._problem, self._scheme = states, problem, scheme
        self._integrator = Integrator(states, problem.noise)
        self.cooperative, self.exact = scheme != "power-control", states.exact
        (budget1, budget2), (s10, s20, s12, s21) = problem.spendable, states.alive
        self.budgets = (budget1 or 1.0, budget2 or 1.0)
        self.present = (budget1 > 0 and (s10 or s12), budget2 > 0 and (s20 or s21))
        self.audible, self.hopeless = (
            audible(states, problem, self.cooperative),
            hopeless(states, problem, self.cooperative),
        )
        self._radio, self._meter = problem.radio.for_formulas, problem.meter

    def means(self, m: Multipliers) -> Array:
        return self._integrator.means(
            lambda snr: respond(self._scheme, snr.among(*self.present), m, self._radio), self._meter
        )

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
                if sketch.audible == self.audible:
                    yield sketch, 1 / size
