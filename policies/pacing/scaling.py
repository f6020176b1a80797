"""Prices for a policy that has none, such as a table or a user's own function."""

from dataclasses import dataclass

import numpy as np

from ..allocation import Allocation, mapped
from ..protocol import Allocate, checked_allocation
from ..rates import LinkSnr, Powers
from ..response.multipliers import Multipliers
from ..response.radio import IDEAL, Radio


@dataclass(frozen=True)
class Scaled:
    """A policy at `l1` times user 1's price, and `l2` times user 2's.

    Rates depend only on the products of gains and powers. So the best powers at f times a user's price are those
    for its gains over f, divided by f. That is exact with no peaks or circuits. Powers stop at any peaks.

    Attributes:
        name: What messages call the policy.
        allocate: The policy's powers at its own prices.
        radio: The users' radios.
        any_state: Whether the policy answers in any state. If not, as for a table, only its powers are divided.
    """

    name: str
    allocate: Allocate
    radio: Radio
    any_state: bool = True

    def __call__(self, snr: LinkSnr, m: Multipliers) -> Allocation:
        gains = np.divide(snr, np.array([[m.l1], [m.l2], [m.l1], [m.l2]]) if self.any_state else 1.0)
        gains.flags.writeable = False
        # The policy may pass a peak here, in a state that the channel itself never has.
        unlimited = self.radio._replace(peaks=IDEAL.peaks)
        allocation = checked_allocation(self.name, self.allocate, LinkSnr(*gains), unlimited)

        def at_these_prices(p: Powers) -> Powers:
            factor1, factor2 = (
                1 / price if peak == np.inf else peak / np.maximum(total, peak * price or 1.0)
                for price, peak, total in zip((m.l1, m.l2), self.radio.peaks, (p.p1, p.p2), strict=True)
            )
            return p.scaled(factor1, factor2)

        return mapped(allocation, at_these_prices)
