"""The code that a policy's frames use: their shape, and the rates that they carry."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....common.arrays import Array
from ....policies.objectives.goal import Goal
from ....policies.rates import Pair, Terms
from ...settings import Framing

#: A rate this small, as a share of the sum rate, is rounding.
_ROUNDING = 1e-9
#: Each term counts as varying by this share of its mean more than it does. Without fading, all the parts then
#: get the same relative margin.
_LEAST_SPREAD = 1e-3


@dataclass(frozen=True)
class Code:
    """Frames of `codewords` codewords, `fresh` of them with new data, each `length` blocks long.

    `direct` and `relayed` are the two users' rates in bit/s/Hz. `margin` is how far the tightest constraint is
    from failing on average, in standard deviations of a single block.
    """

    length: int
    fresh: int
    codewords: int
    direct: Pair
    relayed: Pair
    margin: float

    @classmethod
    def design(cls, framing: Framing, goal: Goal, mean: Array, spread: Array) -> "Code":
        """Split the target rates, or else the backed-off ergodic ones, given each of `Terms`' mean and spread.

        >>> code = Code.design(Framing(backoff=0.5), Goal((1, 0)), np.array([3.0, 0, 1, 0, 1, 4]), np.zeros(6))
        >>> round(code.direct[0], 9), round(code.relayed[0], 9), code.codewords
        (0.5, 1.5, 11)
        """
        ergodic = np.array(goal.operating_point(Terms(*mean).bounds))
        rates = np.array(goal.target or framing.backoff * ergodic * (ergodic > _ROUNDING * ergodic.sum()))
        spread = spread + _LEAST_SPREAD * mean
        excess = max(framing.backoff, rates.sum() / (ergodic.sum() or 1), 1)
        relayed = _safest_split(rates, mean, spread, reach=excess / _LEAST_SPREAD)
        relayed *= relayed > _ROUNDING * rates.sum()
        straight = rates - relayed

        needs = np.array([*relayed, *straight, straight.sum(), rates.sum()])
        margin = min((mean - needs)[needs > 0] / np.maximum(spread[needs > 0], 1e-100), default=0.0)
        shape = (framing.frame, framing.frame + 1) if relayed.any() else (1, 1)
        return cls(framing.codeword, *shape, _pair(straight), _pair(relayed), float(margin))

    @property
    def blocks(self) -> int:
        return self.codewords * self.length

    def nominal(self, user: int) -> float:
        """The goodput with full queues if no frame were ever lost."""
        return (self.direct[user] + self.relayed[user]) * self.fresh / self.codewords

    def needs(self) -> Array:
        """What each codeword's mean of each of `Terms` must reach, with shape (6, codewords).

        A codeword yields its own direct messages and the relayed messages of the one before.
        """
        number = np.arange(self.codewords)
        needs = np.outer(
            [*self.relayed, *self.direct, sum(self.direct), sum(self.direct)], number < self.fresh
        )
        needs[5] += sum(self.relayed) * (number > 0)
        return needs

    def messages(self, user: int) -> tuple[Array, Array]:
        """The block of the frame in which each of a user's messages starts, and the data that it holds.

        They go direct 1, relayed 1, direct 2 and so on, so that what a failure loses is a leading run.
        """
        starts = np.repeat(np.arange(self.fresh, dtype=np.float64), 2) * self.length
        return starts, np.tile([self.direct[user], self.relayed[user]], self.fresh) * self.length


def _safest_split(rates: Array, mean: Array, spread: Array, reach: float) -> Array:
    """The relayed rates that keep the tightest constraint the most standard deviations from failing.

    Backing both parts off alike would not do: a part that rests on rare states misses its mean in most
    codewords, however small it is, and takes the frame with it. Here such a part gets little or nothing.
    """

    def split(users: list[int], margin: float) -> Array | None:
        """These users relay all that this margin allows. None if the rest is too much to send directly."""
        limits, trial = np.maximum(mean - margin * spread, 0), relayed.copy()
        trial[users] = np.minimum(rates, limits[:2])[users]
        direct = rates - trial
        fits = np.all((direct <= limits[2:4])[users]) and (
            direct.sum() <= limits[4] or not direct[users].any()
        )
        return trial if fits else None

    relayed = np.zeros(2)
    for users in ([0, 1], [0], [1]):  # Both together; then whichever has room to spare uses it.
        relayed = _last_found(partial(split, users), -2 * reach, 2 * reach, relayed)
    return relayed


def _last_found(attempt: Callable[[float], Array | None], low: float, high: float, found: Array) -> Array:
    """By bisection, the result of the highest attempt that has one."""
    for _ in range(80):
        middle = (low + high) / 2
        if (result := attempt(middle)) is None:
            high = middle
        else:
            low, found = middle, result
    return found


def _pair(rates: Array) -> Pair:
    return float(rates[0]), float(rates[1])
