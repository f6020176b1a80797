import io
from pathlib import Path

import pandas as pd
import pytest
from channels import TIES

from coopmac import analysis
from coopmac.policies import solve
from coopmac.sim import load_scenario, simulate
from coopmac.sim import sweep as run_sweep
from coopmac.traces import InputError

STORED = Path(__file__).parents[1] / "stored" / "v1"
ODD_NAME = r"_[bold]$\oops$ ../x"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    policies = {
        "none": solve(TIES, "none"),
        "joint": solve(TIES, "joint"),
        ODD_NAME: solve(TIES, "power-control"),
    }
    return simulate(TIES, policies, blocks=5000, out=tmp_path_factory.mktemp("runs") / "run")


def test_a_run_loads_as_it_was_saved(run):
    loaded = analysis.load_run(run.folder)
    pd.testing.assert_frame_equal(loaded.summary, run.summary)
    pd.testing.assert_frame_equal(analysis.paired_gains(loaded), analysis.paired_gains(run))
    assert loaded.info["units"]["rate"] == "bit/s/Hz (log2, no factor 1/2)"
    assert len(list((run.folder / "policies").iterdir())) == 3


def test_print_shows_a_results_table(run):
    swept = analysis.load_sweep(STORED / "sweep")
    assert repr(run).startswith("<Run of 5,000")
    joint = run.summary.query("policy == 'joint' and metric == 'weighted_rate'").iloc[0]
    row = ["joint", "weighted_rate", f"{joint['analytical']:#.6g}", f"{joint['empirical']:#.6g}"]
    assert row in [line.split()[:4] for line in str(run).splitlines()]
    assert str(swept).splitlines()[1].split()[: len(swept.keys) + 1] == [*swept.keys, "metric"]


def test_a_paired_gain_matches_the_block_by_block_differences(run):
    r1 = run.blocks.pivot(index="block", columns="policy", values="r1")
    differences = r1["joint"] - r1["none"]
    gain = analysis.paired_gains(run, "r1", baseline="none").set_index("policy").loc["joint"]
    assert gain["empirical"] == pytest.approx(differences.mean())
    assert gain["ci_high"] - gain["ci_low"] == pytest.approx(2 * 1.96 * differences.sem(), rel=0.1)


def test_running_averages_end_at_the_summary(run):
    last = analysis.running_averages(run).groupby("policy").last()
    for row in run.summary.itertuples():
        assert last.loc[row.policy, row.metric] == pytest.approx(row.empirical)


def test_the_verdict_names_what_disagrees(run):
    assert analysis.verdict(run).startswith("Simulation agrees with theory")
    broken = analysis.load_run(run.folder)
    broken.summary.loc[broken.summary["policy"] == "joint", "verdict"] = "within chance"
    assert analysis.verdict(broken).startswith("Simulation is further from theory than usual: only")
    broken.summary.loc[0, "verdict"] = "disagrees"
    assert "DISAGREES" in analysis.verdict(broken)
    assert "rate1 of none" in analysis.verdict(broken)


@pytest.mark.parametrize("plot", [analysis.plot_comparison, analysis.plot_convergence, analysis.plot_power])
def test_figures_show_names_as_plain_text(run, plot):
    from matplotlib.text import Text

    figure = plot(run)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert ODD_NAME in {text.get_text().replace(r"\$", "$").strip() for text in figure.findobj(Text)}


def test_unknown_names_get_suggestions(run):
    with pytest.raises(InputError, match="did you mean 'sum_rate'"):
        analysis.paired_gains(run, "sumrate")
    with pytest.raises(InputError, match="did you mean 'none'"):
        analysis.paired_gains(run, baseline="non")
    with pytest.raises(InputError, match="no log of frames"):
        _ = run.frames


@pytest.mark.parametrize("theory_only", [False, True])
def test_a_sweeps_gains_are_those_of_each_point(theory_only, tmp_path):
    scenario = load_scenario("uniform").replace({"policies": ["none", "power-control"], "blocks": 2000})
    sweep = run_sweep(scenario, {"power": [1, 2]}, out=tmp_path, theory_only=theory_only)
    gains = analysis.paired_gains(sweep, "sum_rate", "none").set_index([*sweep.keys, "policy"])
    values = sweep.summary.query("metric == 'sum_rate'").set_index([*sweep.keys, "policy"])
    for column in ("analytical", "empirical"):
        excess = (values[column] - values[column].xs("none", level="policy")).drop("none", level="policy")
        assert gains[column].to_dict() == pytest.approx(excess.to_dict(), nan_ok=True)
    assert gains["ci_low"].isna().all() == sweep.theory_only


@pytest.mark.parametrize(
    "name", ["running_averages", "plot_comparison", "plot_convergence", "plot_power", "plot_learning"]
)
def test_what_needs_a_simulated_run_says_so(name):
    sweep = analysis.load_sweep(STORED / "theory")
    point = analysis.load_run(sweep.points["folder"][0])
    for given, message in ((point, "needs a simulation"), (sweep, "not a sweep"), ("runs/a", "load_run")):
        with pytest.raises(InputError, match=f"{name} .*{message}"):
            getattr(analysis, name)(given)


@pytest.mark.parametrize("name", ["plot_sweep", "plot_goodput_delay", "plot_regions"])
def test_the_figures_of_other_results_refuse_a_run(run, name):
    with pytest.raises(InputError, match=f"{name} takes .* not <Run"):
        getattr(analysis, name)(run)
