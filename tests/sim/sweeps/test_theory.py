import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from coopmac.analysis import load_sweep, plot_sweep
from coopmac.cli.app import app
from coopmac.policies import Powers
from coopmac.sim import Scenario, sweep
from coopmac.traces import ResultWarning

LINK = {"model": "discrete", "values": [0.5, 2]}
BASE = Scenario(
    {
        "blocks": 5000,
        "policies": ["none", "joint"],
        "channel": {"h10": LINK, "h20": LINK, "h12": {"model": "constant", "value": 4}, "h21": "h12"},
    }
)
GRID = {"power": [0.5, 1, 2]}


class Fixed:
    name = "fixed"

    def allocate(self, snr):
        return Powers(p10=1, p20=1)


def test_it_gives_a_simulated_sweeps_theory_and_runs_no_block(tmp_path, monkeypatch):
    simulated = sweep(BASE, GRID, policies=Fixed(), out=tmp_path).summary
    monkeypatch.setattr("coopmac.sim.sweeps.tasks.replicate", None)
    theory = sweep(BASE, GRID, policies=Fixed(), out=tmp_path, theory_only=True).summary
    shared = ["power", "policy", "metric", "analytical", "integration_error", "budget", "over_budget"]
    assert_frame_equal(theory[shared], simulated[shared], check_exact=True)
    assert theory.dtypes.equals(simulated.dtypes)
    assert theory["empirical"].isna().all()
    assert set(theory.loc[theory["over_budget"], "power"]) == {0.5}
    assert_frame_equal(sweep(BASE, GRID, policies=Fixed(), out=tmp_path).summary, simulated)


def test_the_keys_of_a_simulation_rerun_nothing(tmp_path):
    sweep(BASE, GRID, out=tmp_path, theory_only=True)
    with pytest.warns(ResultWarning, match=r"theory alone ignores \[protocol\]"):
        sweep(
            BASE.replace({"seed": 3, "replications": 4, "protocol": {}}), GRID, out=tmp_path, theory_only=True
        )
    assert len(list((tmp_path / "points").iterdir())) == 3


def test_it_says_when_theory_assumes_perfect_reports(tmp_path):
    with pytest.warns(ResultWarning, match="perfect knowledge"):
        sweep(BASE, {"csi.delay": [1]}, out=tmp_path, theory_only=True)


def test_it_is_reported_and_drawn(tmp_path):
    sweep(BASE, GRID, out=tmp_path, theory_only=True)
    result = load_sweep(tmp_path)
    joint = list(result.summary.query("policy == 'joint' and metric == 'sum_rate'")["analytical"])
    shown = CliRunner().invoke(app, ["report", str(tmp_path)], catch_exceptions=False).stdout
    assert "analytical" in shown
    assert f"{joint[0]:#.6g}" in shown
    assert any(list(line.get_ydata()) == joint for line in plot_sweep(result).axes[0].lines)
