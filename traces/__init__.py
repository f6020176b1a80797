"""What the channel does: fading laws, time correlation and measured files."""

from ..common.errors import InputError, ResultWarning
from .channel import Channel
from .export import write_trace
from .laws import Constant, Discrete, Law, Markov, Nakagami, Rayleigh, Rician, Shadowed, path_gains
from .measured import read_trace
from .networks import Network, place_network, read_network
from .trace import Trace

__all__ = [
    "Channel",
    "Constant",
    "Discrete",
    "InputError",
    "Law",
    "Markov",
    "Nakagami",
    "Network",
    "Rayleigh",
    "ResultWarning",
    "Rician",
    "Shadowed",
    "Trace",
    "path_gains",
    "place_network",
    "read_network",
    "read_trace",
    "write_trace",
]
