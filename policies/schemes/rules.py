"""The rules of a scheme's two policies, and how they are stored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.units import number
from ..allocation import Allocation, Lottery, TimeShare, check_shares, mixture
from ..pacing.steering import Priced, mean_multipliers
from ..problem import Problem
from ..rates import LinkSnr, Pair
from ..response.multipliers import Multipliers
from ..rule import Columns, Rule
from .identity import identity, recognised
from .scheme import Scheme, usable_modes
from .slots import BY_MODE, ModeSlot

if TYPE_CHECKING:
    from .choice import Chooser


@dataclass(frozen=True)
class TextbookRule(Rule):
    """Every block is cut among the modes in the same way, and each user has one level.

    Attributes:
        scheme: The scheme.
        problem: What it was solved for.
        shares: The share of the block for each of the modes that the radios can use, and then the share for sleep.
        levels: Each user's power while it is on the air.
    """

    form = "textbook"
    follows_channel = False
    rate_formula = BY_MODE
    scheme: Scheme
    problem: Problem
    shares: tuple[float, ...]
    levels: Pair

    def allocate(self, snr: LinkSnr) -> Allocation:
        modes = usable_modes(self.scheme, self.problem.radio.half_duplex)
        slots = [ModeSlot.of(mode, self.problem, *self.levels) for mode in modes]
        slots.append(ModeSlot.of(modes[0], self.problem, 0.0, 0.0))
        used = np.flatnonzero(self.shares)
        return mixture(TimeShare, [self.shares[slot] for slot in used], [slots[slot] for slot in used])

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        return {"share": np.array(self.shares)}, {
            **identity(self.scheme, self.problem),
            "levels": self.levels,
        }

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        scheme, shares = recognised(details, problem), tuple(columns["share"].tolist())
        check_shares(shares)
        if len(shares) != len(usable_modes(scheme, problem.radio.half_duplex)) + 1:
            raise InputError("it needs a share for each mode, and one for sleep")
        level1, level2 = (number(level, "its level") for level in details["levels"])
        return cls(scheme, problem, shares, (level1, level2))


@dataclass(frozen=True)
class ControlRule(Rule):
    """The best response to one set of multipliers or, where states tie, to each of a few for a share of the block.

    Attributes:
        scheme: The scheme.
        chooser: Finds each state's best response.
        multipliers: The sets of multipliers.
        shares: The share of the block for each.
        asleep: The chance, very near 0, with which a block is slept through so that the budgets hold to rounding.
            Lowering the levels a little could cost much more: they may lie at the edge of a step.
    """

    form = "controlled"
    rate_formula = BY_MODE
    scheme: Scheme
    chooser: "Chooser"
    multipliers: tuple[Multipliers, ...]
    shares: tuple[float, ...] = (1.0,)
    asleep: float = 0.0

    def allocate(self, snr: LinkSnr) -> Allocation:
        distinct, rows = _distinct(snr.packed())
        shares, slots = [], []
        for share, m in zip(self.shares, self.multipliers, strict=True):
            mode, levels, _ = self.chooser.choose(distinct, m)
            for chosen, slot in self.chooser.slots(mode[rows], levels[:, rows]):
                shares.append(share * chosen)
                slots.append(slot)
        awake = TimeShare(tuple(shares), tuple(slots))
        if not self.asleep:
            return awake
        return Lottery((1 - self.asleep, self.asleep), (awake, slots[0].scaled(0, 0)))

    def priced(self, fitted: LinkSnr) -> Priced:
        return Priced(mean_multipliers(self.shares, self.multipliers), self._at, among=self._among)

    def _at(self, snr: LinkSnr, m: Multipliers) -> Allocation:
        return ControlRule(self.scheme, self.chooser, (m,)).allocate(snr)

    def _among(self, snr: LinkSnr, m: Multipliers, charged: tuple[bool, bool]) -> Allocation:
        return replace(self, chooser=self.chooser.among(charged))._at(snr, m)

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        columns = dict(zip(Multipliers._fields, np.array(self.multipliers).T, strict=True))
        search = {"served": self.chooser.served, **self.chooser.effort._asdict(), "asleep": self.asleep}
        return {"share": np.array(self.shares), **columns}, identity(
            self.scheme, self.chooser.problem
        ) | search

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        from .choice import Chooser, Effort

        scheme, asleep = recognised(details, problem), number(details["asleep"], "its chance of sleep")
        check_shares(columns["share"])
        check_shares((asleep, 1 - asleep))
        modes = usable_modes(scheme, problem.radio.half_duplex)
        served = tuple((bool(first), bool(second)) for first, second in details["served"])
        margins = tuple(tuple(number(margin, "its margin") for margin in row) for row in details["margins"])
        chooser = Chooser(modes, served, problem, Effort(margins, int(details["zoom"])))
        complete = len(served) == len(margins) == len(modes) and 2 <= chooser.effort.zoom <= 16
        if not (complete and all(0 < len(row) <= len(chooser.stages(i)) for i, row in enumerate(margins))):
            raise InputError("its search does not fit the scheme's modes")
        rows = np.column_stack([columns[name] for name in Multipliers._fields]).tolist()
        multipliers = tuple(Multipliers(*row) for row in rows)
        return cls(scheme, chooser, multipliers, tuple(columns["share"].tolist()), asleep)


def _distinct(snr: LinkSnr) -> tuple[LinkSnr, NDArray[np.intp] | slice]:
    """The distinct states, and each block's place among them. Finite laws and measurements repeat theirs often."""
    if len(np.unique(snr.s10[:256])) == 256:
        return snr, slice(None)
    order = np.lexsort(snr)
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = np.diff(np.array(snr)[:, order], axis=1).any(axis=0)
    places = np.empty_like(order)
    places[order] = np.cumsum(is_new) - 1
    return snr.take(order[is_new]), places
