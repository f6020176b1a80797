"""The part of the Lagrange dual that every ergodic objective shares: six unknowns, however many states there are.

The unknowns are the `Multipliers`: the prices `l1` and `l2` of the users' powers, and the weights on four bounds.
The bounds `r1` and `r2` are on each user's rate. The other two are on their sum: `coherent` from all that reaches
the receiver, and `decode` from decoding the signals that carry new data. In nats, each fading state maximises

    w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2

The mean of that maximum is a convex function of the multipliers. Its gradient is the mean of
`(-p1, -p2, r1, r2, coherent, decode)`, and its value is that gradient times the multipliers. So each evaluation
also gives a plane through the origin that lies under the function everywhere.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from ..formulas.meter import spending
from ..rates import Pair
from ..response.multipliers import Multipliers

#: One number for each of the six multipliers, in their order.
Vector: TypeAlias = tuple[float, float, float, float, float, float]


class Responder(Protocol):
    """The inner problem of the dual: it finds the powers that maximise the Lagrangian for given multipliers.

    Attributes:
        budgets: The users' average power budgets, above 0. A user with none gets 1 here, and dead links.
        cooperative: Whether the users may relay. Only then is the coherent bound a constraint of its own.
        exact: Whether the states are the whole law, and not a quadrature rule.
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


class Probe(NamedTuple):
    """One evaluation of the function, which takes a pass over all the states.

    Attributes:
        number: How many probes were made before it.
        multipliers: Where it was made.
        gradient: The function's gradient there, with the bounds in nats.
        means: The means of the four bounds, in bit/s/Hz, and of the six powers that maximise the Lagrangian there.
    """

    number: int
    multipliers: Multipliers
    gradient: Vector
    means: Array


class Dual:
    """The function on one set of states. It keeps its probes, which serve every objective."""

    def __init__(self, responder: Responder) -> None:
        self.responder = responder
        self.probes: list[Probe] = []
        self._gradients = np.empty((32, 6))

    def __call__(self, m: Multipliers) -> Probe:
        """Evaluate the function."""
        means, number = self.responder.means(m), len(self.probes)
        listed = means.tolist()
        (r1, r2, coherent, decode), (spent1, spent2) = listed[:4], spending(listed)
        gradient = -spent1, -spent2, LN2 * r1, LN2 * r2, LN2 * coherent, LN2 * decode
        if number == len(self._gradients):
            self._gradients = np.vstack([self._gradients, self._gradients])
        self._gradients[number] = gradient
        self.probes.append(Probe(number, m, gradient, means))
        return self.probes[-1]

    @property
    def planes(self) -> Array:
        """The gradients of all the probes so far, as rows."""
        return self._gradients[: len(self.probes)]
