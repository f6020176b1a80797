"""The Lagrange dual of the power allocation problem: three unknowns, however many states there are.

The unknowns are the prices `l1` and `l2` on the users' powers, and the weight `A` on the coherent bound. The
weights on the other three bounds follow from `A` and from the weights on the users' rates. Without cooperation
there are the two prices alone. Every value of the dual is an upper bound on the weighted rate, so the searches
minimise it.

In nats, each fading state maximises the Lagrangian `w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2`. The
bounds `r1` and `r2` are on each user's rate. The other two are on their sum: `coherent` from all that reaches the
receiver, and `decode` from decoding the signals that carry new data.
"""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple, Protocol

import numpy as np

from ...common.arrays import Array
from ...common.compiled import kernel
from ...common.logarithm import LN2
from ..formulas.meter import spending
from ..objectives.region import weighted_rate
from ..rates import Bounds, Pair
from ..response.multipliers import Multipliers, multipliers


class Responder(Protocol):
    """The inner problem of the dual: it finds the powers that maximise the Lagrangian for given multipliers.

    Attributes:
        budgets: The users' average power budgets, above 0. A user with none gets 1 here, and dead links.
        cooperative: Whether the users may relay. Only then is the coherent bound a constraint of its own.
        exact: Whether the states are the whole law, and not a quadrature rule. If so, states that tie between
            several allocations are shared among them, however little that gains.
        value_error: The share by which the dual's value may be off. It is 0 if the maxima are found to rounding.
    """

    budgets: Pair
    cooperative: bool
    exact: bool
    value_error: float

    def means(self, m: Multipliers) -> Array:
        """The means of the four bounds and the six powers, when every state maximises the Lagrangian."""

    def marginal_rates(self) -> Array:
        """Roughly what more power would earn each user, in nats: the scale of its price."""

    def approximations(self) -> Iterator[tuple["Responder", float]]:
        """Cheaper versions of itself, coarsest first, each with the relative gap to which it is worth solving."""


@kernel
def coherent_slack(
    m: Multipliers, weight1: float, weight2: float, bounds: tuple[float, float, float, float]
) -> float:
    """The dual's slope along A: the coherent bound, less the bound whose weight falls as A rises."""
    r1, r2, coherent, decode = bounds
    return coherent - (decode if m.D > 0 or weight1 == weight2 else r1 if weight1 > weight2 else r2)


class Probe(NamedTuple):
    """One evaluation of the dual, in nats.

    Attributes:
        point: The unknowns, `(l1, l2)` or `(l1, l2, A)`.
        multipliers: All six multipliers that they imply.
        value: The dual's value, which bounds the optimum from above.
        gradient: Its slope along each unknown.
        means: The means of the four bounds and the six powers that maximise the Lagrangian there.
        achieved: The weighted rate that those powers earn within the budgets, which bounds the optimum from below.
    """

    point: Array
    multipliers: Multipliers
    value: float
    gradient: Array
    means: Array
    achieved: float

    @property
    def gap(self) -> float:
        """The relative duality gap."""
        return 1 - self.achieved / self.value


class Dual:
    """The dual function at one pair of weights. It keeps its evaluations, some of which make up the policy."""

    def __init__(self, responder: Responder, weights: Pair) -> None:
        self.responder, self.weights, self.budgets = responder, weights, responder.budgets
        #: The largest that A may be.
        self.ceiling = max(weights)
        self.probes: list[Probe] = []

    def __call__(self, point: Array) -> Probe:
        """Evaluate the dual at `(l1, l2)` or `(l1, l2, A)`."""
        l1, l2, A = (*point.tolist(), 0.0)[:3]
        m = multipliers(l1, l2, A, *self.weights)
        means = self.responder.means(m)
        (r1, r2, coherent, decode), (spent1, spent2) = means[:4].tolist(), spending(means.tolist())
        slack1, slack2 = self.budgets[0] - spent1, self.budgets[1] - spent2
        value = LN2 * (m.w1 * r1 + m.w2 * r2 + A * coherent + m.D * decode) + l1 * slack1 + l2 * slack2
        slopes = slack1, slack2, LN2 * coherent_slack(m, *self.weights, (r1, r2, coherent, decode))
        self.probes.append(
            Probe(point, m, value, np.array(slopes[: len(point)]), means, self.achieved(means))
        )
        return self.probes[-1]

    def up_to(self, ceiling: float) -> "Dual":
        """The same function and the same list of probes, for a search that keeps A under this ceiling."""
        part = copy(self)
        part.ceiling = ceiling
        return part

    @property
    def lowest(self) -> Probe:
        """The evaluation with the best upper bound so far."""
        return min(self.probes, key=lambda probe: probe.value)

    def guess(self) -> Array:
        """A starting point of about the right size. A user of little weight gets a lower price."""
        marginal = self.responder.marginal_rates()
        prices = np.where(marginal > 0, marginal, 1e-9 / np.array(self.budgets))
        if not self.responder.cooperative:
            return prices * np.maximum(self.weights, 1e-3 * self.ceiling)
        return np.append(prices * (np.add(self.weights, self.ceiling / 3) * 0.7), 0.5 * self.ceiling)

    def achieved(self, means: Array) -> float:
        """A weighted rate, in nats, that is feasible given an allocation with these means.

        An allocation that overspends can always stay silent for part of the time.
        """
        spent1, spent2 = spending(means.tolist())
        overspending = max(spent1 / self.budgets[0], spent2 / self.budgets[1], 1.0)
        return LN2 * float(weighted_rate(Bounds(*means[:4].tolist()), self.weights)) / overspending
