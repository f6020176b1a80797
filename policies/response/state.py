"""One block's SNRs and powers as plain numbers, which is the form that compiled code works on.

A common signal is a codeword that both users know and send in phase. `@kernel` marks a function that Numba compiles
into its callers. `Input` and `Output` are arrays that compiled code reads and writes.
"""

from typing import Annotated, NamedTuple, SupportsIndex, TypeAlias

from ...common.arrays import Array
from ...common.compiled import Input, Output, kernel

Pair: TypeAlias = tuple[float, float]
#: Many blocks' states and powers as loops take them: `(*snr, radio.coherence)` and `tuple(powers)`.
Links: TypeAlias = tuple[Input, Input, Input, Input, float]
PowersIn: TypeAlias = Annotated[tuple[Array, ...], Input, 6]
PowersOut: TypeAlias = Annotated[tuple[Array, ...], Output, 6]


class State(NamedTuple):
    """One block of a `LinkSnr`: `s_ij` is the SNR per unit of power from node i to node j. Node 0 receives.

    `coherence` is the cosine of the phase error with which the two users' common signals meet there.
    """

    s10: float
    s20: float
    s12: float
    s21: float
    coherence: float


class Sent(NamedTuple):
    """One block of `Powers`: user i sends `pi0` directly, `pij` to its partner and `pui` in common."""

    p10: float
    p12: float
    pu1: float
    p20: float
    p21: float
    pu2: float


SILENCE = Sent(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@kernel
def state_at(snr: Links, i: SupportsIndex) -> State:
    return State(snr[0][i], snr[1][i], snr[2][i], snr[3][i], snr[4])


@kernel
def mirrored(s: State) -> State:
    """With the two users exchanged."""
    return State(s.s20, s.s10, s.s21, s.s12, s.coherence)


@kernel
def sent_at(powers: PowersIn, i: SupportsIndex) -> Sent:
    return Sent(powers[0][i], powers[1][i], powers[2][i], powers[3][i], powers[4][i], powers[5][i])


@kernel
def send(powers: PowersOut, i: SupportsIndex, p: Sent) -> None:
    """Store block i's powers."""
    powers[0][i], powers[1][i], powers[2][i], powers[3][i], powers[4][i], powers[5][i] = p


@kernel
def scaled(p: Sent, factors: Pair) -> Sent:
    """With each user's three powers multiplied by its factor."""
    user1, user2 = factors
    return Sent(user1 * p.p10, user1 * p.p12, user1 * p.pu1, user2 * p.p20, user2 * p.p21, user2 * p.pu2)


@kernel
def totals(p: Sent) -> Pair:
    """Each user's total power."""
    return p.p10 + p.p12 + p.pu1, p.p20 + p.p21 + p.pu2


@kernel
def blend(p: Sent, q: Sent, share: float) -> Sent:
    """The powers that lie this share of the way from p to q."""
    a, b = scaled(p, (1 - share, 1 - share)), scaled(q, (share, share))
    return Sent(a.p10 + b.p10, a.p12 + b.p12, a.pu1 + b.pu1, a.p20 + b.p20, a.p21 + b.p21, a.pu2 + b.pu2)


@kernel
def within(p: Sent, peaks: Pair) -> bool:
    """Whether neither user passes its peak by more than rounding."""
    p1, p2 = totals(p)
    return (p1 <= peaks[0] * (1 + 1e-14)) & (p2 <= peaks[1] * (1 + 1e-14))
