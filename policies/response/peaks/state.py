"""The whole search for one state's best powers within the peaks. The package's docstring has the symbols.

Case 4 is a state in which the receiver hears each user better than its partner does. `separate_links` and
`both_direct` give a route's best powers with no peaks, and `split` the split's.
"""

from ....common.compiled import subroutine
from ..case4 import split
from ..direct import both_direct
from ..multipliers import Multipliers, better, lagrangian
from ..relayed import separate_links
from ..state import SILENCE, Pair, Sent, State, totals, within
from .both_held import both_at_peaks, both_may_want_more, both_want_more, split_at_peaks
from .one_held import one_at_peak, user1_further_over
from .routes import DIRECT, RELAYED1, RELAYED2, SPLIT, most_direct_power, worth_relaying


@subroutine
def best_within_peaks(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """Return the best powers over the four routes of case 4.

    Three are concave problems, and are solved exactly, unless they lose even with no peaks. The split differs from
    relaying user 1 only if that user would then send something directly.
    """
    chosen = route_within_peaks(s, m, peaks, DIRECT, both_direct(s, m), 0.0)
    best, may_split = lagrangian(s, chosen, m), False
    for route in (RELAYED1, RELAYED2):
        if not worth_relaying(s, m, peaks)[route - 1]:
            continue
        p, optimal = _if_both_held(s, m, peaks, route)
        if not optimal:
            p = separate_links(s, m, route == RELAYED1, route == RELAYED2)
        value = lagrangian(s, p, m)
        if value > best and not within(p, peaks):
            p = _holding_either(s, m, peaks, route, p, 0.0)
            value = lagrangian(s, p, m)
        if value > best:
            chosen, best = p, value
        may_split |= route == RELAYED1 and most_direct_power(s, m, s.s20 * p.p20) > 0
    if may_split and m.w1 > 0 and s.s12 < s.s10 and most_direct_power(s, m, s.s20 * peaks[1]) < peaks[0]:
        return better(s, m, chosen, _best_split(s, m, peaks))
    return chosen


@subroutine
def route_within_peaks(s: State, m: Multipliers, peaks: Pair, route: int, unlimited: Sent, y: float) -> Sent:
    """Return the best powers for one route. `y` is a guess for `one_at_peak` to start from, or 0 for none."""
    if within(unlimited, peaks):
        return unlimited
    p, optimal = _if_both_held(s, m, peaks, route)
    return p if optimal else _holding_either(s, m, peaks, route, unlimited, y)


@subroutine
def _if_both_held(s: State, m: Multipliers, peaks: Pair, route: int) -> tuple[Sent, bool]:
    """Return the powers with both users at their peaks, if a quick test shows them to be best, and whether so."""
    if not both_may_want_more(s, m, peaks):
        return SILENCE, False
    p = _both_held(s, m, peaks, route)
    return p, both_want_more(s, m, p)


@subroutine
def _both_held(s: State, m: Multipliers, peaks: Pair, route: int) -> Sent:
    return both_at_peaks(s, m, peaks, route)


@subroutine
def _holding_either(s: State, m: Multipliers, peaks: Pair, route: int, unlimited: Sent, y: float) -> Sent:
    """Return one route's best powers, given that the `unlimited` ones pass a peak.

    The problem is concave, so if holding a user who is over its peak leaves the other within its own, that is the
    answer. If neither will do, both are at their peaks.
    """
    hold1 = user1_further_over(unlimited, peaks)
    for _ in range(2):
        if totals(unlimited)[0 if hold1 else 1] > peaks[0 if hold1 else 1]:
            powers = one_at_peak(s, m, peaks, route, hold1, y)
            if within(powers, peaks):
                return powers
        hold1, y = not hold1, 0.0
    return _both_held(s, m, peaks, route)


@subroutine
def _best_split(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """Return the best of the split's local maxima: with both users at their peaks, either, or neither."""
    chosen = split_at_peaks(s, m, peaks)
    if both_want_more(s, m, chosen):
        return chosen
    held1, held2 = one_at_peak(s, m, peaks, SPLIT, True, 0.0), one_at_peak(s, m, peaks, SPLIT, False, 0.0)
    for candidate in (split(s, m), held1, held2):
        chosen = better(s, m, chosen, candidate) if within(candidate, peaks) else chosen
    return chosen
