"""Refuse a mode's formula if it mixes up the states, and warn if it passes the cut-set bound, as no scheme can."""

import numpy as np

from ...common.arrays import Array
from ...common.errors import warn
from ...common.logarithm import LN2
from ...traces.states import States
from ..problem import Problem
from ..rates import LinkSnr
from ..response.radio import Radio
from .built_in import capacity
from .rates import PerUser, check_entrywise, describe_point, mode_rates
from .scheme import Mode, Scheme, usable_modes
from .trials import trial_points

#: A rate may pass the bound by this share, or by this many bit/s/Hz, through rounding.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-12


def try_formulas(scheme: Scheme, states: States, problem: Problem) -> None:
    """Try each mode on a sample of the channel's states, at levels around the budgets."""
    snr, (p1, p2) = trial_points(problem, states)
    modes = usable_modes(scheme, problem.radio.half_duplex)
    trials = [(mode, (p1 * (mode.sending[0] > 0), p2 * (mode.sending[1] > 0))) for mode in modes]
    for mode, levels in trials:
        check_entrywise(mode, snr, levels)
    for mode, levels in trials:
        r1, r2 = mode_rates(mode, snr, levels)
        rates, limits = np.array([r1, r2, r1 + r2]), _cuts(mode, snr, levels, (r1, r2), problem.radio)
        excess = rates - limits * (1 + _RELATIVE) - _ABSOLUTE
        cut, row = np.unravel_index(np.argmax(excess), excess.shape)
        if excess[cut, row] > 0:
            warn(
                f"scheme {scheme.name!r} cannot be right: its formula {mode.name!r} gives "
                f"{('user 1', 'user 2', 'the two users')[cut]} {rates[cut, row]:.4g} bit/s/Hz at "
                f"{describe_point(snr, levels, int(row))}, where the cut-set bound is {limits[cut, row]:.4g}; "
                "check the formula against the mode's `sending` and `listening`"
            )
            return


def _cuts(mode: Mode, snr: LinkSnr, levels: PerUser, rates: PerUser, radio: Radio) -> Array:
    """The most that can leave user 1, leave user 2 and reach the receiver, however the two users' turns overlap."""
    on, direct, overheard = mode.sending, (snr.s10 * levels[0], snr.s20 * levels[1]), (snr.s12, snr.s21)
    leaving, correlation = [], np.ones(len(snr.s10))
    for user in (0, 1):
        heard = min(on[user], 1 - on[1 - user]) if radio.half_duplex else on[user]
        widest = direct[user] + (overheard[user] * levels[user] if heard else 0)
        leaving.append(heard * capacity(widest) + (on[user] - heard) * capacity(direct[user]))
        if on == (1, 1):
            # The part of a signal that carries its user's own data cannot be correlated with the partner's.
            fresh = np.expm1(LN2 * np.minimum(rates[user], leaving[user]) * (1 - _RELATIVE))
            correlation = np.minimum(correlation, np.sqrt(1 - fresh / np.where(widest > 0, widest, 1)))
    coherent = 2 * radio.coherence * correlation * np.sqrt(direct[0] * direct[1])
    together, alone1, alone2 = map(capacity, (direct[0] + direct[1] + coherent, *direct))
    # The receiver's cut is linear in the time for which both send, so it is largest at one end of that range.
    overlaps = max(sum(on) - 1, 0), min(on)
    received = [both * together + (on[0] - both) * alone1 + (on[1] - both) * alone2 for both in overlaps]
    return np.array([*leaving, np.max(received, axis=0)])
