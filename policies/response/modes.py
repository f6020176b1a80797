"""One fading state's best powers for radios whose circuits draw power while they send and while they listen.

A mode says who sends and who listens. Its Lagrangian is an ideal radio's, at prices divided by the efficiencies,
less a constant. A partner who does not listen is a dead link, so the ideal radio's formulas solve every mode. Each
state takes the best, or sleeps. docs/methods/radios.md has the argument.

`Sent` is one block's six powers. `send` stores them, and `live_state` is a block's state with no SNR quite 0.
`floors` are water-filling's, the reciprocals of the links' SNRs. `@kernel` and `@loop` mark code that Numba
compiles.

Symbols:
    snr, s: All the blocks' states, and one of them. `s_ij` is the SNR for a unit of power from node i to node j.
    m: The multipliers. In the compiled loops, `l1` and `l2` are the prices of radiated power.
    charges: The cost, in nats, of a whole block of user 1 sending, user 2 sending, user 1 listening and user 2
        listening.
    powers, best: Each block's best powers so far, and their Lagrangian less their charges.
    ceiling: A bound on a mode's Lagrangian before its charges. No mode with fewer listeners can pass it either.
    x1, x2: Each user's power when it sends alone. `routed` puts that on its link to the receiver or to its partner.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...common.compiled import InputIndices, Output, kernel, loop, scratch_rows
from ..formulas.kernels import airtime
from ..rates import LinkSnr, Powers, heard_by
from .half_duplex import powers_alone
from .multipliers import Multipliers, Real, lagrangian, live_state
from .radio import Radio
from .relayed import floors, routed
from .state import SILENCE, Links, Pair, PowersIn, PowersOut, Sent, State, send, sent_at, totals

Charges: TypeAlias = tuple[float, float, float, float]
_Task: TypeAlias = tuple[tuple[bool, bool], NDArray[np.intp], Array]

#: A mode must win by this share of what its power costs, so that rounding alone wakes no radio.
_MARGIN = 1e-13


def best_modes(
    respond: Callable[[LinkSnr, Multipliers, Radio], Powers],
    snr: LinkSnr,
    m: Multipliers,
    radio: Radio,
    cooperative: bool,
) -> Powers:
    """Find the powers of each block's best mode.

    Args:
        respond: Gives the best powers of a radio that draws only what it radiates.
        snr: The blocks' states.
        m: The multipliers, whose prices are those of the power that is drawn.
        radio: The users' radios, which must have a circuit.
        cooperative: Whether a user may listen to its partner at all.

    Returns:
        Each block's powers, which are all 0 where both users sleep.
    """
    assert radio.circuit is not None
    (m, charges), may_listen = radio.circuit.priced(m), cooperative and not radio.half_duplex
    if not cooperative:
        snr = heard_by(snr, False, False)
    *powers, best, widest = scratch_rows(8, len(snr.s10))
    _fill_alone((*snr, radio.coherence), m, radio.peaks, charges, may_listen, tuple(powers), best, widest)

    ideal = radio._replace(circuit=None)
    for listeners, rows, ceiling in both_sending(charges, best, widest, may_listen):
        heard = heard_by(snr.take(rows), *listeners)
        sent = tuple(map(np.asarray, respond(heard, m, ideal)))
        links, values = (*heard, radio.coherence), np.empty(len(rows))
        _keep_better(links, m, charges, rows, sent, values, tuple(powers), best, ceiling)
    return Powers(*powers)


def both_sending(charges: Charges, best: Array, widest: Array, may_listen: bool) -> Iterator[_Task]:
    """Go through the modes in which both users send, leaving out the blocks in which a mode cannot win.

    Args:
        charges: The costs of sending and listening.
        best: Each block's best value so far, which the caller raises in place as it goes.
        widest: A ceiling on all of these modes. It is overwritten.
        may_listen: Whether a user can listen while it sends.

    Yields:
        Whether each user listens, the rows to solve, and the mode's ceiling, which the caller lowers at those rows.
    """

    def mode(listeners: tuple[bool, bool], ceiling: Array) -> Iterator[_Task]:
        charge = charges[0] + charges[1] + charges[2] * listeners[0] + charges[3] * listeners[1]
        (rows,) = (ceiling - charge > best).nonzero()
        if len(rows):
            yield listeners, rows, ceiling

    if may_listen:
        yield from mode((True, True), widest)
        other = widest.copy()
        yield from mode((True, False), widest)
        yield from mode((False, True), other)
        np.minimum(widest, other, out=widest)
    yield from mode((False, False), widest)


@kernel
def ceiling_of_both(alone1: Real, alone2: Real, m: Multipliers) -> Real:
    """Return a ceiling on the modes in which both users send, from the most that each could earn alone.

    Together they earn no more than apart, except for beamforming. That raises 1 plus the SNR at the receiver to at
    most 4/3 of the product of the two users' own.
    """
    return alone1 + alone2 + m.A * math.log(4 / 3)


@loop
def _fill_alone(
    snr: Links,
    m: Multipliers,
    peaks: Pair,
    charges: Charges,
    may_listen: bool,
    powers: PowersOut,
    best: Output,
    ceiling: Output,
) -> None:
    """Write the best of five modes: both users sleep, or either sends alone, directly or to its partner.

    Also write a `ceiling` on the modes in which both send, in which a user `may_listen` or not.
    """
    for i in range(len(best)):
        s, chosen = live_state(snr, i), (SILENCE, 0.0)
        x1, x2 = powers_alone(s, m, peaks, floors(s, False, False))
        chosen, direct1 = _try(s, m, charges, chosen, routed(x1, 0.0, 0.0, 0.0, False, False))
        chosen, direct2 = _try(s, m, charges, chosen, routed(0.0, x2, 0.0, 0.0, False, False))
        x1, x2 = powers_alone(s, m, peaks, floors(s, True, True))
        chosen, relayed1 = _try(s, m, charges, chosen, routed(x1, 0.0, 0.0, 0.0, True, False))
        chosen, relayed2 = _try(s, m, charges, chosen, routed(0.0, x2, 0.0, 0.0, False, True))
        send(powers, i, chosen[0])
        most1, most2 = (max(direct1, relayed1), max(direct2, relayed2)) if may_listen else (direct1, direct2)
        best[i], ceiling[i] = chosen[1], ceiling_of_both(most1, most2, m)


@loop
def _keep_better(
    snr: Links,
    m: Multipliers,
    charges: Charges,
    rows: InputIndices,
    candidates: PowersIn,
    values: Output,
    powers: PowersOut,
    best: Output,
    ceiling: Output,
) -> None:
    """Take a mode's `candidates` in the blocks where they win, and note its `ceiling` in all of its `rows`.

    `snr`, `candidates` and the workspace `values` have an entry for each of those rows.
    """
    for i in range(len(rows)):
        values[i] = lagrangian(live_state(snr, i), sent_at(candidates, i), m)
    for i in range(len(rows)):
        block, p = rows[i], sent_at(candidates, i)
        ceiling[block] = values[i] - _margin(p, m)
        if ceiling[block] - _charge(p, charges) > best[block]:
            best[block] = values[i] - _charge(p, charges)
            send(powers, block, p)


@kernel
def _try(
    s: State, m: Multipliers, charges: Charges, chosen: tuple[Sent, float], other: Sent
) -> tuple[tuple[Sent, float], float]:
    """Return the better of the `chosen` powers and the `other`, with its value, and then the other's Lagrangian."""
    uncharged = lagrangian(s, other, m)
    value = uncharged - _charge(other, charges)
    return ((other, value) if value - _margin(other, m) > chosen[1] else chosen), uncharged


@kernel
def _charge(p: Sent, charges: Charges) -> float:
    """Return what the circuits cost while these powers are sent."""
    sending1, sending2, listening1, listening2 = airtime(p)
    return charges[0] * sending1 + charges[1] * sending2 + charges[2] * listening1 + charges[3] * listening2


@kernel
def _margin(p: Sent, m: Multipliers) -> float:
    return _MARGIN * (m.l1 * totals(p)[0] + m.l2 * totals(p)[1])
