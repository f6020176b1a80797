"""Imperfect channel knowledge: sampled, estimated, quantised and then delayed."""

from .csi import Csi, Reporting
from .stream import ESTIMATION, Reports

__all__ = ["ESTIMATION", "Csi", "Reporting", "Reports"]
