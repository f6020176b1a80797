"""What a policy sends in a block: one set of powers, several in slots, or one of several by lot.

Ergodic rates and mean powers are the same for slots as for a lottery. Outage is not: one code spans all the slots
of a block, so their rates add up, whereas each outcome of a lottery must carry the target by itself.

A block is the time for which the fading stays fixed, and a slot is a part of it. `Powers` are the two users' six
transmit powers, and `Values` is a number or an array with one for each block.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from .rates import Airtime, Powers, Values


class TimeShare(NamedTuple):
    """Each block cut into slots with powers of their own. One code spans them, so their rates add up.

    Attributes:
        shares: Each slot's share of the block's time: a number, or an array with one for each block. In every
            block they are at least 0, and sum to 1.
        slots: The `Powers` that are sent during each slot.
    """

    shares: tuple[Values, ...]
    slots: "tuple[Allocation, ...]"


class Lottery(TimeShare):
    """Each block takes just one of several allocations, at random. The outage policies settle ties this way.

    Attributes:
        shares: The chance of each allocation, given as the shares of a `TimeShare` are.
        slots: The allocations, each `Powers` or a `TimeShare`.
    """

    __slots__ = ()


class TurnTaking(Powers):
    """A slot within which the users take turns. Its powers are those while each user is on the air.

    Peaks limit these powers, and budgets their means over the slot. Block Markov coding takes no such turns, so a
    subclass names the `rate_formula` that scores it, whichever policy sends it.

    Attributes:
        airtime: For what share of the slot each user sends and listens, in the blocks where either has any power.
    """

    airtime: Airtime

    def scaled(self, user1: Values, user2: Values) -> Powers:
        return with_powers(self, super().scaled(user1, user2))


Allocation: TypeAlias = Powers | TimeShare


def with_powers(slot: Powers, powers: Iterable[Values]) -> Powers:
    """The same kind of slot, with six other powers."""
    if not isinstance(slot, TurnTaking):
        return Powers(*powers)
    changed = type(slot)(*powers)
    vars(changed).update(vars(slot))
    return changed


def mixture(form: type[TimeShare], shares: Sequence[Values], parts: Sequence[Allocation]) -> Allocation:
    """The parts as a `TimeShare` or a `Lottery`. A single part stands for itself."""
    return parts[0] if len(parts) == 1 else form(tuple(shares), tuple(parts))


def check_shares(shares: Iterable[Values]) -> None:
    """Refuse the shares of slots, or the chances of a lottery, unless they are at least 0 and sum to 1."""
    listed = list(shares)
    if not (all(np.all(share >= 0) for share in listed) and np.all(np.abs(sum(listed) - 1) <= 1e-9)):
        raise InputError("its shares must be at least 0, and sum to 1")


def outcomes(allocation: Allocation) -> Iterable[tuple[Values, Allocation]]:
    """The chance of each outcome of a lottery, and that outcome. Any other allocation is certain."""
    return zip(*allocation, strict=True) if isinstance(allocation, Lottery) else [(1.0, allocation)]


def shared_slots(allocation: Allocation, share: Values = 1.0) -> Iterator[tuple[Values, Powers]]:
    """Each set of powers, after the share of the block's time for which it is expected to be sent."""
    if isinstance(allocation, TimeShare):
        for part_share, part in zip(*allocation, strict=True):
            yield from shared_slots(part, share * part_share)
    else:
        yield share, allocation


def slots(allocation: Allocation) -> tuple[Powers, ...]:
    """Every set of powers that may be sent."""
    return tuple(powers for _, powers in shared_slots(allocation))


def time_average(allocation: Allocation, quantities: Callable[[Powers], Iterable[Values]]) -> list[Values]:
    """Each block's expected mean, over its slots, of some `quantities` that depend on the powers."""
    if not isinstance(allocation, TimeShare):
        return list(quantities(allocation))
    weighted = ([share * value for value in quantities(slot)] for share, slot in shared_slots(allocation))
    return [sum(values) for values in zip(*weighted, strict=True)]


def mean_powers(allocation: Allocation) -> Powers:
    """What each block is expected to radiate."""
    return Powers(*time_average(allocation, _radiated))


def _radiated(slot: Powers) -> Powers:
    """The six powers as means over the slot."""
    return Powers(*slot).scaled(*slot.airtime[:2]) if isinstance(slot, TurnTaking) else slot


