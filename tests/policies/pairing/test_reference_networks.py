"""The analytical values of networks that were solved independently."""

import json
import tomllib
from pathlib import Path

import pytest

from coopmac.policies.pairing import best_pairing
from coopmac.policies.request import Request
from coopmac.traces.networks import NetworkTable

FOLDER = Path(__file__).parents[2] / "reference" / "networks"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.toml")))
def test_each_policys_best_pairing_has_the_reference_value(name):
    keys, expected = tomllib.loads((FOLDER / f"{name}.toml").read_text()), EXPECTED[name]
    network = NetworkTable(**keys.pop("network")).load(FOLDER, seed=0)
    keys.pop("policies", None)
    if "min_rate" in keys:
        keys["min_rate"] = [keys["min_rate"]] * 2
    for policy, value in expected["values"].items():
        pairing = best_pairing(network, policy, Request.of(**keys))
        assert pairing.headline == expected["goal"]
        assert pairing.metrics[pairing.headline] == pytest.approx(value, rel=expected["relative_tolerance"])
        assert pairing.metrics["served"] == expected.get("served", {}).get(policy, len(network.nodes))
        assert pairing.gap <= 1e-3
