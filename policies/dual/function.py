"""The dual of the power allocation problem: three unknowns, however many states there are.

The unknowns are the prices `l1`, `l2` and the weight `A` on the coherent bound. The other weights follow from
A, because `decode` is never below `r1` or `r2`: moving weight from it to the heavier user's own bound can only
lower the dual. Power control has the two prices alone.
"""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from ...traces.states import States
from ..metrics import Integrator, split
from ..problem import Problem
from ..rates import LinkSnr, Pair, weighted_rate
from ..response.formulas import Multipliers
from ..response.rule import RESPONSES, Scheme


def multipliers(point: Array, weights: Pair) -> Multipliers:
    """All six multipliers at the point `(l1, l2)` or `(l1, l2, A)`."""
    l1, l2, A = (*point.tolist(), 0.0)[:3]
    shared = max(A, min(weights))
    return Multipliers(l1, l2, max(weights[0] - shared, 0.0), max(weights[1] - shared, 0.0), A, shared - A)


def tangent(point: Array, means: Array, problem: Problem) -> tuple[float, Array]:
    """The Lagrangian of an allocation with these means of `TALLIED`, in nats, and its gradient at `point`."""
    m = multipliers(point, problem.weights)
    bounds, powers = split(means)
    slack = (problem.power[0] - powers.p1, problem.power[1] - powers.p2)
    rates = m.w1 * bounds.r1 + m.w2 * bounds.r2 + m.A * bounds.coherent + m.D * bounds.decode
    heavier = bounds.r1 if problem.weights[0] >= problem.weights[1] else bounds.r2
    displaced = bounds.decode if m.D > 0 or problem.weights[0] == problem.weights[1] else heavier
    gradient = np.array([*slack, LN2 * (bounds.coherent - displaced)])
    return float(LN2 * rates + m.l1 * slack[0] + m.l2 * slack[1]), gradient[: len(point)]


def marginal_rates(snr: LinkSnr, budgets: Pair, cooperative: bool) -> Array:
    """What more power would earn each user at its constant budget, with shape (2, blocks): a price's scale."""
    gains = (np.array(snr[:2]) + np.array(snr[2:])) / 2 if cooperative else np.array(snr[:2])
    marginal: Array = gains / (1 + gains * np.array(budgets)[:, None])
    return marginal


@dataclass(frozen=True, eq=False)
class Probe:
    """The dual at one point. `value` bounds the optimum from above, and `means` are the best response's."""

    point: Array
    value: float
    gradient: Array
    means: Array


class Dual:
    """The dual function of one problem. It remembers its probes, which later mix into a feasible policy."""

    def __init__(self, states: States, problem: Problem, scheme: Scheme) -> None:
        self.integrator = Integrator(states, problem.noise)
        # A user with no budget is the same as one with some budget and dead links, whose price is finite.
        s10, s20, s12, s21 = (bool(link.any()) for link in self.integrator.snr)
        self.present = (problem.power[0] > 0 and (s10 or s12), problem.power[1] > 0 and (s20 or s21))
        if not all(self.present):
            problem = problem.replace(power=[budget or 1.0 for budget in problem.power])
        self.problem = problem
        self.scheme = scheme
        self.ceiling = max(problem.weights)
        self.probes: list[Probe] = []

    def __call__(self, point: Array) -> Probe:
        m, respond = multipliers(point, self.problem.weights), RESPONSES[self.scheme]
        means = self.integrator.means(lambda snr: respond(snr.among(*self.present), m))
        self.probes.append(Probe(point, *tangent(point, means, self.problem), means))
        return self.probes[-1]

    @property
    def lowest(self) -> Probe:
        return min(self.probes, key=lambda probe: probe.value)

    def guess(self) -> Array:
        """A starting point of about the right size."""
        snr, cooperative = self.integrator.snr.among(*self.present), self.scheme != "power-control"
        marginal = marginal_rates(snr, self.problem.power, cooperative) @ self.integrator.probability
        prices = np.where(marginal > 0, marginal, 1e-9 / np.array(self.problem.power))
        return self.ceiling * (np.append(prices, 0.5) if cooperative else prices)

    def achieved(self, means: Array) -> float:
        """A weighted rate, in nats, that is feasible given an allocation with these means.

        An allocation that overspends can always stay silent for part of the time.
        """
        bounds, powers = split(means)
        duty = min(
            budget / spent if spent > budget else 1.0
            for budget, spent in zip(self.problem.power, (float(powers.p1), float(powers.p2)), strict=True)
        )
        return float(LN2 * duty * weighted_rate(bounds, self.problem.weights))

    def gap(self, probe: Probe) -> float:
        """The relative gap between a probe's bound and its own best response."""
        return 1 - self.achieved(probe.means) / probe.value
