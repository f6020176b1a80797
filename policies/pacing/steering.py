"""What a rule may offer so that its multipliers can move during a run."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...common.arrays import Array
from ..allocation import Allocation
from ..rates import LinkSnr
from ..response.multipliers import Multipliers

#: The `start` of a policy whose prices are known only as multiples of its own, and which weighs no rate bounds.
UNIT_PRICES = Multipliers(l1=1.0, l2=1.0, w1=0.0, w2=0.0, A=0.0, D=0.0)


class Priced(NamedTuple):
    """A policy as a function of its multipliers, which is all that pacing needs of it.

    Attributes:
        start: The multipliers that it was solved for.
        respond: Gives the allocation in any states at any multipliers. It must be picklable.
        exact: Whether that is the best allocation at those multipliers, also where a link is dead.
        among: Gives it when only some users have energy left, after `respond`'s arguments. It must be picklable.
            If it is None, an `exact` policy is shown the other users' links as dead.
    """

    start: Multipliers
    respond: Callable[[LinkSnr, Multipliers], Allocation]
    exact: bool = True
    among: Callable[[LinkSnr, Multipliers, tuple[bool, bool]], Allocation] | None = None

    def allocation(self, snr: LinkSnr, m: Multipliers, charged: tuple[bool, bool]) -> Allocation:
        """What the policy wants at these multipliers. `charged` says whether each user has energy left."""
        if self.among and not all(charged):
            return self.among(snr, m, charged)
        return self.respond(snr.among(*charged) if self.exact else snr, m)


def mean_multipliers(shares: Sequence[float], multipliers: Sequence[Multipliers]) -> Multipliers:
    """One set of multipliers to stand for a mixture. It is as good as its parts, because the dual is convex.

    Multipliers that move share the time among tied allocations by themselves, and so need no mixture.
    """
    l1, l2, w1, w2, A, D = (np.array(shares) @ np.array(multipliers)).tolist()
    # Equal weights on r1 and r2 are better put on decode, which is never above their sum.
    both = min(w1, w2)
    return Multipliers(l1, l2, w1 - both, w2 - both, A, D + both)


class Left(NamedTuple):
    """What remains of a run on batteries: each user's `energy`, as power times blocks, and the `blocks`."""

    energy: Array
    blocks: int

    @property
    def allowance(self) -> Array:
        """The mean power at which each battery would just last."""
        return self.energy / max(self.blocks, 1)


class Steering(Protocol):
    """A policy in one run, whose multipliers are fixed within each period of blocks and move between periods."""

    @property
    def blocks_to_update(self) -> int:
        """The most blocks that may be sent before the multipliers move."""

    def propose(self, snr: LinkSnr, charged: tuple[bool, bool]) -> tuple[Allocation, Array]:
        """The allocation for these blocks, and what each user would spend on it, with shape (2, blocks).

        `charged` says whether each user has energy left. The spending may stop short of the last block, and only
        the blocks that it covers are then sent.
        """

    def settle(self, snr: LinkSnr, sent: Allocation, spent: Array, left: Left | None) -> None:
        """Learn from the leading blocks of the last proposal, which have now been sent.

        `left` is what then remains of the run, or None if there are no batteries.
        """
