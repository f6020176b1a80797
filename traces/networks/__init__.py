"""Where a network's gains come from: the nodes' positions, a random deployment, or a log of measurements."""

from .protocol import Network, NetworkRecord
from .table import NetworkTable, place_network, read_network

__all__ = ["Network", "NetworkRecord", "NetworkTable", "place_network", "read_network"]
