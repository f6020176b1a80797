"""The rule of `power-control` and `joint`: a few Lagrange multipliers give the powers in any state.

The multipliers `m` are the prices `l1` and `l2` of the users' powers, and the weights on the rate bounds. `w2` is
above 0 only if user 2 has the larger weight. The six powers are each user's direct, relayed (sent to its partner)
and common (sent by both, in phase) power. Case 4 is a state in which the receiver hears each user at least as well
as its partner does. A radio is `limited` if it has a peak power. `stored` and `restored` take the rule to and from
a policy file.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np

from ...common.arrays import Array
from ...common.compiled import scratch_rows
from ...common.errors import InputError
from ...common.units import number
from ..allocation import Allocation, TimeShare, check_shares, mean_powers, slots
from ..formulas.meter import Meter
from ..pacing.steering import Priced, mean_multipliers
from ..problem import Problem
from ..rates import LinkSnr, Pair, Powers
from ..rule import Columns, Rule
from .half_duplex import choose_modes, fill_both_sending, limit_both_sending
from .joint import fill_joint, fill_power_control, limit_joint
from .modes import best_modes
from .multipliers import Multipliers
from .peaks.blocks import limit_most
from .radio import IDEAL, Radio
from .state import Links, PowersOut

#: Which signals may be sent: direct ones only, or all six, with the paper's rule or the best one in case 4.
Signalling: TypeAlias = Literal["power-control", "direct", "best"]

_UNSCALED = (1.0, 1.0)


def respond(
    scheme: Signalling,
    snr: LinkSnr,
    m: Multipliers,
    radio: Radio = IDEAL,
    trim: Pair = _UNSCALED,
    rows: tuple[Array, ...] | None = None,
) -> Powers:
    """The powers that maximise each block's Lagrangian, with each user's scaled by its factor in `trim`.

    The formulas assume that user 1 has the larger weight, so otherwise the users are exchanged. A caller who needs
    the powers only until its next call may pass the same seven `rows` each time, to write them in.
    """
    if radio.circuit is not None:
        sent = best_modes(partial(respond, scheme), snr, m, radio, cooperative=scheme != "power-control")
        return sent if trim == _UNSCALED else sent.scaled(*trim)
    if m.w2 > 0:
        return respond(scheme, snr.swapped(), m.swapped(), radio.swapped(), trim[::-1], rows).swapped()
    rows = rows or scratch_rows(7, len(snr.s10))
    links, powers, scratch, best = (*snr, radio.coherence), rows[:6], rows[6], scheme == "best"
    if scheme == "power-control":
        fill_power_control(links, m, radio.peaks, trim, powers)
    elif radio.half_duplex:
        both = scratch_rows(6, len(scratch))
        fill_both_sending(links, m, both)
        if radio.limited:
            limit_both_sending(links, m, radio.peaks, _limit_most(links, m, radio, False, both), both)
        choose_modes(links, m, radio.peaks, trim, both, powers)
    elif radio.limited:
        fill_joint(links, m, _UNSCALED, False, powers, scratch)
        limit_joint(links, m, radio.peaks, trim, best, _limit_most(links, m, radio, best, powers), powers)
    else:
        fill_joint(links, m, trim, best, powers, scratch)
    return Powers(*powers)


def _limit_most(links: Links, m: Multipliers, radio: Radio, best: bool, powers: PowersOut) -> Array:
    """Bring most states within the peaks. For the rest, return a guess at the ratio of the common amplitudes."""
    work = np.empty((4, len(links[0])))
    limit_most(links, m, radio.peaks, not radio.half_duplex, best, powers, work)
    return np.asarray(work[0])


@dataclass(frozen=True)
class PricedRule(Rule):
    """The best response to one set of multipliers or, where states tie, a mixture of a few.

    `trim` scales each user's powers by a factor, mostly very near 1, so that the budgets hold to rounding. It is 0
    for a user with no budget, whose links then count as dead. Scaling would not lower what a circuit draws, so a
    radio with one keeps to its budgets by sleeping for the share `asleep` of every block, which is very near 0.
    """

    form = "priced"
    scheme: Signalling
    multipliers: tuple[Multipliers, ...]
    shares: tuple[float, ...] = (1.0,)
    trim: Pair = _UNSCALED
    radio: Radio = IDEAL
    asleep: float = 0.0

    def allocate(self, snr: LinkSnr) -> Allocation:
        heard = snr.packed().among(self.trim[0] > 0, self.trim[1] > 0)
        radio = self.radio.for_formulas
        responses = tuple(respond(self.scheme, heard, m, radio, self.trim) for m in self.multipliers)
        if self.asleep:
            awake = (share * (1 - self.asleep) for share in self.shares)
            return TimeShare((*awake, self.asleep), (*responses, Powers()))
        if len(responses) == 1:
            return responses[0]
        shared = TimeShare(self.shares, responses)
        if radio.circuit is not None:
            return shared  # The mean of two modes' powers would keep the circuits of both awake.
        concave = self.scheme == "power-control" or (self.scheme == "direct" and not self.radio.half_duplex)
        return mean_powers(shared) if concave else _averaged_where_concave(snr, shared, self.radio)

    def priced(self, fitted: LinkSnr) -> Priced | None:
        """A rule that could achieve nothing has no multipliers to speak of, and stays silent."""
        if not any(self.trim):
            return None
        start = mean_multipliers(self.shares, self.multipliers)
        return Priced(start, partial(respond, self.scheme, radio=self.radio.for_formulas))

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        columns = dict(zip(Multipliers._fields, np.array(self.multipliers).T, strict=True))
        details = {"scheme": self.scheme, "trim": self.trim, "asleep": self.asleep}
        return {"share": np.array(self.shares), **columns}, details

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        rows = np.column_stack([columns[name] for name in Multipliers._fields]).tolist()
        check_shares(columns["share"])
        if min(columns["l1"].min(), columns["l2"].min()) == 0:
            raise InputError("its prices must be above 0")
        trim1, trim2 = (number(trim, "its trim") for trim in details["trim"])
        multipliers, shares = tuple(Multipliers(*row) for row in rows), tuple(columns["share"].tolist())
        asleep = number(details.get("asleep", 0.0), "its share of sleep")
        check_shares((asleep, 1 - asleep))
        return cls(
            known_scheme(details["scheme"]), multipliers, shares, (trim1, trim2), problem.radio, asleep
        )


def known_scheme(name: Signalling) -> Signalling:
    if name not in get_args(Signalling):
        raise InputError(f"its scheme {name!r} is of no known kind")
    return name


def _averaged_where_concave(snr: LinkSnr, shared: TimeShare, radio: Radio) -> Allocation:
    """Send the mean powers for the whole block wherever the radio can and no bound falls. Share time elsewhere.

    No bound can fall where each user keeps to one of its links, as the bounds are then concave.
    """
    mean = Powers(*map(np.asarray, mean_powers(shared)))
    keep_slots = radio.deafened(mean) | np.zeros(len(snr.s10), dtype=bool)
    rows = np.flatnonzero((np.minimum(mean.p10, mean.p12) + np.minimum(mean.p20, mean.p21) > 0) & ~keep_slots)

    def in_those_rows(powers: Powers) -> Powers:
        return Powers(*(np.asarray(power)[rows] for power in powers))

    in_slots = TimeShare(shared.shares, tuple(map(in_those_rows, slots(shared))))
    averaged, kept = (
        np.array(Meter(radio).bounds(snr.take(rows), sent)) for sent in (in_those_rows(mean), in_slots)
    )
    keep_slots[rows] = np.any(averaged < kept * (1 - 1e-10), axis=0)
    if not keep_slots.any():
        return mean
    parts = (
        Powers(*(np.where(keep_slots, *pair) for pair in zip(slot, mean, strict=True)))
        for slot in slots(shared)
    )
    return TimeShare(shared.shares, tuple(parts))
