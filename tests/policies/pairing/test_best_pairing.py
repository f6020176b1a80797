"""The best pairing is the best of all pairings, and its pairs are exactly the two-user scenario."""

import pytest
from pairings import brute_force, random_network

from coopmac import solve
from coopmac.policies.pairing import best_pairing
from coopmac.policies.request import Request

HALF = {"duplex": "half", "coherence": 0}
OBJECTIVES = {
    "weighted": {},
    "floors": {"min_rate": (0.3, 0.3)},
    "max-min": {"objective": "max-min"},
    "least-power": {"objective": "least-power", "min_rate": (0.3, 0.3), "power": 2},
}
NETWORKS = [
    (1, "joint", {}),
    (2, "joint", {"peak_power": 3}),
    (3, "joint", {"circuit": {"efficiency": 0.5, "sending": 0.1, "listening": 0.2}}),
    (5, "power-control", {}),
    (7, "joint", HALF),
    (8, "none", {}),
]


def assert_is_best(network, policy, keys, **options):
    pairing = best_pairing(network, policy, Request.of(**keys))
    most, least, total = brute_force(network, policy, **options, **keys)
    metrics, objective = pairing.metrics, pairing.problem.objective
    assert sorted(node for group in pairing.groups for node in group.nodes) == sorted(network.nodes)
    if objective == "least-power":
        assert metrics["weighted_power"] == pytest.approx(-total, rel=1e-5)
    else:
        assert metrics["sum_rate"] == pytest.approx(total, rel=1e-5)
    if objective == "max-min":
        assert metrics["least_rate"] == pytest.approx(least, rel=1e-5)
    if not pairing.problem.goal.fixed_weights:
        assert metrics["served"] == most
    assert pairing.proved
    return pairing


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("nodes", "policy", "radio"), NETWORKS)
def test_it_is_the_best_of_all_pairings(nodes, policy, radio, objective):
    network = random_network([nodes, list(OBJECTIVES).index(objective)], nodes)
    keys = radio | OBJECTIVES[objective]
    pairing = assert_is_best(network, policy, keys)
    assert pairing.gap < 1e-5
    for group in pairing.groups[:2]:
        if len(group.nodes) == 2:
            assert group.solution.analytical == solve(network.pair(*group.nodes), policy, **keys).analytical
