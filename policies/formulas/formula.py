"""The interface between a policy's signals and everything that scores them, and the built-in coding scheme.

A slot is a part of a fading block with one set of `Powers`. The four bounds are `r1` and `r2` on each user's rate,
and `coherent` and `decode` on their sum. `Airtime` is the share of a slot for which each user sends and listens. A
segment is a run of consecutive blocks that are summed together.
"""

from abc import ABC, abstractmethod
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array, are_levels
from ...common.compiled import contiguous
from ...common.errors import InputError
from ..rates import Airtime, Bounds, LinkSnr, Powers, Values, bounds
from ..response.radio import Radio
from ..response.state import Sent
from .kernels import add_sums, airtime, new_tile

#: The weights of blocks that all count once.
_UNWEIGHTED: Array = np.empty(0)


class RateFormula(ABC):
    """How the signals of one slot become rates. A policy brings one as its attribute `rate_formula`.

    A subclass needs only `bounds`. Expectations, tallies, outage, logs and intervals all follow from that.
    """

    @abstractmethod
    def bounds(self, snr: LinkSnr, powers: Powers, radio: Radio) -> Bounds:
        """The four bounds in each block, in bit/s/Hz, if these powers were sent for the whole of it.

        `decode` must lie between the larger of `r1` and `r2`, and their sum. A scheme that simply gives each
        user a rate returns `Bounds(r1, r2, r1 + r2, r1 + r2)`.
        """

    def airtime(self, powers: Powers, radio: Radio) -> Airtime:
        """The shares of a slot with these powers for which each user sends and listens, which its circuits pay for.

        By default a user with any power is on the air throughout, and one that is sent to listens throughout.
        A scheme that takes turns within a slot declares less. Its `powers` are still the means over the whole slot.
        """
        return Airtime(*airtime(cast(Sent, powers)))

    def checked_airtime(self, powers: Powers, radio: Radio, blocks: int) -> Airtime:
        """The `airtime`, refused unless it has shares from 0 to 1 for each of so many blocks."""
        name, answer = type(self).__name__, self.airtime(powers, radio)
        if not (isinstance(answer, Airtime) and all(np.shape(share) in ((), (blocks,)) for share in answer)):
            raise InputError(f"the rate formula {name} must return Airtime, with a value for each block")
        if not all(np.min(share, initial=0) >= 0 and np.max(share, initial=0) <= 1 for share in answer):
            raise InputError(f"the rate formula {name} gave a share of airtime that is not from 0 to 1")
        return answer

    def checked_bounds(self, snr: LinkSnr, powers: Powers, radio: Radio) -> Bounds:
        """The `bounds` as arrays, refused unless they describe a rate region in every block."""
        name, answer, blocks = type(self).__name__, self.bounds(snr, powers, radio), len(snr.s10)
        if not (isinstance(answer, Bounds) and all(np.shape(bound) in ((), (blocks,)) for bound in answer)):
            raise InputError(f"the rate formula {name} must return Bounds, with a value for each block")
        r1, r2, _, decode = arrays = [contiguous(bound, blocks) for bound in answer]
        if not all(map(are_levels, arrays)):
            raise InputError(f"the rate formula {name} gave a negative, infinite or NaN rate")
        if np.any((np.maximum(r1, r2) > decode * (1 + 1e-9)) | (decode > (r1 + r2) * (1 + 1e-9))):
            raise InputError(f"the rate formula {name} gave a decode bound under r1 or r2, or over their sum")
        return Bounds(*arrays)

    def add_sums(
        self,
        snr: LinkSnr,
        powers: Powers,
        radio: Radio,
        weights: Values,
        offset: int,
        width: int,
        sums: Array,
    ) -> None:
        """Add the four bounds and the six powers of each block, times its weight, to its segment's row of `sums`.

        Each segment has `width` blocks, and the first block is `offset` into its segment.
        """
        starts = segment_starts(len(sums), offset, width)
        values = np.broadcast_arrays(*self.checked_bounds(snr, powers, radio), *powers)
        sums += np.add.reduceat(np.multiply(values, weights), starts, axis=1).T


def segment_starts(segments: int, offset: int, width: int) -> NDArray[np.intp]:
    """The first block of each segment of `width` blocks, when block 0 is `offset` into the first segment.

    >>> segment_starts(3, offset=1, width=4)
    array([0, 3, 7])
    """
    return np.maximum(np.arange(segments) * width - offset, 0)


class BlockMarkov(RateFormula):
    """Block Markov superposition coding, which scores every policy that brings no formula of its own."""

    def bounds(self, snr: LinkSnr, powers: Powers, radio: Radio) -> Bounds:
        return bounds(snr, powers, radio.coherence)

    def checked_bounds(self, snr: LinkSnr, powers: Powers, radio: Radio) -> Bounds:
        return self.bounds(snr, powers, radio)

    def checked_airtime(self, powers: Powers, radio: Radio, blocks: int) -> Airtime:
        return self.airtime(powers, radio)

    def add_sums(
        self,
        snr: LinkSnr,
        powers: Powers,
        radio: Radio,
        weights: Values,
        offset: int,
        width: int,
        sums: Array,
    ) -> None:
        """In one compiled pass, which never stores the bounds of all the blocks."""
        arrays = tuple(contiguous(power, len(snr.s10)) for power in powers)
        each, common = (np.asarray(weights), 1.0) if np.ndim(weights) else (_UNWEIGHTED, float(weights))
        links = (*snr, radio.coherence)
        add_sums(links, arrays, each, common, offset, width, new_tile(), sums)


BLOCK_MARKOV: RateFormula = BlockMarkov()


def formula_of(holder: object, default: RateFormula = BLOCK_MARKOV) -> RateFormula:
    """The formula that a policy or a slot brings, or else the default."""
    formula = getattr(holder, "rate_formula", None)
    return formula if isinstance(formula, RateFormula) else default
