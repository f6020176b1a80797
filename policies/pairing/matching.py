"""The best way to cut a network into groups whose scores are known: matchings, by weight and by bottleneck."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

#: rustworkx wants whole weights, of up to 127 bits. The largest total gets this many, so that none is rounded away.
_BITS = 96
#: Least rates within this share of each other are a tie, for the total to settle. It is the solvers' accuracy.
TIE = 1e-6


class Rank(NamedTuple):
    """What a pairing is judged by: how many nodes it serves, the least rate among those, and its total."""

    served: int
    least: float
    total: float


@dataclass(frozen=True)
class Scores:
    """The groups that may be formed, each with a row in every array.

    Attributes:
        nodes: The number of nodes. Row i, for each i below it, is node i alone.
        first: The group's user 1.
        second: Its user 2, which for a node alone is the node again.
        served: Whether it serves all of its nodes. A pair that does not is never formed.
        least: Its least rate.
        total: What it adds to the network's total, of which more is better.
    """

    nodes: int
    first: Indices
    second: Indices
    served: Flags
    least: Array
    total: Array

    def can_form(self, rows: Indices) -> bool:
        """Whether each pair among these groups serves both of its nodes."""
        return bool(self.served[rows[rows >= self.nodes]].all())

    def rank(self, rows: Indices) -> Rank:
        """The rank of the pairing that these groups make."""
        served = rows[self.served[rows]]
        count = len(served) + int((served >= self.nodes).sum())
        return Rank(count, float(self.least[served].min()) if count else 0.0, float(self.total[rows].sum()))

    def reaches(self, rows: Indices, aim: Rank, least_share: float, total_share: float) -> bool:
        """Whether these groups can be formed, and fall short of the aim's two values by at most these shares."""
        rank = self.rank(rows)
        return (
            self.can_form(rows)
            and rank.served >= aim.served
            and rank.least >= aim.least * (1 - least_share)
            and rank.total >= aim.total - total_share * abs(aim.total)
        )


def best_groups(scores: Scores, tie: float = TIE) -> Indices:
    """The rows that serve the most nodes, then have the greatest least rate within `tie`, then total."""
    least = scores.rank(fairest_groups(scores)).least if scores.least.any() else 0.0
    return richest_groups(scores, least * (1 - tie))


def fairest_groups(scores: Scores) -> Indices:
    """Rows that serve the most nodes, and then have the greatest least rate. Only nodes who need a partner get one.

    The answer is usually the best that the weakest node can get, so the search gallops down from there.
    """
    best = _matched(scores, 0.0, None)
    most, reached, _ = scores.rank(best)
    offers, rows = np.zeros(scores.nodes), np.flatnonzero(scores.served)
    for end in (scores.first, scores.second):
        np.maximum.at(offers, end[rows], scores.least[rows])
    top = np.sort(offers)[-most] if most else 0.0
    levels = np.unique(scores.least[scores.served & (scores.least > reached) & (scores.least <= top)])[::-1]
    # The levels before `failed` cannot be reached, and those from `passed` on can.
    failed, passed = 0, len(levels)
    while failed < passed:
        trial = min(4 * failed, (failed + passed) // 2)
        rows = _matched(scores, levels[trial], None)
        count, reached, _ = scores.rank(rows)
        if count == most and reached >= levels[trial]:
            best, passed = rows, int((levels > reached).sum())
        else:
            failed = trial + 1
    return best


def richest_groups(scores: Scores, least: float) -> Indices:
    """The rows with the greatest total, among those that serve the most nodes at this least rate or more."""
    scale = 2.0**_BITS / (float(np.abs(scores.total).max()) or 1.0)
    return _matched(scores, least, [int(total) for total in (scores.total * scale).tolist()])


def _matched(scores: Scores, least: float, totals: list[int] | None) -> Indices:
    """Match first the nodes who alone would be served under `least`, then those not served, and then for `totals`.

    Each of the three outweighs any sum of those after it. A pair's weight is what it gains over its nodes alone.
    """
    import rustworkx

    nodes, served = scores.nodes, scores.served
    need = np.where(served[:nodes], np.where(scores.least[:nodes] < least, nodes + 1, 0), 1)
    rows = nodes + np.flatnonzero(served[nodes:] & (scores.least[nodes:] >= least))
    first, second = scores.first[rows], scores.second[rows]
    weights = (need[first] + need[second]).tolist()
    edges = zip(first.tolist(), second.tolist(), rows.tolist(), weights, strict=True)
    if totals is not None:
        unit = 4 * nodes << _BITS
        edges = zip(
            first.tolist(),
            second.tolist(),
            rows.tolist(),
            [weight * unit + totals[row] - totals[a] - totals[b] for a, b, row, weight in edges],
            strict=True,
        )

    # Of a pair's two orders, the better one is kept.
    best: dict[tuple[int, int], tuple[int, int]] = {}
    for a, b, row, weight in edges:
        if weight > best.get(ends := (a, b) if a < b else (b, a), (0, 0))[0]:
            best[ends] = weight, row
    graph: rustworkx.PyGraph[int, int] = rustworkx.PyGraph()
    graph.add_nodes_from(range(nodes))
    graph.add_edges_from([(a, b, weight) for (a, b), (weight, _) in best.items()])
    matched = rustworkx.max_weight_matching(graph, weight_fn=int)
    alone = set(range(nodes)).difference(*matched)
    return np.array(sorted([*alone, *(best[min(ends), max(ends)][1] for ends in matched)]), dtype=np.intp)
