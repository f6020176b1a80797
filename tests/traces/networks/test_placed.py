"""Networks from positions and random deployments."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from coopmac import Constant, Discrete, InputError, Rayleigh, ResultWarning, place_network
from coopmac.traces import Network
from coopmac.traces.channel_table import ChannelTable
from coopmac.traces.networks import NetworkTable

PLACES = {"n10": [30, 40], "ap": [0, 0], "n2": [-6, 8], "n1": [0, 20]}
LOSS = {"exponent": 3, "reference_gain": "50 dB"}
RAYLEIGH = {"model": "rayleigh"}
FADINGS = [
    RAYLEIGH,
    {"model": "constant"},
    {"model": "rician", "k": 3, "doppler": 5},
    {"model": "nakagami", "m": 2, "shadowing": {"sigma_db": 4}},
]


def placed(places=PLACES, **keys):
    return place_network(places, **{"sink": "ap", "fading": RAYLEIGH, **LOSS, **keys})


def deployed(seed=0, shadowing_db=0, **random):
    keys = {"fading": RAYLEIGH, "exponent": 3, "shadowing_db": shadowing_db}
    return NetworkTable(random={"nodes": 5, "radius": 50, **random}, **keys).load(Path(), seed)


@pytest.mark.parametrize("reciprocal", [False, True])
@pytest.mark.parametrize("fading", FADINGS)
def test_a_pair_is_the_channel_of_a_two_user_scenario(fading, reciprocal):
    geometry = {"receiver": PLACES["ap"], "user1": PLACES["n10"], "user2": PLACES["n1"], **LOSS}
    links = {"h10": fading, "h20": fading, "h12": fading, "h21": "h12" if reciprocal else fading}
    expected = ChannelTable(geometry=geometry, **links).build()
    assert placed(fading=fading, reciprocal=reciprocal).pair("n10", "n1") == expected


def test_the_nodes_are_in_natural_order_and_the_means_follow_the_distances():
    network = placed()
    assert isinstance(network, Network)
    assert network.nodes == ("n1", "n2", "n10")
    assert network.mean_gains[:, -1] == pytest.approx([1e5 / 20**3, 1e5 / 10**3, 1e5 / 50**3, 0])
    assert network.mean_gains[0, 1] == network.mean_gains[1, 0] == pytest.approx(1e5 / 180**1.5)
    assert not network.mean_gains[-1].any()
    assert not network.mean_gains.diagonal().any()
    assert json.loads(json.dumps(network.record()))["positions"] == PLACES
    assert pickle.loads(pickle.dumps(network)).pair("n1", "n2") == network.pair("n1", "n2")


def test_a_node_alone_has_only_its_link_to_the_sink():
    alone = placed().alone("n2")
    assert alone.h10.mean == pytest.approx(100)
    assert alone.h20 == alone.h12 == alone.h21 == Constant(0)


def test_links_between_nodes_may_have_another_law_and_exponent():
    pair = placed(between_nodes={"fading": Discrete([0, 4]), "exponent": 2}).pair("n1", "n2")
    assert pair.h10.mean == pytest.approx(12.5)
    assert pair.h12.values == pytest.approx((0, 4e5 / 180))


def test_a_table_written_out_with_all_its_keys_means_the_same():
    table = NetworkTable(sink="ap", positions=PLACES, fading=RAYLEIGH, between_nodes={"exponent": 2}, **LOSS)
    again = NetworkTable(**table.model_dump(mode="json", exclude_none=True))
    assert again.load(Path(), 0).pair("n1", "n2").h12.mean == pytest.approx(1e5 / 180)


class Uniform:
    def quantile(self, u):
        return 4 * u


@pytest.mark.parametrize(
    "fading",
    [RAYLEIGH, Uniform(), {"model": "markov", "values": [0.5, 2], "transitions": [[0.9, 0.1], [0.3, 0.7]]}],
)
def test_the_small_sample_is_the_pairs_own_states_thinned(fading):
    network = placed(fading=fading, between_nodes={"exponent": 2})
    sample, whole = network.pair_states("n10", "n2", 512), network.pair("n10", "n2").states
    np.testing.assert_allclose(sample.gains, whole.thinned(512).gains, rtol=1e-14)
    np.testing.assert_array_equal(sample.probability, whole.thinned(512).probability)
    assert sample.exact == whole.exact
    assert whole.probability @ whole.gains.h10 == pytest.approx(network.mean_gains[2, -1], rel=1e-3)


def test_a_shadow_belongs_to_its_link_and_the_seed():
    whole = placed(shadowing_db=6, seed=3)
    part = placed({name: PLACES[name] for name in ("n2", "ap", "n10")}, shadowing_db=6, seed=3)
    assert part.pair("n2", "n10") == whole.pair("n2", "n10") != placed(shadowing_db=6).pair("n2", "n10")
    assert whole.pair("n2", "n10").h12 == whole.pair("n2", "n10").h21


def test_shadows_are_normal_in_decibels():
    plain, shadowed = (deployed(nodes=60, shadowing_db=sigma).mean_gains for sigma in (0, 6))
    links = np.triu_indices(61, 1)
    assert stats.kstest(10 * np.log10(shadowed[links] / plain[links]), stats.norm(0, 6).cdf).pvalue > 0.01


def test_random_nodes_are_uniform_over_the_ring():
    drawn = [deployed(nodes=40, min_distance=20, deployment=number) for number in range(20)]
    points = np.array([complex(*network.positions[node]) for network in drawn for node in network.nodes])
    assert 20 <= abs(points).min() < abs(points).max() <= 50
    assert stats.kstest(abs(points) ** 2, stats.uniform(400, 2100).cdf).pvalue > 0.01
    assert stats.kstest(np.angle(points), stats.uniform(-math.pi, 2 * math.pi).cdf).pvalue > 0.01


def test_a_deployment_follows_from_the_seed_and_its_number_and_grows_in_place():
    first = deployed().positions
    assert first == deployed(deployments=9, deployment=0).positions
    assert first.items() <= deployed(nodes=8).positions.items()
    assert len({first["n1"], deployed(seed=1).positions["n1"], deployed(deployment=1).positions["n1"]}) == 3


def test_nodes_within_the_reference_distance_bring_a_warning():
    with pytest.warns(ResultWarning, match="n2 to ap by 1.24 dB"):
        placed(reference_distance=11)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sink": "AP"}, "the sink 'AP' is not among the nodes; did you mean 'ap'"),
        ({"sink": "hub"}, "choose from: ap, n1, n2, n10"),
        ({"places": {**PLACES, 7: [1, 1], "7": [2, 2]}}, "the node '7' is named twice"),
        ({"places": {**PLACES, "n3": [0, 20]}}, r"'n1' and 'n3' are both at \[0.0, 20.0\]"),
        ({"places": {**PLACES, "n3": [1, 2, 3]}}, "as many coordinates as n3"),
        ({"places": {**PLACES, "n3": [1, math.nan]}}, "n3 must be a position"),
        ({"places": {"ap": [0, 0]}}, "no node besides the sink"),
        ({"places": {"ap": [0]} | {n: [n] for n in range(1, 1002)}}, "1,001 nodes .* limit is 1,000"),
        ({"fading": None}, "need a fading law"),
        ({"fading": "rayleigh"}, "must be a table such as"),
        ({"fading": {"model": "rayleigh", "mean": 2}}, "fading: the path loss sets each link's mean"),
        ({"fading": {"model": "rician"}}, "fading.k: the rician model needs this key"),
        ({"exponent": None}, "need a path-loss exponent"),
        ({"between_nodes": {"exponant": 2}}, "did you mean 'exponent'"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        placed(**keys)


@pytest.mark.parametrize(
    ("random", "message"),
    [
        ({"nodes": 5000}, "random.nodes: the limit is 1,000"),
        ({"radius": 1}, "set random.min_distance"),
        ({"min_distance": 60}, "must be at most radius"),
    ],
)
def test_bad_deployments_are_named(random, message):
    with pytest.raises(InputError, match=message):
        deployed(**random)


@pytest.mark.parametrize(
    ("second", "message"), [("n1", "its own partner"), ("ap", "is the sink"), ("n22", "did you mean 'n2'")]
)
def test_a_pair_needs_two_nodes(second, message):
    with pytest.raises(InputError, match=message):
        placed(fading=Rayleigh(1)).pair("n1", second)
