"""The dual of the power allocation problem: three unknowns, however many states there are.

The unknowns are the prices `l1`, `l2` and the weight `A` on the coherent bound, from which the other weights
follow. Without cooperation there are the two prices alone.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ...common.arrays import Array
from ...common.compiled import kernel
from ...common.logarithm import LN2
from ..objectives.region import weighted_rate
from ..rates import Bounds, Pair
from ..response.multipliers import Multipliers, multipliers


class Responder(Protocol):
    """The inner problem of the dual: a class of policies on a channel, at its best for given multipliers.

    `budgets` are above 0: a user with none has some budget here, and dead links. Only a `cooperative` class has
    a coherent bound of its own. On an `exact` law, states that tie are shared out however little that gains.
    """

    budgets: Pair
    cooperative: bool
    exact: bool

    def means(self, m: Multipliers) -> Array:
        """The means of `TALLIED` under the best response."""

    def marginal_rates(self) -> Array:
        """Roughly what more power would earn each user, in nats: the scale of its price."""

    def sketches(self) -> Iterator[tuple["Responder", float]]:
        """Ever better and dearer stand-ins, each with the relative gap to which it is worth solving."""


@kernel
def coherent_slack(
    m: Multipliers, weight1: float, weight2: float, bounds: tuple[float, float, float, float]
) -> float:
    """The dual's slope along A: the coherent bound, less the one from which A takes its weight."""
    r1, r2, coherent, decode = bounds
    return coherent - (decode if m.D > 0 or weight1 == weight2 else r1 if weight1 > weight2 else r2)


class Probe(NamedTuple):
    """The dual at one point, in nats. Its `value` bounds the optimum from above.

    `means` are those of the best response, and `achieved` is what that earns within the budgets.
    """

    point: Array
    multipliers: Multipliers
    value: float
    gradient: Array
    means: Array
    achieved: float

    @property
    def gap(self) -> float:
        return 1 - self.achieved / self.value


class Dual:
    """The dual function at one pair of weights. It remembers its probes, which later mix into a policy."""

    def __init__(self, responder: Responder, weights: Pair) -> None:
        self.responder, self.weights, self.budgets = responder, weights, responder.budgets
        self.ceiling = max(weights)
        self.probes: list[Probe] = []

    def __call__(self, point: Array) -> Probe:
        """At `(l1, l2)` or `(l1, l2, A)`."""
        l1, l2, A = (*point.tolist(), 0.0)[:3]
        m = multipliers(l1, l2, A, *self.weights)
        means = self.responder.means(m)
        r1, r2, coherent, decode, *powers = means.tolist()
        slack1, slack2 = self.budgets[0] - sum(powers[:3]), self.budgets[1] - sum(powers[3:])
        value = LN2 * (m.w1 * r1 + m.w2 * r2 + A * coherent + m.D * decode) + l1 * slack1 + l2 * slack2
        slopes = slack1, slack2, LN2 * coherent_slack(m, *self.weights, (r1, r2, coherent, decode))
        self.probes.append(
            Probe(point, m, value, np.array(slopes[: len(point)]), means, self.achieved(means))
        )
        return self.probes[-1]

    @property
    def lowest(self) -> Probe:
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
        r1, r2, coherent, decode, *powers = means.tolist()
        strain = max(sum(powers[:3]) / self.budgets[0], sum(powers[3:]) / self.budgets[1], 1.0)
        return LN2 * float(weighted_rate(Bounds(r1, r2, coherent, decode), self.weights)) / strain
