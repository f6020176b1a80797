"""The best pairing is the best of all pairings, and its pairs are exactly the two-user scenario."""

import pickle

import numpy as np
import pytest
from pairings import Logged, brute_force, random_network

from coopmac import Mode, Rayleigh, Scheme, place_network, solve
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


def test_a_scheme_without_mirrors_is_tried_in_both_orders():
    def relayed(snr, p1, p2):
        return np.log2(1 + np.minimum(snr.s12 * p1, snr.s20 * p2)) / 2, 0

    def direct(snr, p1, p2):
        return 0, np.log2(1 + snr.s20 * p2)

    scheme = Scheme("one-way", [Mode(relayed, (0.5, 0.5), (0, 0.5)), Mode(direct, (0, 1))])
    network = Logged(random_network(5, 4).gains[::-1][:, [3, 2, 1, 0, 4]])
    pairing = assert_is_best(network, scheme, OBJECTIVES["max-min"], ordered=True, alone="none")
    assert pairing.members["n3"].served
    assert ("n3", pairing.members["n3"].partner) in pairing.pairs


@pytest.mark.parametrize(
    ("policy", "alone"), [("cooperation", "none"), ("time-division+control", "power-control")]
)
def test_other_policies_leave_a_node_alone_to_send_directly(policy, alone):
    assert_is_best(random_network(1, 3, blocks=2), policy, {}, alone=alone)


def test_a_pool_may_do_the_solving_and_progress_is_told():
    def through_pickles(function, tasks):
        work = pickle.loads(pickle.dumps((function, list(tasks))))
        return pickle.loads(pickle.dumps(list(map(*work))))

    network, told = random_network(0, 9), []
    spread = best_pairing(
        network, "none", Request(), map=through_pickles, progress=lambda *step: told.append(step)
    )
    assert spread.members == best_pairing(network, "none", Request()).members
    assert ("estimating", 45, 45) in told
    assert told[-1] == ("solving", len(spread.groups), len(spread.groups))


def test_on_a_continuous_law_the_total_settles_least_rates_that_differ_only_by_quadrature():
    """Without relaying, the far node gets its best rate beside any of the others, as user 1 or as user 2."""
    places = {"ap": [0], "a": [6], "b": [13], "far": [30], "y": [16], "z": [20]}
    problem, totals = Request(objective="max-min"), []
    for names in (places, dict(zip(["ap", "z", "y", "far", "b", "a"], places.values(), strict=True))):
        network = place_network(names, sink="ap", fading=Rayleigh(1), exponent=3, reference_gain=5000)
        totals.append(best_pairing(network, "power-control", problem).metrics["sum_rate"])
    assert totals[0] == pytest.approx(totals[1], rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_where_optima_tie_the_names_do_not_choose_among_them(seed):
    """Two nodes have no link to the sink, so the sum rate is the same whichever of them a node is paired with."""
    gains = random_network(seed, 4).gains
    gains[1, -1] = 0
    forward = best_pairing(Logged(gains), "joint", Request(coherence=0)).members
    backward = best_pairing(Logged(gains[::-1][:, [3, 2, 1, 0, 4]]), "joint", Request(coherence=0)).members
    for node in range(4):
        assert forward[f"n{node}"][2:] == backward[f"n{3 - node}"][2:]


def test_the_total_settles_least_rates_that_differ_only_by_the_solvers_gaps():
    """Both policies give each state to one user, but a scheme is solved far less precisely."""
    network, problem = random_network(1, 4, blocks=30), Request(objective="max-min")
    network.gains[0, -1] = 0.01 * network.gains[1, -1, ::-1]
    network = Logged(network.gains)
    searched, exact = (
        best_pairing(network, name, problem) for name in ("time-division+control", "power-control")
    )
    assert searched.pairs == exact.pairs
