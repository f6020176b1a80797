"""The full-duplex policies' powers in every block, given the dual's multipliers.

Under the joint policy a user is relayed, which means that it sends its new data to its partner, when the partner
hears it better than the receiver does (Kaya and Ulukus, Proposition 1). Their case 4 is the state in which neither
partner does. The paper then has both users send directly, although relaying can still be better.

Most states have a closed form, which a first, vectorised pass gives to all of them. A second pass iterates on the
rest.

`Sent` is one block's six powers. `send` stores them, and `live_state` is a block's state with no SNR quite 0. A
route says which users are relayed. Common power carries a codeword that both users send in phase. `@kernel`,
`@subroutine` and `@loop` mark code that Numba compiles; a kernel is inlined, and a subroutine is not.

Symbols:
    snr, s: All the blocks' states, and one of them. `s_ij` is the SNR for a unit of power from node i to node j,
        and node 0 is the receiver.
    m: The multipliers: the prices of power and the weights on the rate bounds. User 1 has the larger weight.
    powers: The six arrays that a loop writes: each user's direct, relayed and common power in each block.
    peaks: The most power that each user may send in a block.
    trim: A factor on each user's powers, very near 1, that makes its budget hold to rounding.
    search_case4: Whether case 4 gets its global optimum, rather than the paper's rule.
"""

import math

from ...common.compiled import Input, Output, kernel, loop, subroutine
from .case4 import best_candidate, relaying_may_win
from .direct import both_direct, levels_alone, power_control
from .multipliers import Multipliers, live_state
from .peaks.routes import needs_case4_search, route_of
from .peaks.state import best_within_peaks, route_within_peaks
from .relayed import coupled_powers, uncoupled_powers
from .state import Links, Pair, PowersOut, Sent, State, scaled, send, sent_at, within


@kernel
def closed_form(s: State, m: Multipliers, search_case4: bool) -> tuple[Sent, bool]:
    """Return a state's powers in closed form, and whether they are final or need `iterated`."""
    relayed1, relayed2 = s.s12 > s.s10, s.s21 > s.s20
    relayed = uncoupled_powers(s, m, relayed1, relayed2)
    may_win1, may_win2 = relaying_may_win(s, levels_alone(s, m), (math.inf, math.inf))
    needs_search = search_case4 & (may_win1 | may_win2)
    direct = both_direct(s, m), not needs_search
    return relayed if relayed1 | relayed2 else direct


@subroutine
def iterated(s: State, m: Multipliers, start: Sent) -> Sent:
    """Return the best powers of a state whose closed form, `start`, was not final."""
    relayed1, relayed2 = s.s12 > s.s10, s.s21 > s.s20
    return coupled_powers(s, m, relayed1, relayed2, start) if relayed1 | relayed2 else best_candidate(s, m)


@kernel
def best_response(s: State, m: Multipliers, search_case4: bool) -> Sent:
    """Return the powers that maximise one state's Lagrangian, with no peak limits."""
    start, final = closed_form(s, m, search_case4)
    return start if final else iterated(s, m, start)


@loop
def fill_joint(
    snr: Links, m: Multipliers, trim: Pair, search_case4: bool, powers: PowersOut, final: Output
) -> None:
    """Write the joint policy's powers with no peak limits. `final` is workspace, with an element for each block."""
    for i in range(len(final)):
        start, final[i] = closed_form(live_state(snr, i), m, search_case4)
        send(powers, i, scaled(start, trim) if final[i] else start)
    for i in range(len(final)):
        if not final[i]:
            send(powers, i, scaled(iterated(live_state(snr, i), m, sent_at(powers, i)), trim))


@loop
def fill_power_control(snr: Links, m: Multipliers, peaks: Pair, trim: Pair, powers: PowersOut) -> None:
    """Write the best powers of users who do not cooperate."""
    for i in range(len(snr[0])):
        send(powers, i, scaled(power_control(live_state(snr, i), m, peaks), trim))


@loop
def limit_joint(
    snr: Links, m: Multipliers, peaks: Pair, trim: Pair, search_case4: bool, guesses: Input, powers: PowersOut
) -> None:
    """Replace the untrimmed powers that are best with no peaks by those that are best within them, and trim all.

    In case 4 the `powers` follow the paper's rule, since a search with no peaks is wasted wherever they bind.
    `guesses` holds each block's starting point for the search over the ratio of the users' common amplitudes.
    """
    for i in range(len(snr[0])):
        s, p = live_state(snr, i), sent_at(powers, i)
        if search_case4 and needs_case4_search(s, m, peaks):
            p = best_response(s, m, search_case4) if within(p, peaks) else p
            p = p if within(p, peaks) else best_within_peaks(s, m, peaks)
        elif not within(p, peaks):
            p = route_within_peaks(s, m, peaks, route_of(s), p, guesses[i])
        send(powers, i, scaled(p, trim))
