"""How a policy file names its scheme. A file never holds code, so a user's own scheme has to be given again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...common.errors import InputError
from ..problem import Problem
from .built_in import BUILT_IN
from .scheme import Scheme, usable_modes
from .trials import trial_rates

#: The key under which the reader of a file passes on the scheme that the user gave it.
GIVEN_SCHEME = "given_scheme"


class WrongScheme(InputError):
    """A sound file cannot be used without the scheme that it was solved for."""


def is_built_in(scheme: Scheme) -> bool:
    return BUILT_IN.get(scheme.name) == scheme


def identity(scheme: Scheme, problem: Problem) -> dict[str, Any]:
    """The scheme's name and, for a user's own, some numbers by which to know it again."""
    if is_built_in(scheme):
        return {"scheme": scheme.name}
    return {"scheme": scheme.name, "own_modes": _description(scheme, problem)}


def recognised(details: Mapping[str, Any], problem: Problem) -> Scheme:
    """The scheme whose `identity` is among these details."""
    name, given = str(details["scheme"]), details.get(GIVEN_SCHEME)
    if "own_modes" not in details:
        if name not in BUILT_IN:
            raise InputError(f"its scheme {name!r} is of no known kind")
        if given not in (None, BUILT_IN[name]):
            raise WrongScheme(f"it is a policy of the built-in scheme {name}; leave out `scheme`")
        return BUILT_IN[name]
    if not isinstance(given, Scheme):
        raise WrongScheme(
            f"it is a policy of your own scheme {name!r}, and no saved file holds code. In Python, give the Scheme "
            "to load_policy as `scheme`. To a command, give --policy FILE.py:NAME, which solves it again"
        )
    saved, now = np.array(details["own_modes"], dtype=float), np.array(_description(given, problem))
    if saved.shape != now.shape or not np.allclose(saved, now, rtol=1e-9, atol=0):
        raise WrongScheme(f"the scheme {name!r} had other modes or rates when it was solved; solve it again")
    return given


def _description(scheme: Scheme, problem: Problem) -> list[list[float]]:
    """For each mode, its shares of time and each user's mean rate at some fixed states and levels."""
    return [
        [*mode.sending, *mode.listening, mode.share, *trial_rates(mode, problem).mean(axis=1).tolist()]
        for mode in usable_modes(scheme, problem.radio.half_duplex)
    ]
