"""One block under adaptive relaying: what its messages can carry, their rates, and what the receiver then lacks.

This is Cover and El Gamal's binning. Each partner decodes its part at once. The receiver decodes the common signal,
with the fresh signals as noise, and keeps the rest until later common signals have brought the bits that it needs.

The common signal is a codeword that both users know and send in phase. The fresh signals carry new data: each user
has a direct message, for the receiver, and a relayed one, which its partner decodes. `received` gives their SNRs. A
slot is a part of a block with powers of its own, and a `Lottery` picks a block's powers at random. `@kernel` and
`@loop` mark code that Numba compiles.
"""

from typing import NamedTuple

import numpy as np

from ....common.arrays import Array
from ....common.compiled import Input, Output, OutputGrid, contiguous, kernel, loop
from ....common.errors import InputError
from ....policies.allocation import Allocation, Lottery, time_average
from ....policies.combinations import ADAPTIVE
from ....policies.formulas.kernels import capacity, common_snr, received
from ....policies.rates import LinkSnr, Powers
from ....policies.response.state import Links, PowersIn, sent_at, state_at

#: Each block has a row of capacities. Entries 0 to 15 are the receiver's for each subset of the four messages, and
#: a subset's index is the sum of these flags.
DIRECT1, DIRECT2, RELAYED1, RELAYED2 = 1, 2, 4, 8
DIRECT, ALL = DIRECT1 + DIRECT2, 15
#: The last entries are the capacities from user 1 and from user 2 to its partner, and that of the common signal.
OVERHEARD1, OVERHEARD2, COMMON = 16, 17, 18

#: An amount this small, as a share of a block's data, is only rounding error.
ROUNDING = 1e-9


class Rates(NamedTuple):
    """The rates of one block's four messages, in bit/s/Hz: the users' direct ones, and then the relayed."""

    r10: float
    r20: float
    r12: float
    r21: float


def capacities_of(snr: LinkSnr, allocation: Allocation, coherence: float) -> Array:
    """A row for each block. A message is coded across all of its block's slots, so their capacities add."""
    if isinstance(allocation, Lottery):
        raise InputError(f'a policy that draws a Lottery cannot go with {ADAPTIVE}; use the scheme "frames"')

    def of_slot(powers: Powers) -> list[Array]:
        blocks = len(snr.s10)
        links = (*snr.packed(), coherence)
        rows = np.empty((blocks, COMMON + 1))
        _fill_snrs(links, tuple(contiguous(power, blocks) for power in powers), rows)
        _to_capacities(rows.reshape(-1))
        return [rows.T]

    return np.ascontiguousarray(np.transpose(time_average(allocation, of_slot)[0]))


@loop
def _fill_snrs(snr: Links, powers: PowersIn, rows: OutputGrid) -> None:
    for i in range(len(rows)):
        state, sent = state_at(snr, i), sent_at(powers, i)
        rows[i, OVERHEARD1], rows[i, OVERHEARD2], direct1, direct2, _ = received(state, sent)
        for messages in range(ALL + 1):
            rows[i, messages] = _sum_over(
                messages, direct1, direct2, state.s10 * sent.p12, state.s20 * sent.p21
            )
        rows[i, COMMON] = common_snr(state, sent) / (1 + rows[i, ALL])


@loop
def _to_capacities(snrs: Output) -> None:
    for i in range(len(snrs)):
        snrs[i] = capacity(snrs[i])


@kernel
def _sum_over(messages: int, direct1: float, direct2: float, relayed1: float, relayed2: float) -> float:
    """The sum of the values of those messages whose flags are set in `messages`."""
    direct = (direct1 if messages & DIRECT1 else 0.0) + (direct2 if messages & DIRECT2 else 0.0)
    return direct + (relayed1 if messages & RELAYED1 else 0.0) + (relayed2 if messages & RELAYED2 else 0.0)


@kernel
def need(capacities: Input, rates: Rates) -> float:
    """The bits that the receiver lacks to decode a block at these rates.

    That is the most by which any subset of the messages, with a relayed one among them, passes its capacity.
    """
    excess = 0.0
    for messages in range(RELAYED1, ALL + 1):
        total = _sum_over(messages, rates.r10, rates.r20, rates.r12, rates.r21)
        excess = max(excess, total - capacities[messages])
    return excess if excess > ROUNDING * (rates.r10 + rates.r20 + rates.r12 + rates.r21) else 0.0


@kernel
def block_rates(capacities: Input, share: float, lean: float) -> Rates:
    """The highest rates whose `need` is this `share` of the need at full rates. Only relayed rates are lowered.

    Where the users compete, `lean` is the weight on user 1. With the direct messages at their capacity, the
    tightest subsets are those that hold them both.
    """
    direct, heard1, heard2 = capacities[DIRECT], capacities[OVERHEARD1], capacities[OVERHEARD2]
    r10, r20 = _split_between_users(capacities[DIRECT1], capacities[DIRECT2], direct, lean)
    allowed = share * need(capacities, Rates(r10, r20, heard1, heard2))
    most1 = min(heard1, capacities[DIRECT + RELAYED1] - direct + allowed)
    most2 = min(heard2, capacities[DIRECT + RELAYED2] - direct + allowed)
    r12, r21 = _split_between_users(most1, most2, capacities[ALL] - direct + allowed, lean)
    return Rates(r10, r20, r12, r21)


@kernel
def _split_between_users(most1: float, most2: float, total: float, lean: float) -> tuple[float, float]:
    """Share out as much of `total` as the users can take, which is `most1` and `most2`.

    `lean` is 1 if user 1 takes all that it can first, and 0 if user 2 does. A value between mixes the two.
    """
    total = max(min(total, most1 + most2), 0.0)
    most1, most2 = max(min(most1, total), 0.0), max(min(most2, total), 0.0)
    return lean * most1 + (1 - lean) * (total - most2), lean * (total - most1) + (1 - lean) * most2
