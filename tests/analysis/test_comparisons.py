import io

import pandas as pd
import pytest
from channels import TIES

from coopmac import analysis
from coopmac.policies import solve
from coopmac.sim import simulate
from coopmac.traces import InputError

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
