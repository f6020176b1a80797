"""A measured network that was solved independently. The others are in tests/sim/networks, with their simulation."""

import json
from pathlib import Path

import pytest

from coopmac.policies.pairing import best_pairing
from coopmac.policies.request import Request
from coopmac.traces import read_network

EXPECTED = json.loads((Path(__file__).parents[2] / "reference" / "networks" / "expected.json").read_text())


def test_the_weakest_node_in_a_basement_gets_the_reference_rates(measured):
    log, expected = measured / "patwari_rti" / "basement_listenx_out_1.txt", EXPECTED["basement-fair"]
    nodes = [str(number) for number in range(1, 11)]
    network = read_network(log, sink="4", nodes=nodes, column=0, unit="dBm", offset_db=65, missing=[127])
    problem = Request(objective="max-min", coherence=0, duplex="half", case4="direct")
    for policy, value in expected["values"].items():
        pairing = best_pairing(network, policy, problem)
        assert pairing.metrics["least_rate"] == pytest.approx(value, rel=expected["relative_tolerance"])
        assert pairing.metrics["served"] == expected["served"][policy]
        assert pairing.proved
        assert pairing.gap < 1e-6
