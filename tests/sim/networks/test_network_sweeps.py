"""Networks in sweeps, and random deployments."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from own_schemes import OWN
from scipy import stats
from typer.testing import CliRunner

from coopmac import (
    Constant,
    InputError,
    ResultWarning,
    Scenario,
    load_sweep,
    paired_gains,
    plot_node_rates,
    plot_sweep,
    simulate_network,
    sweep,
)
from coopmac.cli.app import app
from coopmac.sim.sweeps import tasks
from coopmac.traces import place_network

SCENARIO = """
policies = ["power-control", "joint"]
blocks = 500
seed = 4
[network]
fading = { model = "discrete", values = [0.5, 1.5] }
exponent = 3
reference_gain = 500
random = { nodes = 3, radius = 20, deployments = 3 }
"""
NETWORK = {"fading": {"model": "discrete", "values": [0.5, 1.5]}, "exponent": 3, "reference_gain": 500}
RANDOM = Scenario(
    {
        "policies": ["power-control", "joint"],
        "blocks": 500,
        "seed": 4,
        "network": NETWORK | {"random": {"nodes": 3, "radius": 20, "deployments": 3}},
    }
)


@pytest.fixture
def runs(monkeypatch):
    """Lists the scenario of each network that a sweep runs."""
    scenarios, run_network = [], tasks.run_network
    monkeypatch.setattr(
        tasks, "run_network", lambda *given: scenarios.append(given[0]) or run_network(*given)
    )
    return scenarios


def test_the_summary_has_the_mean_of_the_deployments_with_students_interval():
    result = sweep(RANDOM)
    singles = [simulate_network(RANDOM.replace({"network.random.deployment": number})) for number in range(3)]
    values = np.array([single.summary["empirical"] for single in singles])
    np.testing.assert_allclose(result.summary["empirical"], values.mean(axis=0))
    margins = stats.t.ppf(0.975, 2) * values.std(axis=0, ddof=1) / 3**0.5
    np.testing.assert_allclose(result.summary["ci_high"], values.mean(axis=0) + margins)
    assert len(set(values[:, 0])) == 3
    assert result.points["deployment"].tolist() == [0, 1, 2]
    last = result.nodes.query("deployment == 2").drop(columns="deployment").reset_index(drop=True)
    pd.testing.assert_frame_equal(last, singles[2].nodes)
    assert "mean over 3 deployments" in result._repr_html_()

    curve = plot_node_rates(result).axes[0].lines[1]
    rates = result.nodes.query("policy == 'joint'")["simulated_rate"]
    np.testing.assert_allclose(curve.get_ydata(), [(rates <= x).mean() for x in curve.get_xdata()])


def test_deployments_resume_and_more_can_be_added(tmp_path, runs):
    first = sweep(RANDOM, out=tmp_path)
    assert load_sweep(tmp_path).nodes.equals(first.nodes)
    more = sweep(RANDOM.replace({"network.random.deployments": 4}), out=tmp_path)
    assert [scenario.table.network.random.deployment for scenario in runs] == [0, 1, 2, 3]
    assert len(pd.read_parquet(tmp_path / "nodes.parquet")) == len(more.nodes) == 4 * 2 * 3
    assert not (tmp_path / "earlier").exists()


def test_any_key_can_be_swept_and_theory_alone_meets_the_same_deployments(tmp_path):
    two, grid = RANDOM.replace({"network.random.deployments": 2}), {"network.random.nodes": [1, 2]}
    simulated, theory = sweep(two, grid), sweep(two, grid, theory_only=True).save(tmp_path)
    assert simulated.keys == ["network.random.nodes"]
    assert simulated.summary.query("metric == 'served'")["empirical"].tolist() == [1, 1, 2, 2]
    assert theory.summary["analytical"].equals(simulated.summary["analytical"])
    assert (theory.summary["ci_high"] >= theory.summary["analytical"]).all()
    assert plot_sweep(theory).axes[1].get_ylabel().startswith("Rate of the weakest node")
    assert [panel.get_title() for panel in plot_node_rates(theory).axes] == [
        f"Number of nodes: {n}" for n in (1, 2)
    ]


def test_a_log_is_run_again_when_its_content_changes(tmp_path, runs):
    log = pd.DataFrame({"t": np.repeat(range(70), 3), "a": ["x", "y", "x"] * 70, "b": ["ap", "ap", "y"] * 70})
    keys = {"file": "log.csv", "time": "t", "sender": "a", "receiver": "b", "column": "snr", "unit": "dB"}
    scenario = Scenario(
        {"policies": ["none"], "network": {"sink": "ap", "trace": keys, "reciprocal": True}}, tmp_path
    )
    # The last two differ only in the order of the samples between the nodes.
    for between, total in (([3, 9], 1), ([3, 9], 1), ([9, 3], 2)):
        log.assign(snr=[1, 5, between[0], 1, 5, between[1]] * 35).to_csv(tmp_path / "log.csv", index=False)
        sweep(scenario, out=tmp_path / "out")
        assert len(runs) == total


def test_networks_that_are_objects_are_told_apart_by_their_gains():
    near, far = (
        place_network({"ap": [0], "a": [x]}, sink="ap", fading=Constant(1), exponent=2) for x in (1, 2)
    )
    scenario = Scenario({"network": near, "policies": ["none"], "blocks": 100})
    result = sweep(
        scenario, {"network": {"near": near, "far": far}}, policies=OWN["two_hops"], theory_only=True
    )
    rates = result.summary.query("policy == 'none' and metric == 'sum_rate'")["analytical"]
    assert rates.tolist() == pytest.approx([np.log2(3) / 2, np.log2(1.5) / 2])


def test_what_cannot_be_done_with_deployments_is_refused():
    with pytest.raises(InputError, match="has 3 deployments: give it to sweep"):
        simulate_network(RANDOM)
    with pytest.raises(InputError, match="same number of deployments"):
        sweep(RANDOM, {"network.random.deployments": [2, 3]})
    with pytest.raises(InputError, match=r"\[traffic\] cannot go with a network"):
        sweep(RANDOM.replace({"traffic": {}}))
    lone = RANDOM.replace({"network.random.nodes": 1, "network.random.deployments": 2})
    with pytest.warns(
        ResultWarning, match=r"no result at coherence = 1, .*deployment 0; .*weights cannot go"
    ):
        result = sweep(lone, {"together": {"coherence": [0, 1], "weights": [[1, 1], [1, 2]]}})
    assert result.failures["deployment"].tolist() == [0, 1]
    assert paired_gains(result)["coherence"].tolist() == [0]


def test_a_swept_budget_is_kept_apart_from_what_each_node_spends(tmp_path):
    keys = {"objective": "least-power", "min_rate": 0.5, "policies": ["none"]}
    network = place_network({"ap": [0], "a": [2]}, sink="ap", fading=Constant(4), exponent=2)
    sweep(Scenario({"network": network, **keys}), {"power": [2, 3]}, theory_only=True, out=tmp_path)
    result = load_sweep(tmp_path)
    assert result.nodes["power"].tolist() == [2, 3]
    # At a gain of 1, 1 bit/s/Hz for half of the time takes a mean power of a half.
    assert result.nodes["node_power"].tolist() == pytest.approx([0.5, 0.5], rel=1e-5)
    for panel in plot_node_rates(result).axes:
        assert panel.lines[0].get_xdata()[1] == pytest.approx(0.5, rel=1e-5)


def test_gains_are_paired_across_deployments_and_err_on_the_wide_side_in_one_network():
    result = sweep(RANDOM, {"power": [1, 4]})
    gains = paired_gains(result, "sum_rate").set_index("power")
    totals = result.nodes.groupby(["policy", "power", "deployment"])["simulated_rate"].sum()
    for power in (1, 4):
        test = stats.ttest_rel(totals["joint"][power], totals["power-control"][power])
        assert gains.loc[power, ["ci_low", "ci_high"]].tolist() == pytest.approx(test.confidence_interval())
        assert gains["empirical"][power] == pytest.approx(np.mean(test.confidence_interval()))

    gain = paired_gains(run := result.run(0)).iloc[0]
    plain, joint = run.summary.query("metric == 'sum_rate'").itertuples()
    assert gain.analytical == joint.analytical - plain.analytical
    assert (gain.ci_low, gain.ci_high) == (joint.ci_low - plain.ci_high, joint.ci_high - plain.ci_low)
    with pytest.raises(InputError, match="no paired gains for 'rate1'"):
        paired_gains(run, "rate1")


def test_the_command_runs_deployments_on_workers_and_reports_their_means(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("random.toml").write_text(SCENARIO)
    line = ["network", "random.toml", "--out", "out", "--workers", "1"]
    printed = CliRunner().invoke(app, line, catch_exceptions=False).stdout
    mean = load_sweep("out").summary.query("policy == 'joint' and metric == 'sum_rate'")["empirical"].item()
    assert printed.startswith(
        f"On average over 3 deployments, with joint, all the nodes together get {mean:#.4g}"
    )
    assert "Change from power-control to joint" in printed
    assert {path.name for path in Path("out").glob("*.png")} == {"rates.png", "sweep.png"}
    assert CliRunner().invoke(app, ["report", "out"]).stdout == printed
    assert "3 already saved" in CliRunner().invoke(app, line).output
