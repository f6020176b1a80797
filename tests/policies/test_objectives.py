"""Each objective's operating point, as numbers and as linear forms, against a linear programme."""

import numpy as np
import pytest
from scipy.optimize import linprog

from coopmac.policies.objectives import OBJECTIVES

GOALS = [
    OBJECTIVES[objective](weights, floors, target)
    for weights in ((1, 1), (2, 1), (1, 3), (0, 1))
    for objective, floors, target in (
        ("weighted", (0, 0), None),
        ("weighted", (0.3, 0), None),
        ("weighted", (0, 0.3), None),
        ("weighted", (0.2, 0.4), (1, 1)),
        ("max-min", (0, 0), None),
    )
]


def random_means(goal, count):
    means = np.random.default_rng(0).random((len(goal.tallied), count))
    means[3] = means[:2].max(axis=0) + means[3] * means[:2].min(axis=0)
    return means


@pytest.mark.parametrize("goal", GOALS, ids=repr)
def test_the_linear_forms_are_the_metrics(goal):
    means = random_means(goal, 500)
    for metric, expected in goal.metrics(means).items():
        each = goal.forms[metric] @ np.vstack([np.ones(500), means])
        np.testing.assert_allclose(each.min(axis=1).max(axis=0), expected, atol=1e-15, err_msg=metric)


@pytest.mark.parametrize("goal", GOALS, ids=repr)
def test_the_operating_point_is_the_best_in_the_region(goal):
    rows = [[1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 1, 0], [-1, 0, 1], [0, -1, 1]]
    gain = np.array([0, 0, 1] if goal.direction else [*goal.weights, 0])
    for means in random_means(goal, 15).T:
        best = linprog(-gain, rows, [*means[:4], 0, 0], bounds=[(floor, None) for floor in (*goal.floors, 0)])
        found = goal.metrics(means)
        rates = [found["rate1"], found["rate2"]]
        assert sum(rates) == pytest.approx(found["sum_rate"]) == min(means[2:4])
        assert np.dot(goal.weights, rates) == pytest.approx(found["weighted_rate"])
        assert np.all(rates <= means[:2] + 1e-15)
        if best.success:
            assert found[goal.headline] == pytest.approx(-best.fun)
            assert np.all(rates >= np.array(goal.floors) - 1e-15)
