"""Both users send straight to the receiver, in layers. User 1 is the heavier, so `w2 = 0`."""

from ...common.compiled import kernel
from .multipliers import Multipliers, common_powers, fill_twice, lifts, reciprocals, yields
from .state import Pair, Sent, State


@kernel
def power_control(s: State, m: Multipliers, peaks: Pair) -> Sent:
    """Direct powers alone: Tse and Hanly's policy, which at equal weights is Knopp and Humblet's.

    >>> power_control(State(2.0, 1.0, 1.0, 1.0), Multipliers(l1=0.5, l2=1, w1=1, w2=0, A=0, D=0), (9, 9)).p10
    1.5
    """
    return capped_layers(s, m, yields(s, m), peaks)


@kernel
def capped_layers(s: State, m: Multipliers, k: Pair, caps: Pair) -> Sent:
    """The best direct powers up to these caps, when a unit of price buys each user the received power `k`.

    If user 2's cap stops it short of its level, user 1 fills on as if that signal were noise to `decode`.
    """
    (per1, per2), top1, top2 = reciprocals(s.s10, s.s20), s.s10 * caps[0], s.s20 * caps[1]
    lower = layers(k[0], k[1], m.w1, (m.w1 + m.D) * k[0], 0.0)[0]
    first = min(max(lower - 1, fill_twice(m.w1 * k[0], 1.0, m.D * k[0], 1 + top2)), top1)
    second = max(m.D * k[1] - 1 - first, 0.0)
    return Sent(caps[0] if first == top1 else first * per1, 0.0, 0.0, min(second * per2, caps[1]), 0.0, 0.0)


@kernel
def both_direct(s: State, m: Multipliers) -> Sent:
    """The best direct powers, with common power as a last layer."""
    (k1, k2), (per1, per2) = yields(s, m), reciprocals(s.s10, s.s20)
    alone1, alone2 = levels_alone(s, m)
    lower, upper = layers(k1, k2, m.w1, alone1, alone2)
    pu1, pu2 = common_powers(s, m, upper)
    return Sent((lower - 1) * per1, 0.0, pu1, (upper - lower) * per2, 0.0, pu2)


@kernel
def levels_alone(s: State, m: Multipliers) -> tuple[float, float]:
    """The received power plus noise up to which each user would send directly, if the other sent no fresh data."""
    (k1, k2), (lift1, lift2), weight1 = yields(s, m), lifts(s, m), m.w1 + m.D
    return k1 * min(weight1 * lift1, weight1 + m.A), k2 * min(m.D * lift2, m.D + m.A)


@kernel
def layers(k1: float, k2: float, w1: float, alone1: float, alone2: float) -> tuple[float, float]:
    """Received power plus noise after user 1's direct signal, and after both.

    User 1 is decoded last, so it fills from the noise upwards: to the level it would reach alone, or to where
    user 2's cheaper power outweighs its extra weight `w1`. User 2 fills from there to its own level.
    """
    lower = max(min(w1 * k1 * k2 / (k2 - k1), alone1) if k2 > k1 else alone1, 1.0)
    return lower, max(lower, alone2)
