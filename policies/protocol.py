"""What the simulator asks of a policy, and what its answer yields on the channel."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from ..common.arrays import Array
from ..common.compiled import contiguous
from ..common.errors import InputError
from .rates import Bounds, LinkSnr, Powers, Terms, Values, bounds, terms
from .response.radio import IDEAL, Radio
from .response.state import largest


class TimeShare(NamedTuple):
    """Each block cut into slots with powers of their own. The shares of the block's time sum to 1."""

    shares: tuple[float, ...]
    slots: tuple[Powers, ...]


Allocation: TypeAlias = Powers | TimeShare
_PEAKED = ("power1", "power2", *Powers._fields)


@runtime_checkable
class Policy(Protocol):
    """A named rule from channel states to powers.

    `allocate` gets many blocks at once, and each block's powers must depend on that block's state alone. A
    policy may also carry `power`, its pair of average budgets, which it is held to if the run has none.
    """

    @property
    def name(self) -> str: ...

    def allocate(self, snr: LinkSnr) -> Allocation: ...


def slots(allocation: Allocation) -> tuple[Powers, ...]:
    return allocation.slots if isinstance(allocation, TimeShare) else (allocation,)


def shared_slots(allocation: Allocation) -> Iterable[tuple[float, Powers]]:
    """Each slot's share of the block, and its powers."""
    return zip(*allocation, strict=True) if isinstance(allocation, TimeShare) else ((1.0, allocation),)


def time_average(allocation: Allocation, formula: Callable[[Powers], Iterable[Values]]) -> list[Values]:
    """Each block's mean, over its slots, of the quantities that `formula` makes of the powers."""
    if not isinstance(allocation, TimeShare):
        return list(formula(allocation))
    return [
        sum(share * value for share, value in zip(allocation.shares, values, strict=True))
        for values in zip(*map(formula, allocation.slots), strict=True)
    ]


def mean_powers(allocation: Allocation) -> Powers:
    return Powers(*time_average(allocation, tuple))


def mean_bounds(snr: LinkSnr, allocation: Allocation) -> Bounds:
    return Bounds(*time_average(allocation, lambda powers: bounds(snr, powers)))


def mean_terms(snr: LinkSnr, allocation: Allocation) -> Terms:
    return Terms(*time_average(allocation, lambda powers: terms(snr, powers)))


def checked_allocation(
    name: str, allocate: Callable[[LinkSnr], Allocation], snr: LinkSnr, radio: Radio = IDEAL
) -> Allocation:
    """The policy's answer with every power as an array of shape (blocks,), refused unless the radio can send it."""
    return allocation_and_peaks(name, allocate, snr, radio)[0]


def allocation_and_peaks(
    name: str, allocate: Callable[[LinkSnr], Allocation], snr: LinkSnr, radio: Radio
) -> tuple[Allocation, dict[str, float]]:
    """The same, with the largest of each power in any slot, which the check finds on its way."""
    allocation = _shaped(name, allocate(snr), snr)
    peaks = _checked_peaks(name, allocation)
    for user, limit in enumerate(radio.peaks, 1):
        if (peak := peaks[f"power{user}"]) > limit * (1 + 1e-9):
            raise InputError(
                f"policy {name!r} has user {user} send {peak:.6g}, over its peak_power of {limit:g}; "
                "keep it to that peak, or solve it for this radio"
            )
    if any(radio.deafened(slot).any() for slot in slots(allocation)):
        raise InputError(
            f'policy {name!r} sends to a partner who is sending too, which duplex = "half" rules out; '
            "give the two a slot each in a TimeShare, or solve it for this radio"
        )
    return allocation, peaks


def _shaped(name: str, allocation: Allocation, snr: LinkSnr) -> Allocation:
    if isinstance(allocation, Powers):
        return _checked_powers(name, allocation, len(snr.s10))
    if not isinstance(allocation, TimeShare):
        raise InputError(f"policy {name!r}: allocate must return Powers, not {type(allocation).__name__}")
    shares = allocation.shares
    if len(shares) != len(allocation.slots) or not (abs(sum(shares) - 1) < 1e-9 and min(shares) > 0):
        raise InputError(f"policy {name!r}: each slot needs a positive share, and they must sum to 1")
    return TimeShare(shares, tuple(_checked_powers(name, slot, len(snr.s10)) for slot in allocation.slots))


def _checked_powers(policy: str, powers: Powers, blocks: int) -> Powers:
    def checked(name: str, given: Values) -> Array:
        power = np.asarray(given)
        if power.dtype.kind not in "biuf" or power.shape not in ((), (blocks,)):
            raise InputError(f"policy {policy!r}: {name} must be a real number, or one for each block")
        return contiguous(power, blocks)

    return Powers(*map(checked, Powers._fields, powers))


def _checked_peaks(name: str, allocation: Allocation) -> dict[str, float]:
    found = [largest(tuple(map(np.asarray, slot))) for slot in slots(allocation)]
    for slot in found:
        for power, peak in reversed(list(zip(_PEAKED, slot, strict=True))):
            if not 0 <= peak < math.inf:
                raise InputError(f"policy {name!r} gave a negative, infinite or NaN power for {power}")
    return dict(zip(_PEAKED, map(max, zip(*found, strict=True)), strict=True))
