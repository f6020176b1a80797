"""The two adaptive policies as formulas: a few multipliers give the powers in any state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from ...common.errors import InputError
from ...common.units import number
from ..problem import Problem
from ..protocol import Allocation, TimeShare, mean_bounds, mean_powers
from ..rates import LinkSnr, Pair, Powers, bounds
from ..rule import Columns, Rule
from . import case4
from .formulas import Multipliers, both_direct, power_control, separate_links

Response: TypeAlias = Callable[[LinkSnr, Multipliers], Powers]
Scheme: TypeAlias = Literal["power-control", "direct", "best"]


def _joint(in_case4: Response) -> Response:
    def respond(snr: LinkSnr, m: Multipliers) -> Powers:
        """Proposition 1: in cases 1 to 3, each user puts its fresh power on the better of its two links."""
        s10, s20, s12, s21 = snr
        relays1, relays2 = s12 > s10, s21 > s20
        x1, x2, pu1, pu2 = separate_links(s10, s20, np.maximum(s10, s12), np.maximum(s20, s21), m)
        p12, p21 = x1 * relays1, x2 * relays2
        powers = (x1 - p12, p12, pu1, x2 - p21, p21, pu2)
        rows = np.flatnonzero(~(relays1 | relays2))
        if rows.size:
            for power, replacement in zip(powers, in_case4(snr.take(rows), m), strict=True):
                power[rows] = replacement
        return Powers(*powers)

    return respond


RESPONSES: dict[Scheme, Response] = {
    "power-control": power_control,
    "direct": _joint(both_direct),
    "best": _joint(case4.best),
}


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
        slots = tuple(RESPONSES[self.scheme](heard, m) for m in self.multipliers)
        if self.trim != (1.0, 1.0):
            slots = tuple(slot.scaled(*self.trim) for slot in slots)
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
    if name not in RESPONSES:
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
