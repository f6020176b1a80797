"""The link schemes, and which of them a run's settings ask for.

A link scheme is a way to carry data over the blocks that a policy sends: in frames, for example.
"""

from ..settings import Settings
from .adaptive.scheme import AdaptiveRelaying
from .frames.scheme import Frames
from .scheme import LinkScheme, NoLinkLayer
from .unframed import UnframedQueues

#: The scheme for each value of the key `protocol.scheme`.
PROTOCOLS: dict[str, type[LinkScheme]] = {"frames": Frames, "adaptive": AdaptiveRelaying}


def link_scheme(settings: Settings) -> type[LinkScheme]:
    """The scheme that the `[protocol]` table names. Without that table, it depends on whether there is traffic."""
    if settings.protocol:
        return PROTOCOLS[settings.protocol.scheme]
    return UnframedQueues if settings.traffic else NoLinkLayer
