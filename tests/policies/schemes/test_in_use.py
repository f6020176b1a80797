"""A scheme of one's own, through the commands, files, sweeps, workers, regions and savings."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from own_schemes import IN_TURNS, OWN, capacity, for_both
from typer.testing import CliRunner

from coopmac import (
    InputError,
    load_policy,
    load_run,
    load_scenario,
    power_savings,
    rate_regions,
    sweep,
)
from coopmac.analysis.style import styles
from coopmac.cli.app import app
from coopmac.policies.kinds import KINDS
from coopmac.sim.own.files import read_recipes

pytestmark = pytest.mark.filterwarnings("ignore:the run is too short")

CODE = """
import numpy as np
from coopmac import Mode, Scheme

def two_hops(snr, p1, p2):
    return np.log2(1 + np.minimum(snr.s12 * p1, snr.s20 * p2)) / 2, 0

hop = Mode(two_hops, sending=(0.5, 0.5), listening=(0, 0.5), share=1)
routing = Scheme("routing", [hop, hop.mirrored()])
"""
SCENARIO = """
policies = ["none", "joint"]
weights = [1, 0]
duplex = "half"
blocks = 5000
[channel]
h10 = { model = "constant", value = 0.1 }
h20 = { model = "constant", value = 2 }
h12 = { model = "discrete", values = [1, 4] }
h21 = "h12"
"""


@pytest.fixture(autouse=True)
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(CODE)
    Path("line.toml").write_text(SCENARIO)
    return load_scenario("line.toml")


def command(line, status=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


def rates(summary):
    return summary.query("metric == 'weighted_rate'").set_index("policy")["analytical"]


def test_the_flag_adds_both_policies_and_their_files_hold_no_code():
    command("compare line.toml --policy mine.py:routing --out run")
    run = load_run("run")
    assert list(run.policies) == ["none", "joint", "routing", "routing+control"]
    assert rates(run.summary)["routing"] == pytest.approx((np.log2(3) + np.log2(5)) / 4)
    assert "disagrees" not in set(run.summary["verdict"])
    log = run.blocks.query("policy == 'routing'")
    np.testing.assert_allclose(log["r1"], capacity(2 * np.minimum(log["h12"], 2)) / 2)
    np.testing.assert_allclose(log[["p12", "pu2"]], 1)

    file = "run/policies/routing-control.parquet"
    assert "no saved file holds code" in command(f"simulate line.toml --policy {file}", status=2)
    again = load_scenario("line.toml").simulate(load_policy(file, scheme=OWN["two_hops"]))
    assert rates(again.summary)["routing+control"] == rates(run.summary)["routing+control"]
    with pytest.raises(InputError, match="had other modes or rates"):
        load_policy(file, scheme=OWN["short_packets"])
    with pytest.raises(InputError, match="no policy of a Scheme"):
        load_policy("run/policies/joint.parquet", scheme=OWN["two_hops"])
    assert "is a Mode; give the Scheme" in command("compare line.toml --policy mine.py:hop", status=2)
    assert "routing" in command("compare line.toml --policy mine.py:rooting", status=2)


def test_the_sentence_on_the_bound_names_the_best_policy():
    by_the_receiver = SCENARIO.replace("value = 2", "value = 1e4").replace("value = 0.1", "value = 3")
    Path("near.toml").write_text(
        by_the_receiver.replace('"none"', '"compress-forward"').replace("half", "full")
    )
    assert "and compress-forward reaches" in command("compare near.toml --no-blocks")


def test_a_worker_that_lacks_the_file_runs_its_scheme(scenario):
    scenario = scenario.replace({"replications": 2})
    policies = [recipe.build(scenario) for recipe in read_recipes(["mine.py:routing"])]
    Path("mine.py").unlink()
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        there = scenario.simulate(policies, executor=executor)
    pd.testing.assert_frame_equal(there.summary, scenario.simulate(policies).summary)


def test_a_sweep_notices_that_the_formula_has_changed(scenario):
    def with_gap(gap):
        def rates(snr, p1, p2):
            return capacity(np.minimum(snr.s12 * p1, snr.s20 * p2) / gap) / 2, 0

        return {"mine": for_both(rates, **IN_TURNS)}

    ideal, lossy = (
        sweep(scenario, {"power": [1, 2]}, policies=with_gap(gap), theory_only=True, out="out").summary
        for gap in (1, 2)
    )
    for policy in ("mine", "mine+control"):
        assert rates(lossy)[policy].iloc[1] == pytest.approx(rates(ideal)[policy].iloc[0], rel=1e-4)


def test_at_its_saving_a_policy_matches_the_baseline(scenario):
    savings = power_savings(scenario.replace({"policies": ["none"]}), policies=OWN["two_hops"])
    _, textbook, control = savings["saving_db"]
    assert control > textbook > 0
    lowered = scenario.replace({"power": 10 ** (-control / 10)}).solve(OWN["two_hops"].with_control)
    assert lowered.analytical["weighted_rate"] == pytest.approx(np.log2(1.1), rel=1e-3)


def test_regions_take_the_scenarios_schemes_and_ones_own(scenario):
    scenario = scenario.replace({"policies": ["time-division+control"]})
    regions = rate_regions(scenario, schemes=[OWN["two_hops"]], tolerance=0.05, bound=False)
    reach = regions.boundary.groupby("policy")["rate1"].max()
    assert reach["time-division+control"] == pytest.approx(np.log2(1.1), rel=1e-4)
    assert reach["joint"] > reach["two_hops+control"] > reach["two_hops"]
    assert reach["two_hops"] == pytest.approx((np.log2(3) + np.log2(5)) / 4)
    assert not regions.accuracy.set_index("policy").loc["two_hops", "certified"]


def test_a_policy_that_passes_on_a_schemes_slots_is_scored_by_that_scheme(scenario):
    scenario = scenario.replace({"circuit": {"listening": 0.2}})
    solved = scenario.solve("amplify-forward")
    summary = scenario.simulate([solved, SimpleNamespace(name="wrapped", allocate=solved.allocate)]).summary
    values = summary.pivot(index="metric", columns="policy", values="empirical")
    pd.testing.assert_series_equal(values["wrapped"], values["amplify-forward"], check_names=False)
    assert values.loc[["listening_power2", "asleep1", "asleep2"], "wrapped"].tolist() == pytest.approx(
        [0.1, 0.5, 0]
    )


def test_each_policy_has_a_look_of_its_own():
    looks = styles([*KINDS, "mine", "mine+control"])
    assert len({(look["linewidth"], look["linestyle"]) for look in looks.values()}) == len(looks)
    assert len({(look["marker"], look["markerfacecolor"] == "white") for look in looks.values()}) == len(
        looks
    )
    assert looks["mine"]["color"] == looks["mine+control"]["color"]
