"""One block's state and powers as plain numbers, and the rates that they give."""

import math
from typing import Annotated, NamedTuple, SupportsIndex, TypeAlias

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, Output, OutputGrid, kernel, loop, subroutine, summing
from ...common.logarithm import LN2, log1p

Pair: TypeAlias = tuple[float, float]
#: Many blocks' SNRs and powers as loops take them: `tuple(snr)` and `tuple(powers)`.
Links: TypeAlias = Annotated[tuple[Array, ...], Input, 4]
PowersIn: TypeAlias = Annotated[tuple[Array, ...], Input, 6]
PowersOut: TypeAlias = Annotated[tuple[Array, ...], Output, 6]


class State(NamedTuple):
    """One block of a `LinkSnr`."""

    s10: float
    s20: float
    s12: float
    s21: float


class Sent(NamedTuple):
    """One block of `Powers`."""

    p10: float
    p12: float
    pu1: float
    p20: float
    p21: float
    pu2: float


SILENCE = Sent(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@kernel
def state_at(snr: Links, i: SupportsIndex) -> State:
    return State(snr[0][i], snr[1][i], snr[2][i], snr[3][i])


@kernel
def sent_at(powers: PowersIn, i: SupportsIndex) -> Sent:
    return Sent(powers[0][i], powers[1][i], powers[2][i], powers[3][i], powers[4][i], powers[5][i])


@kernel
def send(powers: PowersOut, i: int, p: Sent) -> None:
    powers[0][i], powers[1][i], powers[2][i], powers[3][i], powers[4][i], powers[5][i] = p


@kernel
def scaled(p: Sent, factors: Pair) -> Sent:
    user1, user2 = factors
    return Sent(user1 * p.p10, user1 * p.p12, user1 * p.pu1, user2 * p.p20, user2 * p.p21, user2 * p.pu2)


@kernel
def common_snr(s: State, p: Sent) -> float:
    """At the receiver, the two common signals add in amplitude."""
    common1, common2 = s.s10 * p.pu1, s.s20 * p.pu2
    return common1 + common2 + 2 * math.sqrt(common1 * common2)


@kernel
def totals(p: Sent) -> Pair:
    return p.p10 + p.p12 + p.pu1, p.p20 + p.p21 + p.pu2


@kernel
def blend(p: Sent, q: Sent, share: float) -> Sent:
    """This share of the way from p to q."""
    a, b = scaled(p, (1 - share, 1 - share)), scaled(q, (share, share))
    return Sent(a.p10 + b.p10, a.p12 + b.p12, a.pu1 + b.pu1, a.p20 + b.p20, a.p21 + b.p21, a.pu2 + b.pu2)


@kernel
def within(p: Sent, peaks: Pair) -> bool:
    """Whether neither user passes its peak by more than rounding."""
    p1, p2 = totals(p)
    return (p1 <= peaks[0] * (1 + 1e-14)) & (p2 <= peaks[1] * (1 + 1e-14))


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
    _bounds_from(snr, powers, 0, len(snr[0]), bounds)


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

    The first block is `offset` into its segment. Without `weights`, each block counts once. The bounds are made
    a `tile` at a time, which never leaves the processor's nearest cache.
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


@loop
def fill_terms(snr: Links, powers: PowersIn, terms: OutputGrid) -> None:
    for i in range(len(snr[0])):
        relayed1, relayed2, direct1, direct2, total = received(state_at(snr, i), sent_at(powers, i))
        terms[0, i], terms[1, i], terms[2, i], terms[3, i] = relayed1, relayed2, direct1, direct2
        terms[4, i], terms[5, i] = direct1 + direct2, total
    _to_capacities(terms, len(snr[0]))


@loop
def largest(powers: PowersIn) -> tuple[float, ...]:
    """The largest of each user's total, and of each of the six powers. A NaN or a negative number wins."""
    user1 = user2 = p10 = p12 = pu1 = p20 = p21 = pu2 = np.uint64(0)
    for i in range(len(powers[0])):
        p = sent_at(powers, i)
        user1, user2 = max(user1, _rank(totals(p)[0])), max(user2, _rank(totals(p)[1]))
        p10, p12, pu1 = max(p10, _rank(p.p10)), max(p12, _rank(p.p12)), max(pu1, _rank(p.pu1))
        p20, p21, pu2 = max(p20, _rank(p.p20)), max(p21, _rank(p.p21)), max(pu2, _rank(p.pu2))
    return (
        _level(user1),
        _level(user2),
        _level(p10),
        _level(p12),
        _level(pu1),
        _level(p20),
        _level(p21),
        _level(pu2),
    )


@kernel
def _rank(power: float) -> np.uint64:
    """Read as unsigned integers, levels keep their order, and all else lies above them. Adding 0 clears -0."""
    return np.float64(power + 0.0).view(np.uint64)


@kernel
def _level(rank: np.uint64) -> float:
    return float(np.uint64(rank).view(np.float64))
