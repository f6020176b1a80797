"""Two simple rules for choosing partners, which need no solver. In each pair, the weaker node is user 1."""

import math

import numpy as np

from ...traces.networks import Network


def weakest_first(network: Network) -> list[int]:
    """The nodes' indices, in the order of their mean gains to the sink, and then of those from and to the others.

    Optima often tie, and the order of the nodes then picks among them. This one does not depend on their names.
    """
    gains = network.mean_gains
    return sorted(
        range(len(network.nodes)),
        key=lambda node: (gains[node, -1], math.fsum(gains[node]), math.fsum(gains[:, node])),
    )


def nearest_neighbours(network: Network) -> list[tuple[str, str]]:
    """Pair the two nodes that are nearest to each other, then the nearest two of the rest, and so on.

    Without positions, the nearest are those that hear each other best, by the mean gain of the two directions.
    Nodes that never hear each other are not paired.

    Args:
        network: The nodes and their links.

    Returns:
        The pairs of names, for `value_pairing`.
    """
    nodes, gains = network.nodes, network.mean_gains
    first, second = np.take(weakest_first(network), np.triu_indices(len(nodes), 1))
    if network.positions is None:
        heard = gains[first, second] + gains[second, first]
        order = np.argsort(-heard, kind="stable")[: np.count_nonzero(heard)]
    else:
        points = np.array([network.positions[node] for node in nodes])
        order = np.argsort(np.linalg.norm(points[first] - points[second], axis=1), kind="stable")
    pairs, taken = [], set[int]()
    for ends in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if taken.isdisjoint(ends):
            taken.update(ends)
            pairs.append((nodes[ends[0]], nodes[ends[1]]))
    return pairs


def strongest_with_weakest(network: Network) -> list[tuple[str, str]]:
    """Pair the node that the sink hears best with the one that it hears worst, and so on inwards.

    Args:
        network: The nodes and their links.

    Returns:
        The pairs of names, for `value_pairing`. Of an odd number of nodes, the middle one is left out.
    """
    ranked = [network.nodes[index] for index in weakest_first(network)]
    return [(ranked[place], ranked[-1 - place]) for place in range(len(ranked) // 2)]
