"""The dual's inner problem for transmitters that know the state, and the rule that solves it.

The inner problem is to maximise the Lagrangian at the multipliers `m`, which `respond` does in each fading state.
`optimise` finds the best multipliers, and a `PricedRule` is the policy that keeps them. Its `trim` is a factor on
each user's powers that makes the budget hold exactly. `s10` and `s20` are the links to the receiver, and `s12` and
`s21` those between the users.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import cast

import numpy as np

from ...common.arrays import Array
from ...common.compiled import scratch_rows
from ...traces.states import States
from ..formulas.kernels import add_sums, new_tile
from ..formulas.meter import TALLIED, spending
from ..metrics import Integrator
from ..objectives.goal import split
from ..problem import Problem, audible, hopeless
from ..rates import LinkSnr
from ..response.multipliers import Multipliers, marginal_rate
from ..response.radio import Radio
from ..response.rule import PricedRule, Signalling, respond
from ..response.state import PowersIn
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
        self._radio, self._meter, self._tile = problem.radio.for_formulas, problem.meter, new_tile()

    @property
    def hopeless(self) -> bool:
        """Whether no rate that the objective counts can be above 0."""
        return hopeless(self._problem, self.audible)

    def means(self, m: Multipliers) -> Array:
        """Without circuits this calls the compiled sums itself. On a few states, a meter would take longer."""
        if self._radio.circuit is not None:
            return self._integrator.means(
                lambda snr: respond(self._scheme, snr.among(*self.present), m, self._radio), self._meter
            )
        sums, tile = np.zeros((1, len(TALLIED))), self._tile
        for snr, probability, rows in self._chunks:
            powers = cast(PowersIn, tuple(respond(self._scheme, snr, m, self._radio, rows=rows)))
            add_sums((*snr, self._radio.coherence), powers, probability, 1.0, 0, len(probability), tile, sums)
        return np.asarray(sums[0])

    def marginal_rates(self) -> Array:
        snr = np.array(self._integrator.snr.among(*self.present))
        # A radio that must pay for being on the air sends in bursts, which radiate about as much again.
        efficiency, circuit = np.array(self._problem.efficiency), self._problem.circuit
        radiated = np.add(self.budgets, circuit.sending if circuit else 0.0) * efficiency
        rates = marginal_rate(snr[:2], snr[2:] if self.cooperative else snr[:2], radiated[:, None])
        return np.asarray(rates @ self._states.probability * efficiency)

    def approximations(self) -> Iterator[tuple["StateResponder", float]]:
        for size in (512, 16_384):
            if len(self._states) >= 4 * size:
                sample = self.on(self._states.thinned(size))
                if sample.audible == self.audible:
                    yield sample, 1 / size

    def on(self, sample: States) -> "StateResponder":
        """The same problem on other states."""
        return type(self)(sample, self._problem, self._scheme)

    @cached_property
    def _chunks(self) -> list[tuple[LinkSnr, Array, tuple[Array, ...]]]:
        """Each chunk's SNRs and probabilities, and the arrays for its powers, which all the chunks share."""
        chunks = self._integrator.chunks
        rows = scratch_rows(7, max(len(probability) for _, _, probability in chunks))
        return [
            (snr.among(*self.present), probability, tuple(row[: len(probability)] for row in rows))
            for _, snr, probability in chunks
        ]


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
