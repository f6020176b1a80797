"""Fading laws: the distribution of one link's gain, and how it moves in time."""

from .discrete import Constant, Discrete
from .geometry import path_gains
from .markov import Markov
from .nakagami import Nakagami
from .protocol import Law
from .rayleigh import Rayleigh
from .rician import Rician
from .shadowed import Shadowed

__all__ = [
    "Constant",
    "Discrete",
    "Law",
    "Markov",
    "Nakagami",
    "Rayleigh",
    "Rician",
    "Shadowed",
    "path_gains",
]
