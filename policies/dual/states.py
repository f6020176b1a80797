"""The dual's inner problem for transmitters that know the state, and the rule that solves it.

The inner problem is to maximise the Lagrangian at the multipliers `m`, which `respond` does in each fading state.
`optimise` finds the best multipliers, and a `PricedRule` is the policy that keeps them. Its `trim` is a factor on
each user's powers that makes the budget hold exactly. `s10` and `s20` are the links to the receiver, and `s12` and
`s21` those between the users.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...common.arrays import Array
from ...traces.states import States
from ..formulas.meter import spending
from ..metrics import Integrator
from ..objectives.goal import split
from ..problem import Problem, audible, hopeless
from ..response.multipliers import Multipliers, marginal_rate
from ..response.radio import Circuit, Radio
from ..response.rule import PricedRule, Signalling, respond
from .optimum import Optimum
from .search import optimise

#: A budget may be passed by this share.
_ROUNDING = 1e-13


def solve_dual(states: States, problem: Problem, scheme: Signalling) -> tuple[PricedRule, float]:
    """The optimal rule, and an upper bound on the objective for any policy of its kind, in bit/s/Hz."""
    responder = StateResponder(states, problem, scheme)
    if responder.hopeless:
        return PricedRule(scheme, (Multipliers(1.0, 1.0, 0.0, 0.0, 1.0, 0.0),), trim=(0.0, 0.0)), 0.0
    optimum = optimise(responder, problem, audible=responder.audible)
    if problem.circuit is not None:
        return _resting_within_budgets(scheme, optimum, responder, problem.radio), optimum.bound
    # Each user's powers are scaled by a factor very near 1, to spend its budget. That must not pass a peak.
    largest = 1.0 if problem.radio.limited or not problem.goal.spends_budgets else math.inf
    factors = zip(optimum.trim(responder.budgets), responder.present, strict=True)
    trim1, trim2 = (min(factor, largest) if present else 0.0 for factor, present in factors)
    rule = PricedRule(scheme, optimum.multipliers, optimum.shares, (trim1, trim2), problem.radio)
    return rule, optimum.bound


def _resting_within_budgets(
    scheme: Signalling, optimum: Optimum, responder: "StateResponder", radio: Radio
) -> PricedRule:
    """The rule that sleeps off the optimum's tiny overspending, since less power would not spare the circuits."""
    excess = 1 - 1 / optimum.load(responder.budgets)
    present = float(responder.present[0]), float(responder.present[1])
    asleep = excess if excess > _ROUNDING else 0.0
    return PricedRule(scheme, optimum.multipliers, optimum.shares, present, radio, asleep)


class StateResponder:
    """The dual's inner problem when the state is known: each state maximises its Lagrangian by itself.

    Attributes:
        present: Whether each user has both a budget and a live link. One who has not is kept silent.
        audible: Whether each user's data can reach the receiver at all.
        hopeless: Whether no rate that the objective counts can be above 0.
    """

    value_error = 0.0

    def __init__(self, states: States, problem: Problem, scheme: Signalling) -> None:
        self._states, self._problem, self._scheme = states, problem, scheme
        self._integrator = Integrator(states, problem.noise)
        self.cooperative, self.exact = scheme != "power-control", states.exact
        (budget1, budget2), (s10, s20, s12, s21) = problem.spendable, states.alive
        self.budgets = (budget1 or 1.0, budget2 or 1.0)
        self.present = (budget1 > 0 and (s10 or s12), budget2 > 0 and (s20 or s21))
        self.audible = audible(states, problem, self.cooperative)
        self.hopeless = hopeless(states, problem, self.cooperative)
        self._radio, self._meter = problem.radio.for_formulas, problem.meter

    def means(self, m: Multipliers) -> Array:
        return self._integrator.means(
            lambda snr: respond(self._scheme, snr.among(*self.present), m, self._radio), self._meter
        )

    def marginal_rates(self) -> Array:
        s10, s20, s12, s21 = self._integrator.snr.among(*self.present)
        direct, partner = np.array([[s10, s20], [s12, s21] if self.cooperative else [s10, s20]])
        # A radio that must pay for being on the air sends in bursts, which radiate about as much again.
        circuit = self._problem.circuit or Circuit()
        radiated = np.add(self.budgets, circuit.sending) * circuit.efficiency
        rates = marginal_rate(direct, partner, radiated[:, None]) @ self._states.probability
        return np.asarray(rates * circuit.efficiency)

    def approximations(self) -> Iterator[tuple["StateResponder", float]]:
        for size in (512, 16_384):
            if len(self._states) >= 4 * size:
                sample = self.on(self._states.thinned(size))
                if sample.audible == self.audible:
                    yield sample, 1 / size

    def on(self, sample: States) -> "StateResponder":
        """The same problem on other states."""
        return type(self)(sample, self._problem, self._scheme)


def power_alone(states: States, problem: Problem) -> list[float] | None:
    """Each user's power under the objective "least-power" without cooperation, or None if no budget would do.

    The budgets are lifted, unless they suffice. A weight of 0 would leave that user's power open, so then both
    count.
    """
    weights = problem.weights if all(problem.weights) else (1, 1)
    for power in (problem.power, min(1e9 * max(problem.power), 1e50)):
        responder = StateResponder(
            states, alone := problem.replace(weights=weights, power=power), "power-control"
        )
        if not responder.hopeless:
            means = optimise(responder, alone, audible=responder.audible).means
            if alone.goal.floor_share(split(means)[0]) == 1:
                return [float(spent) for spent in spending(means)]
    return None
