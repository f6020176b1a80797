"""The matchings, on made-up scores with many ties, against every pairing and against an integer programme."""

import numpy as np
import pytest
from pairings import all_pairings
from scipy.optimize import Bounds, LinearConstraint, milp

from coopmac.policies.pairing.matching import Scores, best_groups


def made_up(rng, nodes, levels):
    first, second = (np.concatenate([np.arange(nodes), end]) for end in np.triu_indices(nodes, 1))
    served = rng.random(len(first)) < rng.uniform(0.2, 1)
    least = rng.integers(1, levels + 1, len(first)) if levels else np.zeros(len(first))
    total = rng.normal(size=len(first)) * (1 + (first != second))
    return Scores(nodes, first, second, served, least.astype(float), total)


@pytest.mark.parametrize("levels", [0, 3, 100])
def test_the_ranks_are_those_of_the_best_of_all_pairings(levels):
    rng = np.random.default_rng(levels)
    for nodes in [1, 2, 3, 4, 5, 6, 7] * 5:
        scores = made_up(rng, nodes, levels)
        row_of = {ends: row for row, ends in enumerate(zip(scores.first, scores.second, strict=True))}
        every = (
            np.array([row_of[group[0], group[-1]] for group in pairing])
            for pairing in all_pairings(list(range(nodes)))
        )
        best = max(scores.rank(rows) for rows in every if scores.can_form(rows))
        assert scores.can_form(chosen := best_groups(scores))
        assert scores.rank(chosen) == pytest.approx(best)


def test_a_larger_matching_is_that_of_an_integer_programme():
    scores = made_up(np.random.default_rng(1), 25, levels=0)
    nodes = np.arange(25)[:, None]
    covers = (scores.first == nodes) | (scores.second == nodes)
    worth = scores.total + 1000 * scores.served * covers.sum(axis=0)
    allowed = Bounds(0, scores.served | (scores.first == scores.second))
    once = LinearConstraint(covers, 1, 1)
    best = milp(-worth, integrality=1, bounds=allowed, constraints=once, options={"mip_rel_gap": 0})
    assert worth[best_groups(scores)].sum() == pytest.approx(-best.fun, abs=1e-6)


def test_a_vast_total_does_not_round_the_small_ones_away():
    first, second = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
    powers = np.array([1e18, 1, 1, 2.5, 2.4, 1])
    assert best_groups(Scores(3, first, second, np.ones(6, bool), np.zeros(6), -powers)).tolist() == [1, 4]
