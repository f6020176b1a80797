"""Identify a network by its gains, so that a sweep reuses a saved point only for the same ones."""

from collections.abc import Iterator
from itertools import combinations

from ...traces.channel import Channel
from ...traces.networks import Network
from ...traces.trace import Trace, digest
from ..own.fingerprint import hashed
from ..own.laws import Draws, channel_fingerprint


def first_group(network: Network) -> Channel | Trace:
    """The links of the first two nodes, or of the only one. From positions, every pair has laws of their kinds."""
    return network.pair(*network.nodes[:2]) if len(network.nodes) > 1 else network.alone(network.nodes[0])


def network_fingerprint(network: Network, draws: Draws) -> str:
    """Hash the nodes, their mean gains, and either every sample of a log or what the fading laws do."""

    def content() -> Iterator[object]:
        yield dict(network.record()), network.mean_gains
        if isinstance(sample := first_group(network), Channel):
            yield channel_fingerprint(sample, draws)
            return
        yield digest(sample)
        for first, second in combinations(network.nodes, 2):
            pair = network.pair(first, second)
            yield digest(pair) if isinstance(pair, Trace) else None

    return hashed(content())
