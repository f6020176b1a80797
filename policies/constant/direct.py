"""The best constant powers for two users who send only to the receiver, and gain nothing by sleep.

For any rate they send their budgets. For least power, each user's floor on its rate (`min_rate`) sets its least
power, and the sum of the floors then sets user 2's power as a convex function of user 1's. That leaves one unknown.
Rates here are in nats, and powers are those radiated.
"""

import math

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from ..problem import Problem
from ..rates import Bounds, Pair
from .means import Law
from .result import Result

#: The search ends when no other powers can save more than this share of the cost.
_TOLERANCE = 1e-9
_MOST_STEPS = 200


def best_direct(law: Law, problem: Problem) -> Result:
    """The best such powers for the problem's ergodic objective. Under least power, the result has a bound."""
    goal, (p10, p20), bound = problem.goal, problem.radiable, math.inf
    snr1, snr2 = p10 * law.gains[0], p20 * law.gains[1]
    r1, r2, total = (np.log1p([snr1, snr2, snr1 + snr2]) @ law.probability / LN2).tolist()
    region = Bounds(r1, r2, total, total)
    if goal.spends_budgets:
        value = float(goal.metrics([*region, *np.zeros(len(goal.tallied) - 4)])[goal.headline])
    else:
        # Floors that the budgets cannot meet are lowered until they can.
        multiple, prices = (
            min(region.multiple_of(*goal.floors), 1),
            np.divide(goal.weights, problem.efficiency),
        )
        floors = LN2 * multiple * goal.floors[0], LN2 * multiple * goal.floors[1]
        p10, p20, gap = _cheapest(law, floors, (p10, p20), *prices.tolist())
        value = -float(prices @ (p10, p20))
        bound = value + gap if multiple == 1 else math.inf
    return Result(
        goal.floor_share(region), value, np.ones(1), np.array([[p10, 0, 0, p20, 0, 0]]), True, bound
    )


def _cheapest(
    law: Law, floors: Pair, budgets: Pair, price1: float, price2: float
) -> tuple[float, float, float]:
    """The cheapest two powers that meet these floors, and the most that any others could save."""
    (gain1, gain2), probability, total = law.gains[:2], law.probability, sum(floors)
    least1 = _least_power(gain1, 0.0, probability, floors[0], budgets[0])
    least2 = _least_power(gain2, 0.0, probability, floors[1], budgets[1])
    if not all(floors):
        return least1, least2, 0.0
    # User 1 needs the least when user 2 sends its budget, and the most when user 2 sends its least.
    first = low = _least_power(gain1, gain2 * budgets[1], probability, total, budgets[0], least1)
    last = high = _least_power(gain1, gain2 * least2, probability, total, budgets[0], low)
    trial, start = (low + high) / 2, least2
    for _ in range(_MOST_STEPS):
        power1, power2 = trial, _least_power(gain2, gain1 * trial, probability, total, budgets[1], start)
        worths = law.gains[:2] / (1 + gain1 * power1 + gain2 * power2)
        worth1, worth2 = (worths @ probability).tolist()
        exchange = worth1 / worth2
        slope = price1 - price2 * exchange
        low, high = (low, power1) if slope > 0 else (power1, high)
        gap = abs(slope) * (high - low)
        if gap <= _TOLERANCE * (price1 * power1 + price2 * power2):
            break
        # Newton's step may go to an end of the whole range. Otherwise it must stay within what is left.
        curvature = price2 * float(np.square(worths[0] - exchange * worths[1]) @ probability) / worth2
        trial = min(max(power1 - slope / max(curvature, 1e-300), first), last)
        if not (low < trial < high or trial == low == first or trial == high == last):
            trial = (low + high) / 2
        first, last = (-math.inf if power1 == first else first), (math.inf if power1 == last else last)
        start = max(power2 - exchange * (trial - power1), least2)
    return power1, power2, gap


def _least_power(
    gain: Array, others: Array | float, probability: Array, rate: float, budget: float, start: float = 0.0
) -> float:
    """The least power, from `start` up to the `budget`, at which `E log(1 + others + gain power)` reaches `rate`.

    The exponential of that mean is concave and nearly linear, so Newton's method on it rises quickly to the root.
    """
    power = start
    for _ in range(_MOST_STEPS):
        snr = others + gain * power
        shortfall = rate - float(np.log1p(snr) @ probability)
        if shortfall <= 1e-14 * rate or power >= budget:
            break
        power += math.expm1(shortfall) / float((gain / (1 + snr)) @ probability)
    return min(power, budget)
