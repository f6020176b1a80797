"""What an allocation earns and spends. Expectations, tallies and logs all ask a `Meter`, and know no more."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.arrays import Array
from ..allocation import Allocation, mean_powers, outcomes, shared_slots, time_average
from ..rates import Bounds, LinkSnr, Pair, Powers, Terms, Values, terms
from ..response.radio import IDEAL, Radio
from .formula import BLOCK_MARKOV, RateFormula

#: What every run averages over its blocks. Every ergodic metric is a function of these ten means.
TALLIED: tuple[str, ...] = (*Bounds._fields, *Powers._fields)
#: With target rates, a run also averages this: the chance that a block fails to carry them.
OUTAGE = "block_outage"
#: A block that is served as cheaply as possible sits exactly on its bounds. Rounding must not put it in outage.
_ROUNDING = 1e-9


def spending(means: Array | Sequence[Any]) -> tuple[Any, Any]:
    """What each user spends, which is what its budget limits. It is linear in the means that a `Meter` tallies.

    >>> spending([9, 9, 9, 9, 1, 2, 0, 4, 0, 1])
    (3, 5)
    """
    powers = Powers(*means[4:10])
    return powers.p1, powers.p2


@dataclass(frozen=True)
class Meter:
    """Scores one policy's allocations. A lottery counts by its expectation.

    Attributes:
        radio: The users' radios.
        target: The two rates that each block must carry, in bit/s/Hz, if outage is to be measured.
        formula: How the policy's signals become rates.
    """

    radio: Radio = IDEAL
    target: Pair | None = None
    formula: RateFormula = BLOCK_MARKOV

    def bounds(self, snr: LinkSnr, allocation: Allocation) -> Bounds:
        """Each block's four bounds: those of its slots, weighted by their shares."""
        return Bounds(
            *time_average(allocation, lambda slot: self.formula.checked_bounds(snr, slot, self.radio))
        )

    def terms(self, snr: LinkSnr, allocation: Allocation) -> Terms:
        """The rates that limit each part of a block Markov codeword, which a decoder of frames needs."""
        return Terms(*time_average(allocation, lambda slot: terms(snr, slot, self.radio.coherence)))

    def outages(self, snr: LinkSnr, allocation: Allocation) -> Array:
        """The chance that each block's bounds do not hold the target rates. Without a lottery it is 0 or 1."""
        assert self.target is not None
        need1, need2 = np.multiply(self.target, 1 - _ROUNDING)
        lost = np.zeros(len(snr.s10))
        for chance, outcome in outcomes(allocation):
            r1, r2, coherent, decode = self.bounds(snr, outcome)
            lost += chance * ((r1 < need1) | (r2 < need2) | (np.minimum(coherent, decode) < need1 + need2))
        return lost

    def values(self, snr: LinkSnr, allocation: Allocation) -> Array:
        """Each block's value of everything that a run tallies, with shape (quantities, blocks)."""
        lost = [self.outages(snr, allocation)] if self.target else []
        return np.array(np.broadcast_arrays(*self.bounds(snr, allocation), *mean_powers(allocation), *lost))

    def sums(
        self, snr: LinkSnr, allocation: Allocation, offset: int, width: int, weights: Values = 1.0
    ) -> Array:
        """The weighted sums of `TALLIED` over each segment of `width` blocks, with shape (segments, quantities).

        The first block is `offset` into its segment.
        """
        sums = np.zeros(((offset + len(snr.s10) - 1) // width + 1, len(TALLIED)))
        for weight, slot in shared_slots(allocation, weights):
            self.formula.add_sums(snr, slot, self.radio, weight, offset, width, sums)
        return sums
