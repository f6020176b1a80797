"""Who should partner with whom, in a network of nodes that send to one sink. See docs/methods/networks.md."""

from .alone import SHARE_ALONE
from .groups import Group, Member, Pairing
from .rules import nearest_neighbours, strongest_with_weakest
from .search import best_pairing, value_pairing
from .support import NETWORKS, check_network

__all__ = [
    "NETWORKS",
    "SHARE_ALONE",
    "Group",
    "Member",
    "Pairing",
    "best_pairing",
    "check_network",
    "nearest_neighbours",
    "strongest_with_weakest",
    "value_pairing",
]
