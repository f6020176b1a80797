"""What the simulator asks of a policy, and the checks that each of its answers must pass.

The six powers are each user's direct, relayed (sent to its partner) and common (sent by both, in phase) power. A
`TimeShare` cuts a block into slots with such powers, and a `Lottery` picks one allocation at random. `radio.peaks`
are the limits on the users' powers, whereas the peaks that `allocation_and_peaks` returns are the largest powers
that were sent. `@kernel` and `@loop` mark code that Numba compiles.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array
from ..common.compiled import contiguous, kernel, loop
from ..common.errors import InputError
from .allocation import Allocation, Lottery, TimeShare, TurnTaking, check_shares, slots, with_powers
from .rates import LinkSnr, Powers
from .response.radio import IDEAL, Radio
from .response.state import PowersIn, sent_at, totals

Allocate: TypeAlias = Callable[[LinkSnr], Allocation]

#: The metrics whose largest value a run records, in the order in which `_largest` finds them.
_PEAKED = ("power1", "power2", *Powers._fields)
#: Rates multiply three received SNRs, and intervals cube the powers. Beyond these limits, those would overflow.
_MOST_POWER, _MOST_RECEIVED = 1e75, 1e102
#: Up to this power, no SNR that a problem may have comes near that limit.
_SAFE_POWER = 1e50


@runtime_checkable
class Policy(Protocol):
    """A named rule from channel states to powers.

    A policy may also carry `power`, its pair of average budgets, which it is held to if the run has none.

    Attributes:
        name: What tables and figures call it.
    """

    @property
    def name(self) -> str: ...

    def allocate(self, snr: LinkSnr) -> Allocation:
        """Choose the powers for many blocks at once. Each block's must depend on that block's state alone.

        Args:
            snr: The four links' gains over noise, as read-only arrays with an entry for each block.

        Returns:
            `Powers`, or a `TimeShare` of several.
        """


def checked_allocation(name: str, allocate: Allocate, snr: LinkSnr, radio: Radio = IDEAL) -> Allocation:
    """The policy's answer with every power as an array of shape (blocks,), refused unless the radio can send it."""
    return allocation_and_peaks(name, allocate, snr, radio)[0]


def allocation_and_peaks(
    name: str, allocate: Allocate, snr: LinkSnr, radio: Radio
) -> tuple[Allocation, dict[str, float]]:
    """The checked answer, and the largest value of each power in any slot, which the check finds on its way."""
    answer = allocate(snr)
    try:
        allocation = _as_arrays(answer, len(snr.s10))
    except InputError as error:
        raise InputError(f"policy {name!r}: {error}") from None
    largest = np.max([_largest(tuple(map(np.asarray, slot))) for slot in slots(allocation)], axis=0)
    peaks = dict(zip(_PEAKED, largest.tolist(), strict=True))
    for power, peak in reversed(peaks.items()):
        if not peak < np.inf:
            raise InputError(f"policy {name!r} gave a negative, infinite or NaN power for {power}")
        if peak > _MOST_POWER or (peak > _SAFE_POWER and peak * np.max(snr) > _MOST_RECEIVED):
            raise InputError(f"policy {name!r} gave {power} = {peak:.3g}, which is too large to compute with")
    for user, limit in enumerate(radio.peaks, 1):
        if (peak := peaks[f"power{user}"]) > limit * (1 + 1e-9):
            raise InputError(
                f"policy {name!r} has user {user} send {peak:.6g}, over its peak_power of {limit:g}; "
                "keep it to that peak, or solve it for this radio"
            )
    if any(_deafens(slot, radio) for slot in slots(allocation)):
        raise InputError(
            f'policy {name!r} sends to a partner who is sending too, which duplex = "half" rules out; '
            "give the two a slot each in a TimeShare, or solve it for this radio"
        )
    return allocation, peaks


def _deafens(slot: Powers, radio: Radio) -> bool:
    """Whether a user of a half-duplex radio would have to listen while it sends, in any block."""
    if not isinstance(slot, TurnTaking):
        return bool(radio.deafened(slot).any())
    return radio.half_duplex and slot.airtime.needs_full_duplex and bool(np.any(slot.p1 + slot.p2))


def _as_arrays(
    answer: object, blocks: int, used: NDArray[np.bool_] | bool = True, outermost: bool = True
) -> Allocation:
    """Check an answer's form. A slot is `used` in the blocks where it has time, and is silenced in the rest."""
    if isinstance(answer, Powers):
        powers = (_numbers(name, power, blocks) for name, power in answer._asdict().items())
        return with_powers(answer, (contiguous(_where_used(used, p), blocks) for p in powers))
    if not isinstance(answer, TimeShare):
        subject = "allocate must return" if outermost else "each slot must be"
        raise InputError(f"{subject} Powers, not {type(answer).__name__}")
    if isinstance(answer, Lottery) and not outermost:
        raise InputError("a Lottery decides a whole block, so it cannot be part of another allocation")
    listed = all(isinstance(part, tuple | list) or np.ndim(part) > 0 for part in answer)
    if not listed or isinstance(answer.slots, Powers) or len(answer.shares) != len(answer.slots):
        raise InputError("give a sequence of shares and a sequence of slots, with one share for each slot")
    shares = tuple(_numbers("a share", share, blocks) for share in answer.shares)
    check_shares(shares)
    parts = zip(shares, answer.slots, strict=True)
    return type(answer)(shares, tuple(_as_arrays(part, blocks, used & (s > 0), False) for s, part in parts))


def _where_used(used: NDArray[np.bool_] | bool, power: Array) -> Array:
    return power if np.all(used) or not power.any() else np.where(used, power, 0)


def _numbers(name: str, given: object, blocks: int) -> Array:
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values; say what they are, as with .filled(0)")
    values = np.asarray(given)
    if values.dtype.kind not in "biuf" or values.shape not in ((), (blocks,)):
        raise InputError(f"{name} must be a real number, or one for each block")
    return values.astype(np.float64, copy=False)


@loop
def _largest(powers: PowersIn) -> tuple[float, ...]:
    """The largest of each user's total, and of each of the six powers. Any negative power or NaN gives NaN."""
    user1 = user2 = p10 = p12 = pu1 = p20 = p21 = pu2 = np.uint64(0)
    for i in range(len(powers[0])):
        p = sent_at(powers, i)
        user1, user2 = max(user1, _bits(totals(p)[0])), max(user2, _bits(totals(p)[1]))
        p10, p12, pu1 = max(p10, _bits(p.p10)), max(p12, _bits(p.p12)), max(pu1, _bits(p.pu1))
        p20, p21, pu2 = max(p20, _bits(p.p20)), max(p21, _bits(p.p21)), max(pu2, _bits(p.pu2))
    first, second = (_power(p10), _power(p12), _power(pu1)), (_power(p20), _power(p21), _power(pu2))
    return _power(user1), _power(user2), *first, *second


@kernel
def _bits(power: float) -> np.uint64:
    """As unsigned integers, valid powers keep their order, and all else lies above them. Adding 0 clears -0."""
    return np.float64(power + 0.0).view(np.uint64)


@kernel
def _power(bits: np.uint64) -> float:
    power = float(np.uint64(bits).view(np.float64))
    return power if power >= 0 else np.nan