def drawn(allocation: Allocation, rng: np.random.Generator, blocks: int) -> Allocation:
    """The allocation with any lottery decided, afresh for each of so many blocks."""
    if not isinstance(allocation, Lottery):
        return allocation
    ends = np.cumsum([np.broadcast_to(chance, blocks) for chance in allocation.shares], axis=0)
    winner = (rng.random(blocks) * ends[-1] >= ends).sum(axis=0)
    return TimeShare(tuple(1.0 * (winner == number) for number in range(len(ends))), allocation.slots)


def mapped(allocation: Allocation, change: Callable[[Powers], Powers]) -> Allocation:
    """The allocation with this change made to every slot. Shares are copied, as a policy may reuse its arrays."""
    if not isinstance(allocation, TimeShare):
        return change(allocation)
    shares = tuple(1.0 * share for share in allocation.shares)
    return type(allocation)(shares, tuple(mapped(slot, change) for slot in allocation.slots))


def silence(like: Allocation) -> Powers:
    """A slot in which nobody sends, and which the rate formula of the allocation `like` can score."""
    return with_powers(slots(like)[0], Powers())


def silenced(allocation: Allocation, on1: Values, on2: Values) -> Allocation:
    """The allocation with a user's radio off wherever its switch, `on1` or `on2`, is 0 and not 1.

    That user cannot listen either, so what its partner would have sent to it goes directly. A slot in which the
    two were to take turns is slept through.
    """

    def switched(p: Powers) -> Powers:
        if isinstance(p, TurnTaking):
            sending1, sending2, listening1, listening2 = p.airtime
            usable = (on1 if sending1 or listening1 else 1.0) * (on2 if sending2 or listening2 else 1.0)
            return p.scaled(usable, usable)
        first = p.p10 + (1 - on2) * p.p12, on2 * p.p12, p.pu1
        second = p.p20 + (1 - on1) * p.p21, on1 * p.p21, p.pu2
        return Powers(*first, *second).scaled(on1, on2)

    return mapped(allocation, switched)


def first_blocks(allocation: Allocation, blocks: int) -> Allocation:
    """The allocation of the first so many blocks."""

    def cut(values: Values) -> Values:
        return values[:blocks] if isinstance(values, np.ndarray) and values.ndim else values

    if not isinstance(allocation, TimeShare):
        return with_powers(allocation, map(cut, allocation))
    parts = tuple(first_blocks(slot, blocks) for slot in allocation.slots)
    return type(allocation)(tuple(map(cut, allocation.shares)), parts)


def joined(pieces: Sequence[Allocation], lengths: Sequence[int]) -> Allocation:
    """One allocation for consecutive stretches of blocks, which have these allocations and these `lengths`.

    A slot or an outcome that only some stretches have gets a share of 0 in the others.
    """
    if len(pieces) == 1:
        return pieces[0]
    ends = np.cumsum(lengths).tolist()
    stretches = [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]
    if not any(isinstance(piece, Lottery) for piece in pieces):
        return _joined_slots(zip(stretches, pieces, strict=True), ends[-1])
    chances, parts = [], []
    for column in zip_longest(*map(outcomes, pieces), fillvalue=(0.0, silence(pieces[0]))):
        chances.append(np.empty(ends[-1]))
        for rows, (chance, _) in zip(stretches, column, strict=True):
            chances[-1][rows] = chance
        parts.append(_joined_slots(zip(stretches, (part for _, part in column), strict=True), ends[-1]))
    return Lottery(tuple(chances), tuple(parts))


def _joined_slots(pieces: Iterable[tuple[slice, Allocation]], blocks: int) -> Allocation:
    """Gather the slots of allocations that each cover some rows. Slots of one kind share their arrays."""
    kinds: list[Powers] = []
    tables: list[Array] = []
    for rows, piece in pieces:
        free = list(range(len(kinds)))
        for share, slot in shared_slots(piece):
            place = next((place for place in free if _same_kind(kinds[place], slot)), len(kinds))
            if place == len(kinds):
                kinds.append(slot)
                tables.append(np.zeros((7, blocks)))
            else:
                free.remove(place)
            for row, values in zip(tables[place], (share, *slot), strict=True):
                row[rows] = values
    parts = [with_powers(kind, table[1:]) for kind, table in zip(kinds, tables, strict=True)]
    return mixture(TimeShare, [table[0] for table in tables], parts)


def _same_kind(one: Powers, other: Powers) -> bool:
    """Whether two slots differ at most in their powers."""
    return type(one) is type(other) and (not isinstance(one, TurnTaking) or vars(one) == vars(other))
