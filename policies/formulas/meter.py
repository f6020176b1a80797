"""What an allocation earns and spends. Expectations, tallies and logs all ask a `Meter`, and know no more.

An allocation is what a policy sends in a block: one set of six powers, several in slots, or one of several by
lottery. It earns four rate bounds: `r1` and `r2` on each user's rate, and `coherent` and `decode` on their sum. To
tally a quantity is to sum it over a run's blocks. A radio's `circuit` says what it draws from its battery.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.compiled import contiguous
from ..allocation import Allocation, mean_powers, outcomes, shared_slots, time_average
from ..rates import Airtime, Bounds, LinkSnr, Pair, Powers, Terms, Values, terms
from ..response.radio import IDEAL, Radio
from .formula import BLOCK_MARKOV, RateFormula, formula_of, segment_starts

#: What every run averages over its blocks. Every ergodic metric is a function of these ten means.
TALLIED: tuple[str, ...] = (*Bounds._fields, *Powers._fields)
#: With a circuit, a run also averages what each user draws for each purpose, and the share of time that it sleeps.
DRAWN: tuple[str, ...] = tuple(
    f"{use}_power{user}" for user in (1, 2) for use in ("radiating", "sending", "listening")
)
ASLEEP = ("asleep1", "asleep2")
#: With target rates, a run also averages this: the chance that a block fails to carry them.
OUTAGE = "block_outage"
#: A block that is served as cheaply as possible sits exactly on its bounds. Rounding must not put it in outage.
_ROUNDING = 1e-9


def spending(means: Array | Sequence[Any]) -> tuple[Any, Any]:
    """What each user spends, which is what its budget limits. It is linear in the means that a `Meter` tallies.

    If those go on with `DRAWN`, it is what the user draws from its battery, and otherwise what it radiates.

    >>> spending([9, 9, 9, 9, 1, 2, 0, 4, 0, 1])
    (3, 5)
    """
    parts = means[10:16] if len(means) >= len(TALLIED) + len(DRAWN) else means[4:10]
    return parts[0] + parts[1] + parts[2], parts[3] + parts[4] + parts[5]


def tallied(metered: bool) -> tuple[str, ...]:
    """The names of a meter's sums, for radios whose circuits are `metered` or not."""
    return (*TALLIED, *DRAWN, *ASLEEP) if metered else TALLIED


def _asleep(sending: Values, listening: Values) -> Values:
    """What is left of a slot after a user's shares of airtime. Shares that are booleans are quicker to combine."""
    if np.result_type(sending, listening) == np.bool_:
        return np.logical_not(np.logical_or(sending, listening))
    return np.maximum(1.0 - sending - listening, 0)


@dataclass(frozen=True)
class Meter:
    """Scores one policy's allocations. A lottery counts by its expectation.

    Attributes:
        radio: The users' radios.
        target: The two rates that each block must carry, in bit/s/Hz, if outage is to be measured.
        formula: How the policy's signals become rates, in any slot that brings no formula of its own.
    """

    radio: Radio = IDEAL
    target: Pair | None = None
    formula: RateFormula = BLOCK_MARKOV

    @property
    def tallied(self) -> tuple[str, ...]:
        """The names of the quantities in `sums`."""
        return tallied(self.radio.circuit is not None)

    def bounds(self, snr: LinkSnr, allocation: Allocation) -> Bounds:
        """Each block's four bounds: those of its slots, weighted by their shares."""
        return Bounds(
            *time_average(allocation, lambda slot: self._formula(slot).checked_bounds(snr, slot, self.radio))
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

    def battery(self, allocation: Allocation, blocks: int) -> dict[str, Array]:
        """Each block's `DRAWN` and `ASLEEP`, by name. There are none unless the radio has a circuit."""
        if self.radio.circuit is None:
            return {}
        means = time_average(allocation, lambda slot: self._shares_of_time(slot, blocks))
        values = self._charged(mean_powers(allocation), means)
        return {
            name: contiguous(value, blocks) for name, value in zip((*DRAWN, *ASLEEP), values, strict=True)
        }

    def spent(self, allocation: Allocation, blocks: int) -> Array:
        """What each user spends in each block, with shape (2, blocks)."""
        spent = np.empty((2, blocks))
        unused_bounds, drawn = [0.0] * len(Bounds._fields), self.battery(allocation, blocks).values()
        spent[0], spent[1] = spending([*unused_bounds, *mean_powers(allocation), *drawn])
        return spent

    def values(self, snr: LinkSnr, allocation: Allocation) -> Array:
        """Each block's value of everything that a run tallies, with shape (quantities, blocks)."""
        lost = [self.outages(snr, allocation)] if self.target else []
        spent = *mean_powers(allocation), *self.battery(allocation, len(snr.s10)).values()
        return np.array(np.broadcast_arrays(*self.bounds(snr, allocation), *spent, *lost))

    def sums(
        self, snr: LinkSnr, allocation: Allocation, offset: int, width: int, weights: Values = 1.0
    ) -> Array:
        """The weighted sums of `tallied` over each segment of `width` blocks, with shape (segments, quantities).

        The first block is `offset` into its segment.
        """
        sums = np.zeros(((offset + len(snr.s10) - 1) // width + 1, len(TALLIED)))
        for weight, slot in shared_slots(allocation, weights):
            self._formula(slot).add_sums(snr, slot, self.radio, weight, offset, width, sums)
        if self.radio.circuit is None:
            return sums
        blocks, times = len(snr.s10), np.zeros((6, len(sums)))
        starts = segment_starts(len(sums), offset, width)
        for weight, slot in shared_slots(allocation, weights):
            each, common = (weight, 1.0) if np.ndim(weight) else (None, weight)
            for total, share in zip(times, self._shares_of_time(slot, blocks), strict=True):
                weighted = contiguous(share if each is None else each * share, blocks)
                total += common * np.add.reduceat(weighted, starts)
        return np.hstack([sums, np.array(self._charged(Powers(*sums.T[4:]), list(times))).T])

    def _formula(self, slot: Powers) -> RateFormula:
        return formula_of(slot, self.formula)

    def _shares_of_time(self, slot: Powers, blocks: int) -> list[Values]:
        """The slot's `Airtime`, and then the share of it for which each user sleeps."""
        time = self._formula(slot).checked_airtime(slot, self.radio, blocks)
        return [*time, _asleep(time.sending1, time.listening1), _asleep(time.sending2, time.listening2)]

    def _charged(self, powers: Powers, times: list[Values]) -> list[Values]:
        """`DRAWN` and `ASLEEP`, from the means or the sums of the powers and of `_shares_of_time`."""
        assert self.radio.circuit is not None
        return [*self.radio.circuit.drawn((powers.p1, powers.p2), Airtime(*times[:4])), *times[4:]]
