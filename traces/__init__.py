"""What the channel does: fading laws, time correlation and measured files."""

from .channel import Channel
from .errors import InputError, ResultWarning
from .laws import Discrete, Law, Rayleigh
from .trace import Trace

__all__ = ["Channel", "Discrete", "InputError", "Law", "Rayleigh", "ResultWarning", "Trace"]
