"""Values computed apart from the project: by CVXPY, by a dual method on 2^21 Sobol points, and by search."""

import json
import tomllib
from pathlib import Path

import pytest

from coopmac.sim import Scenario

FOLDER = Path(__file__).parents[1] / "reference"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_each_policy_reaches_its_reference_value(name, request):
    keys = tomllib.loads((FOLDER / f"{name}.toml").read_text())
    folder = request.getfixturevalue("measured") if "trace" in keys else FOLDER
    scenario, expected = Scenario(keys, folder), EXPECTED[name]
    tolerance, values = expected["relative_tolerance"], dict(expected["weighted_rate"])
    floor = values.pop("joint-best-at-least", values["joint"])
    if "blocks" in expected:
        assert len(scenario.channel) == expected["blocks"]

    solved = {policy: scenario.solve(policy) for policy in values}
    for policy, solution in solved.items():
        assert solution.certificate.converged
        assert solution.analytical["weighted_rate"] == pytest.approx(values[policy], rel=tolerance), policy
        error = abs(solution.analytical["weighted_rate"] - values[policy])
        assert error <= solution.certificate.integration_error + 2e-7 * max(values[policy], 1)

    best = scenario.replace({"case4": "best"}).solve("joint").analytical["weighted_rate"]
    assert best >= floor * (1 - tolerance)
    assert all(best >= other.analytical["weighted_rate"] * (1 - 1e-7) for other in solved.values())


REAL = {
    f"{folder}/{name}": expected
    for folder in ("real", "hardware")
    for name, expected in json.loads((FOLDER / folder / "expected.json").read_text()).items()
    if (FOLDER / folder / f"{name}.toml").exists()
}


@pytest.mark.filterwarnings("ignore:the run is too short")
@pytest.mark.parametrize("name", [name for name in REAL if "power-control" in REAL[name]["values"]])
def test_real_radios_and_goals_reach_their_reference_values_and_simulation_agrees(name, request):
    keys = tomllib.loads((FOLDER / f"{name}.toml").read_text())
    folder = request.getfixturevalue("measured") if "trace" in keys else FOLDER
    scenario, expected = Scenario(keys | ({} if "trace" in keys else {"blocks": 60_000}), folder), REAL[name]
    run = scenario.simulate()
    rows = run.summary[run.summary["metric"] == expected["goal"]].set_index("policy")
    found = rows["analytical"].to_dict() | (
        {"cut-set": scenario.outer_bound()} if "cut-set" in expected["values"] else {}
    )
    assert found == pytest.approx(expected["values"], rel=expected["relative_tolerance"], abs=1e-9)
    assert all(policy["certificate"]["converged"] for policy in run.info["policies"])
    assert set(rows["verdict"]) <= {"agrees", "within chance", "by construction"}
    assert "disagrees" not in set(run.summary["verdict"])
    assert not run.summary["over_budget"].any()
