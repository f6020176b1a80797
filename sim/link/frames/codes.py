"""The code that a policy's frames use: their shape, and the rates that they carry.

Each user splits its rate into a direct part, which only the receiver decodes, and a relayed part, which its partner
decodes too and helps to send in the next codeword. A codeword is decoded if the mean over its blocks of each of six
mutual informations, the `Terms`, reaches the rate that it must carry. Their order is: each user to its partner,
each user's direct signal to the receiver, both direct signals together, and everything that the receiver hears.

`Framing` is the scenario's `[protocol]` table. The `Goal` is the objective: its `operating_point` picks a pair of
ergodic rates, and its `target` is any `target_rate`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....common.arrays import Array
from ....policies.objectives.goal import NEAR_ENOUGH, Goal
from ....policies.rates import Pair, Terms
from ...settings import Framing

#: A rate this small, as a share of the sum rate, is only rounding error.
_ROUNDING = 1e-9
#: This share of each term's mean is added to its standard deviation. Without fading, the direct and the relayed
#: rates then get the same relative margin.
_LEAST_DEVIATION = 1e-3


@dataclass(frozen=True)
class Code:
    """The shape and the rates of a policy's frames.

    Attributes:
        length: Blocks in a codeword.
        fresh: Codewords with new data in a frame.
        codewords: All the codewords in a frame. If anything is relayed, one more than `fresh` closes it.
        direct: The two users' direct rates, in bit/s/Hz.
        relayed: The two users' relayed rates, in bit/s/Hz.
        margin: How far the tightest of the six terms is from failing on average, in standard deviations of one
            block.
    """

    length: int
    fresh: int
    codewords: int
    direct: Pair
    relayed: Pair
    margin: float

    @classmethod
    def design(cls, framing: Framing, goal: Goal, mean: Array, deviation: Array) -> "Code":
        """Split each user's rate into a direct and a relayed part.

        The rates are the goal's targets if it has any, and else `framing.backoff` times the ergodic rates. `mean`
        and `deviation` are each term's mean and standard deviation over single blocks.

        >>> code = Code.design(Framing(backoff=0.5), Goal((1, 0)), np.array([3.0, 0, 1, 0, 1, 4]), np.zeros(6))
        >>> round(code.direct[0], 9), round(code.relayed[0], 9), code.codewords
        (0.5, 1.5, 11)
        >>> Code.design(Framing(), Goal((2, 1)), np.array([0, 0, 1, 1e-8, 1 + 1e-8, 2]), np.zeros(6)).direct[1]
        0.0
        """
        ergodic = np.array(goal.operating_point(Terms(*mean).bounds))
        # A rate within the solvers' accuracy of 0 gets no code, whose failures would cost the partner its frames.
        rates = np.array(goal.target or framing.backoff * ergodic * (ergodic > NEAR_ENOUGH * ergodic.sum()))
        deviation = deviation + _LEAST_DEVIATION * mean
        excess = max(framing.backoff, rates.sum() / (ergodic.sum() or 1), 1)
        relayed = _safest_split(rates, mean, deviation, largest_margin=excess / _LEAST_DEVIATION)
        relayed *= relayed > _ROUNDING * rates.sum()
        direct = rates - relayed

        required = np.array([*relayed, *direct, direct.sum(), rates.sum()])
        used = required > 0
        margin = min((mean - required)[used] / np.maximum(deviation[used], 1e-100), default=0.0)
        shape = (framing.frame, framing.frame + 1) if relayed.any() else (1, 1)
        return cls(framing.codeword, *shape, _pair(direct), _pair(relayed), float(margin))

    @property
    def blocks(self) -> int:
        """Blocks in a frame."""
        return self.codewords * self.length

    def lossless_goodput(self, user: int) -> float:
        """The goodput of user 0 or 1, in bit/s/Hz, with a full queue and no frame lost."""
        return (self.direct[user] + self.relayed[user]) * self.fresh / self.codewords

    def required_rates(self) -> Array:
        """What each codeword's mean of each of `Terms` must reach, with shape (6, codewords).

        A codeword yields its own direct messages and the relayed messages of the one before.
        """
        number = np.arange(self.codewords)
        rates = [*self.relayed, *self.direct, sum(self.direct), sum(self.direct)]
        required = np.outer(rates, number < self.fresh)
        required[5] += sum(self.relayed) * (number > 0)
        return required

    def messages(self, user: int) -> tuple[Array, Array]:
        """The block of the frame in which each of a user's messages starts, and the data that it holds.

        They go direct 1, relayed 1, direct 2 and so on, so that what a failure loses is a leading run.
        """
        starts = np.repeat(np.arange(self.fresh, dtype=np.float64), 2) * self.length
        return starts, np.tile([self.direct[user], self.relayed[user]], self.fresh) * self.length


def _safest_split(rates: Array, mean: Array, deviation: Array, largest_margin: float) -> Array:
    """The relayed rates that keep the tightest constraint the most standard deviations from failing.

    Backing both parts off alike would not do: a part that rests on rare states misses its mean in most
    codewords, however small it is, and takes the frame with it. Here such a part gets little or nothing.
    """

    def split(users: list[int], margin: float) -> Array | None:
        """These users relay all that this margin allows. None if the rest is too much to send directly."""
        limits, trial = np.maximum(mean - margin * deviation, 0), relayed.copy()
        trial[users] = np.minimum(rates, limits[:2])[users]
        direct = rates - trial
        each_fits = np.all((direct <= limits[2:4])[users])
        sum_fits = direct.sum() <= limits[4] or not direct[users].any()
        return trial if each_fits and sum_fits else None

    relayed = np.zeros(2)
    # First both users together. Then either, if it can afford a wider margin than the other.
    for users in ([0, 1], [0], [1]):
        relayed = _bisect(partial(split, users), -2 * largest_margin, 2 * largest_margin, relayed)
    return relayed


def _bisect(attempt: Callable[[float], Array | None], low: float, high: float, found: Array) -> Array:
    """The result of `attempt` at the highest value in `low` to `high` where it has one, or else `found`."""
    for _ in range(80):
        middle = (low + high) / 2
        if (result := attempt(middle)) is None:
            high = middle
        else:
            low, found = middle, result
    return found


def _pair(rates: Array) -> Pair:
    return float(rates[0]), float(rates[1])
