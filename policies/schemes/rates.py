"""Call a mode's formula, which may be a user's code, and refuse any answer that is not two rates."""

from typing import TypeAlias

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.own_code.faults import locating_faults
from ..rates import LinkSnr
from .scheme import Mode

#: An array for each user, with an entry for each state.
PerUser: TypeAlias = tuple[Array, Array]

#: A difference of logarithms may round to a rate this far under 0.
ROUNDING = 1e-12
#: So many states are tried one at a time. Their rates may differ by this share, as a formula's iterations might.
_TRIED_ALONE, _SAME_RATE = 8, 1e-4


def mode_rates(mode: Mode, snr: LinkSnr, levels: PerUser) -> PerUser:
    """The two users' rates in each state, checked. Where neither sends, they are 0 whatever the formula says."""
    with np.errstate(all="ignore"):
        rates = unchecked_rates(mode, LinkSnr(*map(read_only, snr)), levels)
    silent = levels[0] + levels[1] == 0
    if silent.any():
        rates = np.where(silent, 0.0, rates[0]), np.where(silent, 0.0, rates[1])
    if all(rate.min(initial=0) >= 0 and rate.max(initial=0) < np.inf for rate in rates):
        return rates
    check_rates(mode, snr, levels, rates)
    return np.maximum(rates[0], 0), np.maximum(rates[1], 0)


def unchecked_rates(mode: Mode, snr: LinkSnr, levels: PerUser) -> PerUser:
    """The formula's answer as two contiguous arrays, whose values may be anything. `snr` must be read-only."""
    try:
        answer = mode.rates(snr, read_only(levels[0]), read_only(levels[1]))
    except (Exception, SystemExit):
        with locating_faults(_subject(mode)):
            raise
    if not (len(answer) == 2 if isinstance(answer, tuple | list) else np.shape(answer)[:-1] == (2,)):
        raise InputError(
            f"{_subject(mode)} must return two rates, user 1's and user 2's; write `return rate, 0` for one user"
        )
    return _as_array(mode, answer[0], len(snr.s10)), _as_array(mode, answer[1], len(snr.s10))


def check_rates(mode: Mode, snr: LinkSnr, levels: PerUser, rates: PerUser) -> None:
    """Refuse a rate that is negative, infinite or NaN, and name a state and levels that give it."""
    for user, rate in enumerate(rates, 1):
        if (faulty := np.flatnonzero(~((rate >= -ROUNDING) & (rate < np.inf)))).size:
            row = int(faulty[0])
            place = describe_point(snr, levels, row)
            fault = "a NaN" if np.isnan(rate[row]) else "a negative" if rate[row] < 0 else "an infinite"
            advice = "; np.maximum(rate, 0) keeps it at 0 or more" if rate[row] < 0 else ""
            raise InputError(f"{_subject(mode)} gave user {user} {fault} rate at {place}{advice}")


def check_entrywise(mode: Mode, snr: LinkSnr, levels: PerUser) -> None:
    """Refuse a formula that gives a state other rates by itself than among others: batches would change them."""
    together = np.array(mode_rates(mode, snr, levels))
    for row in np.linspace(0, len(snr.s10) - 1, _TRIED_ALONE, dtype=int).tolist():
        one = slice(row, row + 1)
        alone = mode_rates(mode, snr.take(one), (levels[0][one], levels[1][one]))
        if not np.allclose(alone, together[:, one], rtol=_SAME_RATE, atol=_SAME_RATE * together.mean()):
            raise InputError(
                f"{_subject(mode)} gave two different rates at {describe_point(snr, levels, row)}; each rate must "
                "depend only on the entries in its own place, so write np.minimum(a, b) for np.min([a, b]), "
                "and draw no random numbers"
            )


def describe_point(snr: LinkSnr, levels: PerUser, row: int) -> str:
    """The formula's arguments in one row, for a message."""
    arguments = zip((*LinkSnr._fields, "p1", "p2"), (*snr, *levels), strict=True)
    return ", ".join(f"{name} = {values[row]:.4g}" for name, values in arguments)


def read_only(values: Array) -> Array:
    """A view that a user's formula cannot write to."""
    view = values.view()
    view.setflags(write=False)
    return view


def _as_array(mode: Mode, rate: object, states: int) -> Array:
    try:
        values = np.asarray(rate)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{_subject(mode)} must return real numbers, not {rate!r:.60}")
    if values.shape == (states,):
        return np.ascontiguousarray(values, dtype=np.float64)
    if values.shape:
        raise InputError(
            f"{_subject(mode)} gave a rate of shape {values.shape} for arguments of shape ({states},); "
            "each rate must have their shape, or be one number"
        )
    return np.full(states, values, dtype=np.float64) if values else np.zeros(states)


def _subject(mode: Mode) -> str:
    return f"the rate formula {mode.name!r}"
