"""Learn what a mode's formula does by trying it: whose data it carries, and whether that can get through."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...common.arrays import Array
from ...traces.states import States
from ..problem import Problem
from ..rates import LinkSnr
from .rates import PerUser, mode_rates
from .scheme import Mode

_TRIAL_POINTS = 4096
#: Multiples of a budget at which a user may be heard, the likeliest first.
_LEVEL_FACTORS = (1.0, 1e9, 1e6, 1e3, 30.0, 1e-3)


def trial_points(problem: Problem, states: States | None = None) -> tuple[LinkSnr, PerUser]:
    """Fixed states and levels, spread over many decades around the budgets, at which a formula shows what it does.

    The states are those of a channel if one is given. Otherwise the SNRs at the budgets run from -20 to 60 dB.
    """
    spread = evenly_spread(6, _TRIAL_POINTS)
    budgets = np.array([budget or 1.0 for budget in problem.spendable])[:, None]
    p1, p2 = np.minimum(budgets * 10 ** (6 * spread[:2] - 3), np.array(problem.radio.peaks)[:, None])
    if states is None:
        return LinkSnr(*10 ** (8 * spread[2:] - 2) / np.tile(budgets, (2, 1))), (p1, p2)
    sample = LinkSnr.of(states.thinned(_TRIAL_POINTS).gains, problem.noise)
    return LinkSnr(*(np.resize(link, _TRIAL_POINTS) for link in sample)), (p1, p2)


def trial_rates(mode: Mode, problem: Problem, states: States | None = None) -> Array:
    """The two users' rates at the `trial_points`, as rows."""
    snr, (p1, p2) = trial_points(problem, states)
    return np.array(mode_rates(mode, snr, (p1 * (mode.sending[0] > 0), p2 * (mode.sending[1] > 0))))


def served_users(mode: Mode, problem: Problem, states: States) -> tuple[bool, bool]:
    """Whether the mode carries each user's data, on this channel or on any other."""
    ideal = Problem(power=(problem.spendable[0] or 1.0, problem.spendable[1] or 1.0), noise=problem.noise)
    rates = trial_rates(mode, ideal, states) + trial_rates(mode, ideal)
    return bool(rates[0].any()), bool(rates[1].any())


def audible_users(modes: Sequence[Mode], problem: Problem, states: States) -> tuple[bool, bool]:
    """Whether each user gets any rate in some mode and state, at levels from far under the budgets to the peaks."""
    snr, heard = LinkSnr.of(states.gains, problem.noise), np.zeros(2, dtype=bool)
    for factors in product(_LEVEL_FACTORS, repeat=2):
        for mode in modes:
            p1, p2 = np.minimum(np.multiply(factors, problem.spendable), problem.radio.peaks) * np.greater(
                mode.sending, 0
            )
            heard |= np.any(
                mode_rates(mode, snr, (np.full(len(states), p1), np.full(len(states), p2))), axis=1
            )
        if heard.all():
            break
    return bool(heard[0]), bool(heard[1])


def evenly_spread(dimensions: int, points: int) -> Array:
    """Fixed points that fill the unit cube in up to 6 dimensions, with shape (dimensions, points)."""
    return np.asarray(np.arange(1, points + 1) * np.sqrt([2, 3, 5, 7, 11, 13])[:dimensions, None] % 1)
