"""What nodes get alone and in given pairs, in closed form, and what a network refuses."""

import re
from math import log2

import numpy as np
import pytest
from pairings import Logged

from coopmac import InputError, Mode, ResultWarning, Scheme
from coopmac.policies.pairing import best_pairing, nearest_neighbours, strongest_with_weakest, value_pairing
from coopmac.policies.request import Request
from coopmac.traces.networks import place_network

CIRCUIT = {"efficiency": 0.5, "sending": 0.25, "listening": 9}


def still(*to_sink, between=0.0):
    gains = np.full((len(to_sink), len(to_sink) + 1, 1), between)
    gains[:, -1, 0] = to_sink
    return Logged(gains)


@pytest.mark.parametrize("policy", ["none", "power-control", "cooperation", "joint", "amplify-forward"])
@pytest.mark.parametrize(
    ("keys", "rate", "power"),
    [
        ({"power": 2, "weights": (3, 3)}, log2(1 + 3 * 4) / 2, 2),
        ({"power": 2, "objective": "max-min", "noise": (2, 5, 5)}, log2(1 + 3 * 4 / 2) / 2, 2),
        ({"power": 2, "peak_power": 3}, log2(1 + 3 * 3) / 2, 1.5),
        ({"power": 2, "circuit": CIRCUIT}, log2(1 + 3 * (4 - 0.25) * 0.5) / 2, 2),
        ({"power": 2, "objective": "least-power", "min_rate": (1, 1)}, 1, (2**2 - 1) / 3 / 2),
    ],
)
def test_a_node_alone_has_twice_the_budget_for_half_of_the_time(policy, keys, rate, power):
    (group,) = value_pairing(still(3), policy, Request.of(**keys)).groups
    assert group.members[0] == (
        "n0",
        None,
        pytest.approx(rate, rel=1e-6),
        pytest.approx(power, rel=1e-6),
        True,
    )
    assert group.time_share * group.solution.analytical["rate1"] == group.members[0].rate


def test_under_least_power_a_node_that_would_miss_its_floor_stays_silent():
    problem = Request.of(objective="least-power", min_rate=(1, 1), weights=(2, 2))
    pairing = best_pairing(still(0.5, 3), "power-control", problem)
    assert pairing.members["n0"] == ("n0", None, 0, 0, False)
    assert pairing.groups[0].floor_share == pytest.approx(0.5)
    assert pairing.metrics == pytest.approx(
        {"sum_rate": 1, "least_rate": 1, "weighted_power": 1, "served": 1}
    )
    assert pairing.bound == pytest.approx(1)


def test_a_given_pair_that_cannot_serve_both_splits_up():
    network, pairs = still(0, 3), [("n0", "n1")]
    for keys in ({"objective": "max-min"}, {"min_rate": (0.1, 0.1)}):
        pairing = value_pairing(network, "joint", Request.of(**keys), pairs)
        assert (pairing.pairs, pairing.bound, pairing.gap) == ([], None, None)
        assert (pairing.metrics["served"], pairing.metrics["least_rate"]) == (1, pytest.approx(log2(7) / 2))
    for_the_sum = value_pairing(network, "joint", Request(), pairs)
    assert [member.served for member in for_the_sum.members.values()] == [False, True]
    assert for_the_sum.metrics["sum_rate"] == pytest.approx(2)


def test_a_node_that_the_sum_rate_starves_still_counts_for_the_least_rate():
    network = still(0.01, 3)
    network.gains[1, 0] = 1000
    metrics = best_pairing(network, "joint", Request()).metrics
    assert metrics["served"] == 2
    assert metrics["least_rate"] < 1e-6


@pytest.mark.parametrize("nodes", [2, 9])
@pytest.mark.parametrize(
    "keys", [{}, {"objective": "max-min"}, {"objective": "least-power", "min_rate": (1, 1)}]
)
def test_a_network_that_the_sink_never_hears_gets_nothing(keys, nodes):
    pairing = best_pairing(still(*[0] * nodes, between=1.0), "joint", Request.of(**keys))
    assert [pairing.metrics[name] for name in ("sum_rate", "least_rate", "served")] == [0, 0, 0]
    assert (pairing.pairs, pairing.bound, pairing.gap) == ([], 0, 0)


def test_the_simple_rules():
    points = {"ap": [0], "a": [2], "b": [5], "c": [7], "d": [-4], "e": [20]}
    placed = place_network(positions=points, sink="ap", fading={"model": "constant"}, exponent=2)
    assert nearest_neighbours(placed) == [("c", "b"), ("d", "a")]
    assert strongest_with_weakest(placed) == [("e", "a"), ("c", "d")]
    logged = still(4, 3, 2, 1, 5)
    logged.mean_gains[[0, 2, 3], [2, 3, 2]] = 3, 2, 2
    assert nearest_neighbours(logged) == [("n3", "n2")]


def test_a_warning_from_many_groups_is_given_once():
    def too_fast(snr, p1, p2):
        return 9 + 0 * p1, 9

    with pytest.warns(
        ResultWarning, match="for n0 with n. and 1 more: scheme 'magic' cannot be right"
    ) as caught:
        best_pairing(still(1, 1, 1, 1), Scheme("magic", [Mode(too_fast)]), Request())
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("policy", "keys", "named"),
    [
        ("joint", {"weights": (1, 2)}, "weights cannot go with a network"),
        ("joint", {"target_rate": (1, 1)}, "target_rate cannot go with a network"),
        ("joint", {"objective": "outage", "target_rate": (1, 1)}, '"outage", target_rate cannot go'),
        ("joint", {"csi": {"delay": 1}}, "[csi] cannot go with a network"),
        ("joint", {"power": (1, 2)}, "power has the values 1 and 2"),
        ("joint", {"noise": (1, 2, 3)}, "noise has the values 2 and 3"),
        ("joint", {"peak_power": (1, 2)}, "peak_power has the values"),
        ("joint", {"min_rate": (1, 0)}, "min_rate has the values"),
        ("joint", {"circuit": {"listening": (1, 2)}}, "circuit.listening has the values"),
        ("joint", {"objective": "max-min", "min_rate": (1, 1)}, "min_rate cannot go with objective"),
        ("online", {}, "the online policy cannot go with a network"),
        ("joint-aware", {}, "the joint-aware policy cannot go with a network"),
    ],
)
def test_what_a_network_cannot_honour_is_refused_by_name(policy, keys, named):
    for function in (best_pairing, value_pairing):
        with pytest.raises(InputError, match=re.escape(named)):
            function(still(1, 2), policy, Request.of(**keys))


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (["ab"], "names of two nodes"),
        ([("a", "b"), ("b", "c")], "'b' is named twice"),
        ([("a", "z")], "no node 'z'"),
    ],
)
def test_a_given_pairing_is_checked(pairs, message):
    points = {"ap": [0], "a": [2], "b": [5], "c": [7]}
    network = place_network(positions=points, sink="ap", fading={"model": "constant"}, exponent=2)
    with pytest.raises(InputError, match=message):
        value_pairing(network, "none", Request(), pairs)
