"""The searches of a scheme's two kinds of policy, after the checks that both need."""

from ...common.errors import InputError, warn
from ...traces.states import States
from ..certification import Found
from ..combinations import HALF_DUPLEX
from ..problem import Problem
from .control import solve_control
from .plausibility import try_formulas
from .scheme import Scheme, usable_modes
from .textbook import textbook_rule


def solve_scheme(scheme: Scheme, controlled: bool, states: States, problem: Problem) -> Found:
    """The scheme's `+control` policy, or else its textbook policy."""
    _check(scheme, states, problem)
    if controlled:
        return solve_control(scheme, states, problem)
    return Found(textbook_rule(scheme, states, problem))


def _check(scheme: Scheme, states: States, problem: Problem) -> None:
    """Say which modes half duplex rules out, refuse the scheme if that leaves none, and try its formulas."""
    if problem.radio.half_duplex:
        names = ", ".join(
            repr(mode.name) for mode in scheme.half_duplex or scheme.modes if mode.needs_full_duplex
        )
        why = f"a user's shares of sending and listening add up to more than 1 in {names}"
        if not any(mode.share for mode in usable_modes(scheme, half_duplex=True)):
            raise InputError(
                f"{HALF_DUPLEX} cannot go with the scheme {scheme.name!r}: {why}; give it modes for `half_duplex`"
            )
        if names:
            warn(f"under {HALF_DUPLEX}, the scheme {scheme.name!r} does without some modes: {why}")
    try_formulas(scheme, states, problem)
