"""The two adaptive policies as formulas: a few multipliers give the powers in any state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np

from ...common.errors import InputError
from ...common.units import number
from ..problem import Problem
from ..protocol import Allocation, TimeShare, mean_bounds, mean_powers
from ..rates import LinkSnr, Pair, Powers, bounds
from ..rule import Columns, Rule
from .joint import fill_joint, fill_power_control
from .multipliers import Multipliers

Scheme: TypeAlias = Literal["power-control", "direct", "best"]


def respond(scheme: Scheme, snr: LinkSnr, m: Multipliers, trim: Pair = (1.0, 1.0)) -> Powers:
    """The powers that maximise each block's Lagrangian, with each user's scaled by its `trim`."""
    if m.w2 > 0:
        return respond(scheme, snr.swapped(), m.swapped(), trim[::-1]).swapped()
    *powers, spare = np.empty((7, len(snr.s10)))
    if scheme == "power-control":
        fill_power_control(tuple(snr), m, trim, tuple(powers))
    else:
        fill_joint(tuple(snr), m, trim, scheme == "best", tuple(powers), spare)
    return Powers(*powers)


@dataclass(frozen=True)
class PricedRule(Rule):
    """The best response to one set of multipliers or, where states tie, a mixture of a few.

    `trim` scales each user's powers by a factor very near 1, so that the budgets hold to rounding. It is 0
    for a user with no budget, whose links then count as dead.
    """

    form = "priced"
    scheme: Scheme
    multipliers: tuple[Multipliers, ...]
    shares: tuple[float, ...] = (1.0,)
    trim: Pair = (1.0, 1.0)

    def allocate(self, snr: LinkSnr) -> Allocation:
        heard = snr.among(self.trim[0] > 0, self.trim[1] > 0)
        slots = tuple(respond(self.scheme, heard, m, self.trim) for m in self.multipliers)
        if len(slots) == 1:
            return slots[0]
        shared = TimeShare(self.shares, slots)
        return _averaged_where_concave(snr, shared) if self.scheme == "best" else mean_powers(shared)

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        columns = dict(zip(Multipliers._fields, np.array(self.multipliers).T, strict=True))
        return {"share": np.array(self.shares), **columns}, {"scheme": self.scheme, "trim": self.trim}

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        rows = np.column_stack([columns[name] for name in Multipliers._fields]).tolist()
        if abs(columns["share"].sum() - 1) > 1e-9 or min(columns["l1"].min(), columns["l2"].min()) == 0:
            raise InputError("its shares must sum to 1, and its prices be above 0")
        trim1, trim2 = (number(trim, "its trim") for trim in details["trim"])
        multipliers, shares = tuple(Multipliers(*row) for row in rows), tuple(columns["share"].tolist())
        return cls(known_scheme(details["scheme"]), multipliers, shares, (trim1, trim2))


def known_scheme(name: Scheme) -> Scheme:
    if name not in get_args(Scheme):
        raise InputError(f"its scheme {name!r} is of no known kind")
    return name


def _averaged_where_concave(snr: LinkSnr, shared: TimeShare) -> Allocation:
    """Send the mean powers for the whole block wherever that lowers no bound, and share time elsewhere."""
    mean = mean_powers(shared)
    concave = np.all(np.array(bounds(snr, mean)) >= np.array(mean_bounds(snr, shared)) * (1 - 1e-10), axis=0)
    if concave.all():
        return mean
    slots = (
        Powers(*(np.where(concave, even, own) for even, own in zip(mean, slot, strict=True)))
        for slot in shared.slots
    )
    return TimeShare(shared.shares, tuple(slots))
