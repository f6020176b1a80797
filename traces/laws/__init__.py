"""Fading laws: the distribution of one link's gain, and how it moves in time."""

from .discrete import Discrete
from .protocol import Law
from .rayleigh import Rayleigh

__all__ = ["Discrete", "Law", "Rayleigh"]
