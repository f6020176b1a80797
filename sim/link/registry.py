"""The link schemes, and which of them a run's settings ask for.

A link scheme is a way to carry data over the blocks that a policy sends: in frames, for example.
"""

from ..settings import Settings
from .scheme import LinkScheme, NoLinkLayer
from .unframed import UnframedQueues


def link_scheme(settings: Settings) -> type[LinkScheme]:
    """The scheme that the `[protocol]` table names. Without that table, it depends on whether there is traffic."""
    if settings.protocol:
        from .protocols import PROTOCOLS

        return PROTOCOLS[settings.protocol.scheme]
    return UnframedQueues if settings.traffic else NoLinkLayer
