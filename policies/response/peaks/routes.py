"""The routes of the users' new data, and which of them can be best. The package's docstring has the symbols.

A relayed user sends its new data to its partner, and any other sends it directly. Case 4 is a state in which the
receiver hears each user better than its partner does. Any route but `BOTH_RELAYED` can be best there.
"""

import math

from ....common.compiled import kernel
from ..case4 import relaying_may_win
from ..multipliers import Multipliers, snr_per_cost
from ..state import Pair, State

#: In the first four routes, bit 1 is set if user 1 is relayed, and bit 2 if user 2 is. In the split, user 1 uses
#: both of its links, and user 2 sends directly.
DIRECT, RELAYED1, RELAYED2, BOTH_RELAYED, SPLIT = range(5)


@kernel
def route_of(s: State) -> int:
    """Return the route that puts each user on the better of its two links."""
    return (RELAYED1 if s.s12 > s.s10 else 0) + (RELAYED2 if s.s21 > s.s20 else 0)


@kernel
def worth_relaying(s: State, m: Multipliers, peaks: Pair) -> tuple[bool, bool]:
    """Return whether relaying each user might beat sending directly, in case 4.

    A peak on one user can raise the level to which the other fills, so this allows for the highest such level.
    """
    (k1, k2), peak_levels = snr_per_cost(s, m), (1 + s.s10 * peaks[0], 1 + s.s20 * peaks[1])
    return relaying_may_win(s, ((m.w1 + m.A + m.D) * k1, (m.A + m.D) * k2), peak_levels)


@kernel
def needs_case4_search(s: State, m: Multipliers, peaks: Pair) -> bool:
    """Return whether the state is in case 4, and relaying either user might be best."""
    first, second = worth_relaying(s, m, peaks)
    return (route_of(s) == DIRECT) & (first | second)


@kernel
def most_direct_power(s: State, m: Multipliers, direct2: float) -> float:
    """Return the most that user 1 would send directly, and not to its partner, given user 2's SNR `direct2`."""
    e = s.s10 / s.s12 - 1
    excess = m.D * direct2 - (m.w1 + m.D) * e
    return max(m.w1 * e * direct2 / excess - 1, 0.0) / s.s10 if excess > 0 else math.inf


@kernel
def split_inflection(s: State, m: Multipliers) -> float:
    """Return the SNR of user 2's direct signal beyond which the split's Lagrangian is concave in it."""
    return (s.s10 / s.s12 - 1) / (1 - math.sqrt(m.w1 / (m.w1 + m.D)))
