"""Imperfect channel knowledge: sampled, estimated, quantised and then delayed."""

from .csi import Csi
from .stream import ESTIMATION, Reports

__all__ = ["ESTIMATION", "Csi", "Reports"]
