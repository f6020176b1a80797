"""The link schemes that a `[protocol]` table can name. Only a run that has such a table imports them."""

from .adaptive.scheme import AdaptiveRelaying
from .frames.scheme import Frames
from .scheme import LinkScheme

#: The scheme for each value of the key `protocol.scheme`.
PROTOCOLS: dict[str, type[LinkScheme]] = {"frames": Frames, "adaptive": AdaptiveRelaying}
