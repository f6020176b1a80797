"""The joint policy's powers for half-duplex radios, which cannot listen while they send.

Each fading state takes the best of three modes, each a concave problem: user 1 sends alone, user 2 sends alone, or
both send, directly and in common. The loops run in the order in which they stand here. User 1 is the one with the
larger weight.

Each state maximises the Lagrangian `w1 r1 + w2 r2 + A coherent + D decode - l1 p1 - l2 p2`, in nats.

`Sent` is one block's six powers. `floors` are water-filling's, the reciprocals of the links' SNRs, and
`water_fill_two` water-fills one power that earns two rates. `live_state` is a block's state with no SNR quite 0,
and `send` stores a block's powers. `@kernel` and `@loop` mark code that Numba compiles.

Symbols:
    s, s_ij: The state. `s_ij` is the SNR for a unit of power from node i to node j, and node 0 is the receiver.
    p10, p12, pu1: User 1's powers: to the receiver, to its partner, and on the common codeword that both users
        know. The first two carry new data, and are called fresh. `p1` is the total. User 2 has p20, p21 and pu2.
    m: The multipliers. `l1` and `l2` are the prices of power. `w1` and `w2` weigh `r1` and `r2`, the bounds on each
        user's rate. `A` and `D` weigh the two bounds on the sum rate: `coherent`, from all that reaches the
        receiver, and `decode`, from decoding the fresh signals.
    snr: All the blocks' states.
    x1, x2: Each user's fresh power.
    peaks: The most power that each user may send in a block.
    trim: A factor on each user's powers, very near 1, that makes its budget hold to rounding.
    relayed1, relayed2: Whether that power goes to the user's partner, rather than to the receiver.
"""

from ...common.compiled import Input, kernel, loop
from .direct import both_direct
from .multipliers import Multipliers, better, live_state, reciprocals, water_fill_two
from .peaks.routes import DIRECT
from .peaks.state import route_within_peaks
from .relayed import floors, routed
from .state import SILENCE, Links, Pair, PowersIn, PowersOut, Sent, State, scaled, send, sent_at, within


@kernel
def powers_alone(s: State, m: Multipliers, peaks: Pair, inverse_snrs: Pair) -> Pair:
    """Return each user's best power with the other silent.

    That power earns two rates: the user's own, over a link whose SNR is the reciprocal of its entry in
    `inverse_snrs`, and `coherent`, over its link to the receiver.
    """
    inverse_s10, inverse_s20 = reciprocals(s.s10, s.s20)
    x1 = water_fill_two((m.w1 + m.D) / m.l1, inverse_snrs[0], m.A / m.l1, inverse_s10)
    x2 = water_fill_two((m.w2 + m.D) / m.l2, inverse_snrs[1], m.A / m.l2, inverse_s20)
    return min(x1, peaks[0]), min(x2, peaks[1])


@kernel
def _best_mode(s: State, m: Multipliers, peaks: Pair, both: Sent) -> Sent:
    """Return the best mode's powers, given those with `both` sending. A user alone sends on its better link."""
    relayed1, relayed2 = s.s12 > s.s10, s.s21 > s.s20
    x1, x2 = powers_alone(s, m, peaks, floors(s, relayed1, relayed2))
    only1, only2 = routed(x1, 0.0, 0.0, 0.0, relayed1, False), routed(0.0, x2, 0.0, 0.0, False, relayed2)
    return better(s, m, better(s, m, only1, only2), both)


@loop
def fill_both_sending(snr: Links, m: Multipliers, powers: PowersOut) -> None:
    """Write each block's best `powers` for the mode in which both users send, with no peak limits."""
    for i in range(len(snr[0])):
        send(powers, i, both_direct(live_state(snr, i), m))


@loop
def limit_both_sending(snr: Links, m: Multipliers, peaks: Pair, guesses: Input, powers: PowersOut) -> None:
    """Bring that mode's `powers` within the peaks.

    Where the mode loses even without the peaks, it cannot win with them, so silence stands in and saves the search.
    `guesses` holds each block's starting point for the search over the ratio of the users' common amplitudes.
    """
    for i in range(len(snr[0])):
        s, p = live_state(snr, i), sent_at(powers, i)
        if not within(p, peaks):
            wins = _best_mode(s, m, peaks, p) == p
            send(powers, i, route_within_peaks(s, m, peaks, DIRECT, p, guesses[i]) if wins else SILENCE)


@loop
def choose_modes(
    snr: Links, m: Multipliers, peaks: Pair, trim: Pair, both: PowersIn, powers: PowersOut
) -> None:
    """Write the `powers` of each block's best mode, given those of the mode in which `both` users send."""
    for i in range(len(snr[0])):
        send(powers, i, scaled(_best_mode(live_state(snr, i), m, peaks, sent_at(both, i)), trim))
