"""Small random networks, and the best of all their pairings by brute force, with nothing but `solve`."""

import warnings
from itertools import permutations

import numpy as np

from coopmac import ResultWarning, Trace, solve


class Logged:
    """A network from an array of gains by sender, receiver and block. The last receiver is the sink."""

    sink, positions = "sink", None

    def __init__(self, gains):
        self.gains = np.asarray(gains, dtype=float)
        self.nodes = tuple(f"n{index}" for index in range(len(self.gains)))
        self.mean_gains = np.vstack([self.gains.mean(axis=2), np.zeros(len(self.nodes) + 1)])

    def pair(self, first, second):
        a, b = map(self.nodes.index, (first, second))
        return Trace(self.gains[a, -1], self.gains[b, -1], self.gains[a, b], self.gains[b, a])

    def alone(self, node):
        direct = self.gains[self.nodes.index(node), -1]
        return Trace(direct, 0 * direct, 0 * direct, 0 * direct)

    def pair_states(self, first, second, size):
        return self.pair(first, second).states.thinned(size)


def random_network(seed, nodes, blocks=4):
    """The sink does not hear n0. From five nodes on, nobody hears n1. A fifth of the other links are dead."""
    rng = np.random.default_rng(seed)
    means = 10 ** rng.uniform(-1, 1.5, (nodes, nodes + 1)) * (rng.random((nodes, nodes + 1)) > 0.2)
    means[:, -1] = 10 ** rng.uniform(-1.3, 0.7, nodes)
    means[0, -1] = 0
    if nodes >= 5:
        means[1] = 0
    np.fill_diagonal(means, 0)
    return Logged(means[..., None] * rng.exponential(size=(nodes, nodes + 1, blocks)))


def all_pairings(nodes, ordered=False):
    if not nodes:
        yield []
        return
    first, *others = nodes
    yield from ([(first,), *rest] for rest in all_pairings(others, ordered))
    for partner in others:
        for rest in all_pairings([node for node in others if node != partner], ordered):
            yield [(first, partner), *rest]
            if ordered:
                yield [(partner, first), *rest]


def brute_force(network, policy, ordered=False, alone=None, **keys):
    """The number of nodes served, the least rate under "max-min", and the total rate or minus the total power."""
    objective, floor = keys.get("objective", "weighted"), keys.get("min_rate", (0, 0))[0]

    def valued(group):
        if len(group) == 2:
            if not ordered:
                group = sorted(group, key=lambda node: network.mean_gains[network.nodes.index(node), -1])
            share, solution = 1, solve(network.pair(*group), policy, **keys)
        else:
            doubled = {"power": (2 * keys.get("power", 1), 0), "min_rate": (2 * floor, 0)}
            doubled["objective"] = objective.replace("max-min", "weighted")
            share, solution = 0.5, solve(network.alone(*group), alone or policy, **keys | doubled)
        values = {name: share * value for name, value in solution.analytical.items()}
        least = min(values["rate1"], values["rate2"]) if len(group) == 2 else values["rate1"]
        served = least > 0 if objective == "max-min" else least >= floor * (1 - 1e-5)
        total = -values["weighted_power"] * served if objective == "least-power" else values["sum_rate"]
        return served, least if objective == "max-min" else 0, total

    groups = [(node,) for node in network.nodes]
    groups += [(a, b) for a, b in permutations(network.nodes, 2) if ordered or a < b]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        values = {group: valued(group) for group in groups}
    ranks = []
    for pairing in all_pairings(sorted(network.nodes), ordered):
        served = [group for group in pairing if values[group][0]]
        if all(len(group) == 1 or group in served for group in pairing):
            least = min((values[group][1] for group in served), default=0)
            ranks.append((sum(map(len, served)), least, sum(values[group][2] for group in pairing)))
    most, least, _ = max(ranks)
    return most, least, max(rank[2] for rank in ranks if rank[0] == most and rank[1] >= least * (1 - 1e-6))
