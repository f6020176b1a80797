"""The rates of block Markov superposition coding, compiled. Every solver and every tally takes them from here.

`s` is a block's four SNRs with the radios' coherence, and `p` its six powers. `policies.bounds` states the
equations.

`s_ij` is the SNR for a unit of power from node i to node j, and node 0 is the receiver. User 1 sends `p10`
directly, `p12` to its partner, and `pu1` on the common codeword that both users know. The coherence is the cosine
of their phase error. The four bounds are `r1` and `r2` on each user's rate, and `coherent` and `decode` on their
sum. `Links` and `PowersIn` hold many blocks' `s` and `p`. `@kernel`, `@subroutine`, `@summing` and `@loop` mark
code that Numba compiles; a kernel is inlined, and a subroutine is not.
"""

import math

import numpy as np

from ...common.compiled import Input, OutputGrid, kernel, loop, subroutine, summing
from ...common.logarithm import LN2, log1p
from ..response.state import Links, PowersIn, Sent, State, sent_at, state_at, totals


@kernel
def common_snr(s: State, p: Sent) -> float:
    """The SNR of the two common signals at the receiver. They add in amplitude as far as their phases agree."""
    common1, common2 = s.s10 * p.pu1, s.s20 * p.pu2
    return common1 + common2 + 2 * s.coherence * math.sqrt(common1 * common2)


@kernel
def received(s: State, p: Sent) -> tuple[float, float, float, float, float]:
    """The SNRs of what each partner overhears, of each direct signal, and of all that reaches the receiver.

    A partner hears the direct signal as noise.
    """
    relayed1, relayed2 = s.s12 * p.p12 / (1 + s.s12 * p.p10), s.s21 * p.p21 / (1 + s.s21 * p.p20)
    direct1, direct2 = s.s10 * p.p10, s.s20 * p.p20
    total = direct1 + direct2 + s.s10 * p.p12 + s.s20 * p.p21 + common_snr(s, p)
    return relayed1, relayed2, direct1, direct2, total


@kernel
def chained(first: float, second: float) -> float:
    """The SNR whose rate is the sum of these two SNRs' rates, which saves a logarithm."""
    return first + second + first * second


@kernel
def bounding_snrs(s: State, p: Sent) -> tuple[float, float, float, float]:
    """The SNRs whose rates are the bounds r1, r2, coherent and decode."""
    relayed1, relayed2, direct1, direct2, total = received(s, p)
    decode = chained(chained(relayed1, relayed2), direct1 + direct2)
    return chained(relayed1, direct1), chained(relayed2, direct2), total, decode


@kernel
def airtime(p: Sent) -> tuple[bool, bool, bool, bool]:
    """Whether each user is on the air, and then whether each listens, which it does if its partner sends to it."""
    p1, p2 = totals(p)
    return p1 > 0, p2 > 0, p.p21 > 0, p.p12 > 0


@kernel
def capacity(snr: float) -> float:
    """log2(1 + snr), in bit/s/Hz."""
    return log1p(snr) * (1 / LN2)


@kernel
def _to_capacities(snrs: OutputGrid, blocks: int) -> None:
    for row in range(len(snrs)):
        for i in range(blocks):
            snrs[row, i] = capacity(snrs[row, i])


@subroutine
def _bounds_from(snr: Links, powers: PowersIn, first: int, blocks: int, bounds: OutputGrid) -> None:
    for i in range(blocks):
        block = np.uint64(first + i)
        bounds[0, i], bounds[1, i], bounds[2, i], bounds[3, i] = bounding_snrs(
            state_at(snr, block), sent_at(powers, block)
        )
    _to_capacities(bounds, blocks)


@loop
def fill_bounds(snr: Links, powers: PowersIn, bounds: OutputGrid) -> None:
    """Fill a row for each of the four bounds, with a column for each block."""
    _bounds_from(snr, powers, 0, len(snr[0]), bounds)


@loop
def fill_terms(snr: Links, powers: PowersIn, terms: OutputGrid) -> None:
    """Fill a row for each of the six `Terms`, with a column for each block."""
    for i in range(len(snr[0])):
        relayed1, relayed2, direct1, direct2, total = received(state_at(snr, i), sent_at(powers, i))
        terms[0, i], terms[1, i], terms[2, i], terms[3, i] = relayed1, relayed2, direct1, direct2
        terms[4, i], terms[5, i] = direct1 + direct2, total
    _to_capacities(terms, len(snr[0]))


def new_tile() -> OutputGrid:
    """The scratch array of `add_sums`, which works out the bounds of 512 blocks at a time."""
    return np.empty((4, 512))


@loop
def add_sums(
    snr: Links,
    powers: PowersIn,
    weights: Input,
    share: float,
    offset: int,
    width: int,
    tile: OutputGrid,
    sums: OutputGrid,
) -> None:
    """Add the four bounds and the six powers to `sums`, which has a row for each segment of `width` blocks.

    The first block is `offset` into its segment. Each block counts for `share` times its entry in `weights`,
    or for `share` alone if that array is empty. The bounds are worked out in the scratch array `tile`, which is
    small enough to stay in the processor's nearest cache.
    """
    first = 0
    while first < len(snr[0]):
        segment = (offset + first) // width
        stop = min(first + tile.shape[1], (segment + 1) * width - offset, len(snr[0]))
        _bounds_from(snr, powers, first, stop - first, tile)
        for row in range(4):
            sums[segment, row] += share * _total(tile[row, : stop - first], weights[first:stop])
        for row in range(6):
            sums[segment, 4 + row] += share * _total(powers[row][first:stop], weights[first:stop])
        first = stop


@summing
def _total(values: Input, weights: Input) -> float:
    result = 0.0
    if len(weights):
        for i in range(len(values)):
            result += values[i] * weights[i]
    else:
        for i in range(len(values)):
            result += values[i]
    return result
