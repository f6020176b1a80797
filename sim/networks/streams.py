"""The random streams of a network's links. Each is fixed by the seed and by the names at the link's two ends.

So different links fade independently, and a link fades the same way whatever the policy and the pairing.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass

from ...traces.channel import Channel
from ...traces.gains import LINKS
from ...traces.trace import Trace


@dataclass(frozen=True)
class _NamedChannel(Channel):
    """A group's laws, with a number for the random stream of each of `LINKS`."""

    purposes: tuple[int, ...]

    def _purpose(self, link: str) -> int:
        return self.purposes[LINKS.index(link)]


def with_own_streams(source: Channel | Trace, nodes: Sequence[str], deployment: int) -> Channel | Trace:
    """The links of these one or two nodes, as a run of this deployment meets them. A log needs no streams."""
    if isinstance(source, Trace):
        return source
    first, second = (*nodes, None)[:2]
    ends = ([first], [second], [first, second], [second, first])
    purposes = tuple(_digest([deployment, *names]) for names in ends)
    return _NamedChannel(source.h10, source.h20, source.h12, source.h21, purposes)


def _digest(facts: list[object]) -> int:
    return int.from_bytes(hashlib.blake2b(json.dumps(facts).encode(), digest_size=16).digest(), "big")
