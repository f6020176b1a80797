"""What a release stored opens whole in every later one. The files in stored/ are never written again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from own_schemes import OWN
from typer.testing import CliRunner

from coopmac.analysis import load_network, load_regions, load_run, load_sweep, paired_gains, plot_comparison
from coopmac.cli.app import app
from coopmac.common.storage import FORMAT_VERSION, kind_of
from coopmac.policies import LinkSnr, Powers, load_policy
from coopmac.policies.allocation import mean_powers
from coopmac.sim import load_scenario, simulate, simulate_network
from coopmac.traces import read_trace

pytestmark = pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / f"v{request.param}", tmp_path / "stored")


def assert_holds(table, file):
    saved = pd.read_parquet(file)
    pd.testing.assert_frame_equal(table[saved.columns], saved)


def test_runs_sweeps_and_regions_load_with_every_row_and_column(stored):
    run, regions = load_run(stored / "run"), load_regions(stored / "regions")
    for name in ("summary", "tallies", "blocks", "frames", "packets"):
        assert_holds(getattr(run, name), stored / "run" / f"{name}.parquet")
    assert len(paired_gains(run)) == 10
    assert_holds(load_sweep(stored / "sweep").summary, stored / "sweep" / "summary.parquet")
    assert_holds(regions.boundary, stored / "regions" / "region.parquet")
    assert_holds(regions.points, stored / "regions" / "points.parquet")


@pytest.mark.parametrize("folder", ["run", "sweep", "regions"])
def test_they_can_be_reported_again(stored, folder):
    result = CliRunner().invoke(app, ["report", str(stored / folder)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert "joint" in result.stdout
    assert list((stored / folder).glob("*.png"))


def test_the_policies_send_the_same_powers_on_the_stored_trace(stored):
    files = [*(stored / "run" / "policies").iterdir(), stored / "table.parquet"]
    trace, policies = read_trace(stored / "trace.parquet"), [load_policy(file) for file in files]
    now = simulate(trace, policies, out=stored / "again").blocks
    then = pd.read_parquet(stored / "run" / "blocks.parquet")
    columns = ["h10", "h20", "h12", "h21", *Powers._fields]
    for name, own in now.groupby("policy"):
        earlier = then[then["policy"] == name.replace("table", "joint")]
        np.testing.assert_allclose(own[columns], earlier[columns], rtol=1e-9, atol=1e-12, err_msg=name)
    assert now["policy"].nunique() == 6


def test_a_subgradient_table_keeps_its_rate_and_its_history(stored):
    policy = load_policy(stored / "subgradient.parquet")
    summary = load_scenario(stored / "scenario.toml").simulate([policy]).summary.set_index("metric")
    assert len(policy.history) == 21
    assert summary.loc["weighted_rate", "analytical"] == pytest.approx(policy.history["best"].iloc[-1])


def test_an_adaptive_run_loads_and_can_be_reported_again(stored):
    run = load_run(stored / "adaptive")
    for name in ("summary", "tallies", "deliveries"):
        assert_holds(getattr(run, name), stored / "adaptive" / f"{name}.parquet")
    result = CliRunner().invoke(app, ["report", str(stored / "adaptive")], catch_exceptions=False)
    assert "relay load" in result.stdout


def test_a_sweep_of_theory_and_a_runs_savings_can_be_reported_again(stored):
    assert_holds(load_sweep(stored / "theory").summary, stored / "theory" / "summary.parquet")
    for folder, shown in (("theory", "20 dBm"), ("savings", "saving (dB)")):
        result = CliRunner().invoke(app, ["report", str(stored / folder)], catch_exceptions=False)
        assert shown in result.stdout


def test_the_aware_policies_send_the_same_powers_for_the_same_reports(stored):
    then, scenario = load_run(stored / "aware" / "run"), load_scenario(stored / "aware" / "scenario.toml")
    policies = [
        load_policy(stored / "aware" / "run" / "policies" / f"{name}.parquet") for name in then.policies
    ]
    now = scenario.simulate(policies, out=stored / "again")
    columns = list(Powers._fields)
    np.testing.assert_allclose(now.blocks[columns], then.blocks[columns], rtol=1e-9)
    np.testing.assert_allclose(now.summary["analytical"], then.summary["analytical"], rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("name", ["outage", "half-peak-fair"])
def test_real_radios_and_goals_keep_their_powers_and_their_report(name, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored" / "v1-goals" / name, tmp_path / name)
    run = load_run(folder)
    for policy, then in run.blocks.groupby("policy"):
        snr = LinkSnr(*(then[link] for link in ("h10", "h20", "h12", "h21")))
        now = mean_powers(load_policy(folder / "policies" / f"{policy}.parquet").allocate(snr))
        for power, sent in now._asdict().items():
            np.testing.assert_allclose(then[power], sent, rtol=1e-9, atol=1e-12, err_msg=policy)
    assert len(paired_gains(run)) == 6
    assert CliRunner().invoke(app, ["report", str(folder)], catch_exceptions=False).exit_code == 0


def test_a_paced_run_keeps_its_hindsight_and_its_report(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored" / "v1-paced", tmp_path / "paced")
    run = load_run(folder / "run")
    assert_holds(run.summary, folder / "run" / "summary.parquet")
    assert [policy["paced"] for policy in run.info["policies"]] == [False, True]
    again = load_scenario(folder / "scenario.toml").simulate()
    assert again.info["hindsight"] == pytest.approx(run.info["hindsight"], rel=1e-6)
    assert "in hindsight" in CliRunner().invoke(app, ["report", str(folder / "run")]).stdout


@pytest.fixture
def second(tmp_path):
    """What release 0.2.0 stored. Its figures are blank, to be small."""
    return shutil.copytree(Path(__file__).parent / "stored" / "v1-0.2.0", tmp_path / "stored")


def test_every_table_of_the_second_release_opens_whole(second):
    results = {name: load_run(second / name) for name in ("ties", "fitted", "link")}
    results["sweep"] = load_sweep(second / "sweep")
    results |= {folder: load_run(folder) for folder in results["sweep"].points["folder"]}
    for folder, result in results.items():
        for file in (second / folder).glob("*.parquet"):
            if file.stem != "grid":
                assert_holds(getattr(result, file.stem), file)
    regions = load_regions(second / "regions")
    assert_holds(regions.boundary, second / "regions" / "region.parquet")
    assert_holds(regions.points, second / "regions" / "points.parquet")
    gains = pd.DataFrame(read_trace(second / "trace.parquet").gains._asdict())
    pd.testing.assert_frame_equal(gains, pd.read_parquet(second / "trace.parquet")[gains.columns])
    assert len(load_policy(second / "subgradient.parquet").history) == 21
    assert load_policy(second / "link" / "policies" / "online.parquet").name == "online"
    sent = mean_powers(
        load_policy(second / "table.parquet").allocate(LinkSnr.checked(LinkSnr([1, 2], [1, 0], 0, 0)))
    )
    assert (list(sent.p10), list(sent.p20)) == ([0.5, 1.5], [0.75, 0])


def test_the_second_releases_files_are_all_known_as_coopmacs(second):
    assert not [file for file in second.glob("*/**/*.*") if kind_of(file) is None]


@pytest.mark.parametrize(
    ("folder", "shown"),
    [
        ("ties", "Outage probability"),
        ("fitted", "of it, on the fitted part"),
        ("link", "still held"),
        ("sweep", "turns | cut-set bound of the fitted part"),
        ("regions", "cut-set bound"),
    ],
)
def test_the_second_releases_results_can_be_reported_again(second, folder, shown):
    result = CliRunner().invoke(app, ["report", str(second / folder), "--format", "markdown"])
    assert shown in result.stdout


def test_a_stored_bound_on_the_fitted_rows_is_drawn_as_such(second):
    labels = [line.get_label() for line in plot_comparison(load_run(second / "fitted")).axes[0].lines]
    assert "cut-set bound of the fitted part" in labels


@pytest.mark.parametrize("name", ["ties", "fitted"])
def test_outage_policies_with_ties_and_half_duplex_policies_keep_their_values(second, name):
    policies = [load_policy(file) for file in (second / name / "policies").iterdir()]
    now = load_scenario(second / f"{name}.toml").simulate(policies).summary.set_index(["policy", "metric"])
    then = load_run(second / name).summary.query("policy != 'turns'").set_index(["policy", "metric"])
    columns = ["analytical", "empirical"]
    np.testing.assert_allclose(now.loc[then.index, columns], then[columns], rtol=1e-9, atol=1e-12)


def test_a_sweep_of_an_earlier_release_runs_again(second):
    before = set(load_sweep(second / "sweep").points["folder"])
    line = ["sweep", f"{second}/fitted.toml", "--out", f"{second}/sweep", "--workers", "1"]
    assert CliRunner().invoke(app, [*line, "--policy", f"{second}/mine.py:Turns"]).exit_code == 0
    points = load_sweep(second / "sweep").points
    assert not before & set(points["folder"])
    assert points["held_out_bound"].notna().all()


@pytest.mark.parametrize("name", ["cooperation", "joint"])
def test_policies_for_circuits_keep_their_values(name):
    folder = Path(__file__).parent / "stored" / "v1-circuits"
    policy = load_policy(folder / f"{name}.parquet")
    now = load_scenario(folder / "scenario.toml").simulate([policy]).summary.set_index("metric")["analytical"]
    assert now.to_dict() == pytest.approx(policy.analytical, rel=1e-9, abs=1e-12)
    assert now["listening_power2"] > 0


@pytest.mark.parametrize("name", ["cooperation", "joint"])
def test_half_duplex_outage_policies_keep_their_outage_and_their_powers(name):
    """Each of joint's blocks is the end of a search, which fixes its cost more closely than each user's part."""
    folder = Path(__file__).parent / "stored" / "v1-slotted-outage"
    policy = load_policy(folder / f"{name}.parquet")
    now = load_scenario(folder / "scenario.toml").simulate([policy]).summary.set_index("metric")["analytical"]
    assert now["block_outage"] == pytest.approx(policy.analytical["block_outage"], rel=1e-9)
    for metric in ("power1", "power2", "p12", "p21"):
        assert now[metric] == pytest.approx(policy.analytical[metric], rel=1e-3)


@pytest.mark.parametrize("name", ["decode-forward", "decode-forward+control", "two_hops", "two_hops+control"])
def test_policies_of_schemes_keep_their_values(name):
    folder = Path(__file__).parent / "stored" / "v1-schemes"
    policy = load_policy(folder / f"{name}.parquet", scheme=OWN.get(name.removesuffix("+control")))
    now = load_scenario(folder / "scenario.toml").simulate([policy]).summary.set_index("metric")["analytical"]
    # Another processor's rounding may end a search at a neighbouring level.
    assert now.to_dict() == pytest.approx(policy.analytical, rel=1e-4, abs=1e-12)
    assert now["p12"] > 0


def test_a_least_power_run_keeps_its_powers_and_says_who_pays(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored" / "v1-least-power", tmp_path / "stored")
    run = load_run(folder / "run")
    assert_holds(run.summary, folder / "run" / "summary.parquet")
    policies = [load_policy(folder / "run" / "policies" / f"{name}.parquet") for name in run.policies]
    now = load_scenario(folder / "scenario.toml").simulate(policies)
    columns = ["analytical", "empirical"]
    np.testing.assert_allclose(now.summary[columns], run.summary[columns], rtol=1e-9, atol=1e-15)
    assert now.info["power_alone"] == pytest.approx(run.info["power_alone"], rel=1e-5)
    shown = CliRunner().invoke(app, ["report", str(folder / "run")]).stdout
    assert "Total power, in mW" in shown
    assert "Who pays" in shown


def test_a_network_and_its_deployments_open_whole_and_can_be_reported_again(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored" / "v1-networks", tmp_path / "stored")
    run, deployments = load_network(folder / "network"), load_sweep(folder / "deployments")
    for result in (run, deployments):
        for name in ("summary", "nodes"):
            assert_holds(getattr(result, name), result.folder / f"{name}.parquet")
        printed = CliRunner().invoke(app, ["report", str(result.folder), "--format", "markdown"]).stdout
        assert "the weakest node gets" in printed
    assert deployments.run(0).links.equals(run.links)
    (file,) = run.info["policy_files"]["joint"].values()
    assert load_policy(run.folder / file).analytical["rate1"] in set(run.nodes["rate"])

    # The same seed still gives the same places, and the same fading on each link.
    scenario = load_scenario(folder / "scenario.toml").replace({"network.random.deployment": 0})
    again = simulate_network(scenario)
    pd.testing.assert_frame_equal(again.links, run.links)
    # Max-min fixes the least rate. What a stronger partner gets beyond it depends on the solver's path.
    now, then = (each.summary.query("metric == 'least_rate'")["empirical"] for each in (again, run))
    np.testing.assert_allclose(now, then, rtol=1e-4)
