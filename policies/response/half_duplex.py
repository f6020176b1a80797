"""Radios that cannot listen while they send. User 1 is the heavier.

A state takes the best of three modes, each concave: either user alone, or both sending directly and in common.
"""

from ...common.compiled import Input, kernel, loop
from .direct import both_direct
from .multipliers import Multipliers, better, fill_twice, live_state, reciprocals
from .peaks import DIRECT, limited
from .relayed import floors, routed
from .state import SILENCE, Links, Pair, PowersIn, PowersOut, Sent, State, scaled, send, sent_at, within


@kernel
def alone(s: State, m: Multipliers, peaks: Pair, floor: Pair) -> Pair:
    """Each user's best power with the other silent, when its own bound has an SNR of `1 / floor`."""
    per1, per2 = reciprocals(s.s10, s.s20)
    x1 = fill_twice((m.w1 + m.D) / m.l1, floor[0], m.A / m.l1, per1)
    x2 = fill_twice((m.w2 + m.D) / m.l2, floor[1], m.A / m.l2, per2)
    return min(x1, peaks[0]), min(x2, peaks[1])


@kernel
def _best_mode(s: State, m: Multipliers, peaks: Pair, both: Sent) -> Sent:
    """A user who is alone sends on its better link."""
    relays1, relays2 = s.s12 > s.s10, s.s21 > s.s20
    x1, x2 = alone(s, m, peaks, floors(s, relays1, relays2))
    first, second = routed(x1, 0.0, 0.0, 0.0, relays1, False), routed(0.0, x2, 0.0, 0.0, False, relays2)
    return better(s, m, better(s, m, first, second), both)


@loop
def fill_both_sending(snr: Links, m: Multipliers, powers: PowersOut) -> None:
    for i in range(len(snr[0])):
        send(powers, i, both_direct(live_state(snr, i), m))


@loop
def limit_both_sending(snr: Links, m: Multipliers, peaks: Pair, ratios: Input, powers: PowersOut) -> None:
    """The peaks need heeding only where this mode wins without them."""
    for i in range(len(snr[0])):
        s, free = live_state(snr, i), sent_at(powers, i)
        if not within(free, peaks):
            chosen = _best_mode(s, m, peaks, free)
            send(powers, i, limited(s, m, peaks, DIRECT, free, ratios[i]) if chosen == free else SILENCE)


@loop
def choose_modes(
    snr: Links, m: Multipliers, peaks: Pair, trim: Pair, both: PowersIn, powers: PowersOut
) -> None:
    for i in range(len(snr[0])):
        send(powers, i, scaled(_best_mode(live_state(snr, i), m, peaks, sent_at(both, i)), trim))
