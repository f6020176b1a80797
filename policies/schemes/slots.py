"""A slot that is spent in one mode, and the rate formula that scores such slots."""

from typing import cast

import numpy as np

from ...common.arrays import Array
from ...common.compiled import contiguous
from ..allocation import TurnTaking
from ..formulas.formula import RateFormula, segment_starts
from ..problem import Problem
from ..rates import Airtime, Bounds, LinkSnr, Powers, Values
from ..response.radio import Radio
from .rates import PerUser, mode_rates
from .scheme import Mode


def airtime_of(mode: Mode, problem: Problem) -> Airtime:
    """The shares of the mode's time for which each radio is in use. A user with no budget keeps its radio off."""
    present = [budget > 0 for budget in problem.spendable] * 2
    shares = zip((*mode.sending, *mode.listening), present, strict=True)
    return Airtime(*(share if is_present else 0.0 for share, is_present in shares))


def senders(mode: Mode, problem: Problem) -> int:
    """How many users send in the mode."""
    return sum(map(bool, airtime_of(mode, problem)[:2]))


class ByMode(RateFormula):
    """Scores each `ModeSlot` by its mode's rates."""

    def bounds(self, snr: LinkSnr, powers: Powers, radio: Radio) -> Bounds:
        r1, r2 = cast(ModeSlot, powers).rates(snr)
        return Bounds(r1, r2, total := r1 + r2, total)

    def checked_bounds(self, snr: LinkSnr, powers: Powers, radio: Radio) -> Bounds:
        """The rates are checked as they are worked out."""
        return self.bounds(snr, powers, radio)

    def airtime(self, powers: Powers, radio: Radio) -> Airtime:
        awake = np.greater(powers.p1 + powers.p2, 0)
        return Airtime(*(share * awake for share in cast(ModeSlot, powers).airtime))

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
        """Only two rates and two levels are summed, since all ten quantities follow from those."""
        slot, starts = cast(ModeSlot, powers), segment_starts(len(sums), offset, width)

        def summed(values: Array) -> Array:
            if np.ndim(weights):
                return np.add.reduceat(values * weights, starts)
            return np.add.reduceat(values, starts) * weights

        r1, r2, p1, p2 = map(summed, (*slot.rates(snr), *slot.levels(len(snr.s10))))
        sums[:, :4] += np.column_stack([r1, r2, r1 + r2, r1 + r2])
        for place, level, on_air in zip(slot.places, (p1, p2), slot.airtime, strict=False):
            sums[:, 4 + place] += on_air * level


BY_MODE: RateFormula = ByMode()


class ModeSlot(TurnTaking):
    """A slot in which the users follow one mode. It is asleep in the blocks where both levels are 0.

    Each user's level stands in one of its three powers, which is how reports show it. That is the power to the
    partner if the partner listens, the common power if only the user itself listens, and else the direct power.
    """

    rate_formula = BY_MODE
    mode: Mode

    @classmethod
    def of(cls, mode: Mode, problem: Problem, level1: Values, level2: Values) -> "ModeSlot":
        """The slot with these levels, for the users who send in the mode."""
        powers: list[Values] = [0.0] * 6
        airtime = airtime_of(mode, problem)
        for place, level, on_air in zip(_places(mode), (level1, level2), airtime, strict=False):
            powers[place] = level if on_air else 0.0
        slot = cls(*powers)
        slot.mode, slot.airtime = mode, airtime
        return slot

    @property
    def places(self) -> tuple[int, int]:
        """The indices of the users' levels among the six powers."""
        return _places(self.mode)

    def levels(self, blocks: int) -> PerUser:
        first, second = self.places
        return contiguous(self[first], blocks), contiguous(self[second], blocks)

    def rates(self, snr: LinkSnr) -> PerUser:
        return mode_rates(self.mode, snr, self.levels(len(snr.s10)))


def _places(mode: Mode) -> tuple[int, int]:
    listening1, listening2 = mode.listening
    return 1 if listening2 else 2 if listening1 else 0, 4 if listening1 else 5 if listening2 else 3
