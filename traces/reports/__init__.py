"""Imperfect channel knowledge: sampled, estimated, quantised and then delayed."""

from .csi import Csi, Reporting
from .stream import ESTIMATION, ChannelFeedback

__all__ = ["ESTIMATION", "ChannelFeedback", "Csi", "Reporting"]
