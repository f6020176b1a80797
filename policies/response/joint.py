"""The joint policy's formula in all four cases. User 1 is the heavier.

Most states have a closed form, which a first pass gives to all of them at once. A second pass finishes the rest.
"""

import math

from ...common.compiled import Input, Output, kernel, loop, subroutine
from .case4 import best_candidate, contested
from .direct import both_direct, levels_alone, power_control
from .multipliers import Multipliers, live_state
from .peaks import best_limited, in_doubt, limited, route_of
from .relayed import each_alone, together
from .state import Links, Pair, PowersOut, Sent, State, scaled, send, sent_at, within


@kernel
def closed_form(s: State, m: Multipliers, best: bool) -> tuple[Sent, bool]:
    """A state's powers, and whether they are final. Unless `best`, case 4 follows the paper's rule.

    Proposition 1: in cases 1 to 3, each user puts its fresh power on the better of its two links.
    """
    relays1, relays2 = s.s12 > s.s10, s.s21 > s.s20
    relayed = each_alone(s, m, relays1, relays2)
    direct = both_direct(s, m), not (best & contested(s, levels_alone(s, m), (math.inf, math.inf)))
    return relayed if relays1 | relays2 else direct


@subroutine
def finished(s: State, m: Multipliers, first: Sent) -> Sent:
    """The powers of a state whose `closed_form` was not final."""
    relays1, relays2 = s.s12 > s.s10, s.s21 > s.s20
    return together(s, m, relays1, relays2, first) if relays1 | relays2 else best_candidate(s, m)


@kernel
def best_response(s: State, m: Multipliers, best: bool) -> Sent:
    first, final = closed_form(s, m, best)
    return first if final else finished(s, m, first)


@loop
def fill_joint(snr: Links, m: Multipliers, trim: Pair, best: bool, powers: PowersOut, final: Output) -> None:
    for i in range(len(final)):
        first, final[i] = closed_form(live_state(snr, i), m, best)
        send(powers, i, scaled(first, trim) if final[i] else first)
    for i in range(len(final)):
        if not final[i]:
            send(powers, i, scaled(finished(live_state(snr, i), m, sent_at(powers, i)), trim))


@loop
def fill_power_control(snr: Links, m: Multipliers, peaks: Pair, trim: Pair, powers: PowersOut) -> None:
    for i in range(len(snr[0])):
        send(powers, i, scaled(power_control(live_state(snr, i), m, peaks), trim))


@loop
def limit_joint(
    snr: Links, m: Multipliers, peaks: Pair, trim: Pair, best: bool, ratios: Input, powers: PowersOut
) -> None:
    """Turn the untrimmed powers that are best with no peaks into those that are best within them."""
    for i in range(len(snr[0])):
        p = sent_at(powers, i)
        if not within(p, peaks):
            s = live_state(snr, i)
            doubtful = best and in_doubt(s, m, peaks)
            p = best_limited(s, m, peaks) if doubtful else limited(s, m, peaks, route_of(s), p, ratios[i])
        send(powers, i, scaled(p, trim))
