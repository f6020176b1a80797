"""Most blocks' powers within the peaks, found on all at once. The package's docstring has the symbols.

With one user held, y is the free user's common amplitude at the receiver, over the held user's.
"""

import numpy as np

from ....common.compiled import OutputGrid, kernel, loop, subroutine
from ..multipliers import Multipliers, live_state
from ..state import Links, Pair, PowersOut, Sent, State, send, sent_at, within
from .both_held import both_at_peaks, both_want_more
from .one_held import at_ratio, user1_further_over, without_common
from .routes import DIRECT, needs_case4_search, route_of

#: A pass over all the blocks costs about as much as solving this share of them one by one.
_WORTH_BOTH_HELD, _WORTH_SECANTS = 0.1, 0.03
#: The number of blocks on which the pass with both users held is tried, to see whether it is worth making.
_TRIAL = 128


@loop
def limit_most(
    snr: Links,
    m: Multipliers,
    peaks: Pair,
    relaying: bool,
    case4: bool,
    powers: PowersOut,
    work: OutputGrid,
) -> None:
    """Bring most blocks' unlimited `powers` within the peaks, by closed forms and then six secant steps in y.

    These are taken on all the blocks at once, which is vectorised, and several times as fast as
    `route_within_peaks`. Blocks that it does not solve keep their powers, and the first of the four rows of `work`
    is left with a guess at their y. Without `relaying`, every route is direct. With `case4`, the blocks that need a
    search over the routes of case 4 are left alone.
    """
    ratios, last_ratios, last_residuals, hold1 = work[0], work[1], work[2], work[3]
    unsolved = 0
    for i in range(len(ratios)):
        hold1[i], last_ratios[i], last_residuals[i] = user1_further_over(sent_at(powers, i), peaks), 0.0, 1.0
        s, unlimited = live_state(snr, i), sent_at(powers, i)
        p, optimal, ratios[i] = without_common(s, m, peaks, route_of(s) if relaying else DIRECT, hold1[i] > 0)
        waiting = _is_waiting(s, m, peaks, case4, unlimited)
        send(powers, i, p if waiting & optimal else unlimited)
        unsolved += waiting & (not optimal)

    if unsolved >= _WORTH_BOTH_HELD * len(ratios):
        tried = min(_TRIAL, len(ratios))
        solved_both = _hold_both(snr, m, peaks, relaying, case4, powers, 0, tried)
        if solved_both >= _WORTH_BOTH_HELD * tried:
            solved_both += _hold_both(snr, m, peaks, relaying, case4, powers, tried, len(ratios) - tried)
        unsolved -= solved_both
    if unsolved < _WORTH_SECANTS * len(ratios):
        return

    for _ in range(6):
        for i in range(len(ratios)):
            s, y, last_y, last_residual = live_state(snr, i), ratios[i], last_ratios[i], last_residuals[i]
            residual = at_ratio(s, m, peaks, route_of(s) if relaying else DIRECT, hold1[i] > 0, y, False)[2]
            secant = min(max(y - residual * (y - last_y) / (residual - last_residual), y * 0.3), y * 3)
            ratios[i], last_ratios[i], last_residuals[i] = secant if abs(residual) > 1e-12 else y, y, residual
    for i in range(len(ratios)):
        s, unlimited, y = live_state(snr, i), sent_at(powers, i), ratios[i]
        p, _, residual = at_ratio(s, m, peaks, route_of(s) if relaying else DIRECT, hold1[i] > 0, y, False)
        solved = (abs(residual) < 1e-9) & within(p, peaks) & _is_waiting(s, m, peaks, case4, unlimited)
        send(powers, i, p if solved else unlimited)


@subroutine
def _hold_both(
    snr: Links,
    m: Multipliers,
    peaks: Pair,
    relaying: bool,
    case4: bool,
    powers: PowersOut,
    first: int,
    blocks: int,
) -> int:
    """Put both users at their peaks wherever that is best, in so many `blocks` from the `first`. Count those."""
    count = 0
    for i in range(blocks):
        # An unsigned index spares the test for a negative one, which would cost the vector instructions.
        block = np.uint64(first + i)
        s, unlimited = live_state(snr, block), sent_at(powers, block)
        p = both_at_peaks(s, m, peaks, route_of(s) if relaying else DIRECT)
        solved = _is_waiting(s, m, peaks, case4, unlimited) & both_want_more(s, m, p)
        send(powers, block, p if solved else unlimited)
        count += solved
    return count


@kernel
def _is_waiting(s: State, m: Multipliers, peaks: Pair, case4: bool, p: Sent) -> bool:
    """Return whether a block's powers are still over a peak, and have just one route to try."""
    return (not within(p, peaks)) & (not (case4 & needs_case4_search(s, m, peaks)))
