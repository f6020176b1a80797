"""The command's output, and the figure."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from coopmac.analysis.sweeps.figure import plot_sweep
from coopmac.analysis.sweeps.scales import scale_of
from coopmac.cli.app import app
from coopmac.common.errors import InputError
from coopmac.sim import load_scenario, sweep

pytestmark = pytest.mark.filterwarnings("ignore::coopmac.common.errors.ResultWarning")

SCENARIO = """
blocks = 3000
policies = ["none", "power-control"]
[channel]
h10 = { model = "discrete", values = [0.1, 2] }
h20 = { model = "discrete", values = [0.4, 1] }
h12 = { model = "constant", value = 3 }
h21 = "h12"
[sweep]
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.setattr("coopmac.sim.sweeps.runner.local_pool", ThreadPoolExecutor)

    def run(grid, *flags):
        (tmp_path / "grid.toml").write_text(SCENARIO + grid)
        arguments = ["sweep", str(tmp_path / "grid.toml"), "--out", str(tmp_path / "out"), *flags]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return run


@pytest.fixture
def swept(tmp_path):
    (tmp_path / "grid.toml").write_text(SCENARIO)
    return lambda grid: sweep(load_scenario(tmp_path / "grid.toml"), grid, out=tmp_path / "out")


def curve(panel, label):
    (line,) = (line for line in panel.lines if line.get_label() == label)
    return line.get_xydata().T


def test_the_command_reports_and_so_does_a_resume(tmp_path, command):
    grid, flags = '"power.0, power.1" = ["0 dB", "10 dB"]', ("--precision", "1e-9", "--seed", "4")
    first, again = command(grid, *flags), command(grid, *flags)
    assert (first.exit_code, again.exit_code, first.stdout) == (0, 0, again.stdout)
    assert "2 already saved, 0 to run" in again.stderr
    rates = pd.read_parquet(tmp_path / "out/summary.parquet").query("metric == 'weighted_rate'")["empirical"]
    assert all(f"{rate:#.5g}" in first.stdout for rate in rates)

    (tmp_path / "out/sweep.png").unlink()
    report = CliRunner().invoke(app, ["report", str(tmp_path / "out")])
    assert report.stdout == first.stdout
    assert all("not reached" in text for text in (first.stderr, again.stderr, report.stderr))
    assert (tmp_path / "out/sweep.png").exists()


def test_a_failed_point_makes_the_status_1(command):
    result = command("protocol.codeword = [10, 9000]")
    assert result.exit_code == 1
    assert "error: no result at protocol.codeword = 9000: protocol" in result.stderr
    assert "Goodput of user 2" in result.stdout


@pytest.mark.parametrize(
    ("grid", "flags", "message"),
    [
        ("sede = [1]", [], "did you mean 'seed'"),
        ("seed = [1, 2]", ["--seed", "3"], "--seed cannot set it"),
        ("protocol.codeword = [9000]", [], "shorten codeword"),
    ],
)
def test_bad_input_makes_the_status_2(command, grid, flags, message):
    result = command(grid, *flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_each_panel_shows_its_own_rows_in_order(swept):
    result = swept({"case4": ["best"], "weights": [[1, 1], [2, 1]], "power.0": ["10 dB", "-10 dB", 1]})
    panels = plot_sweep(result).axes
    assert [panel.get_xlabel() for panel in panels] == ["Transmit SNR of user 1 (dB)"] * 2
    rows = result.summary.query("metric == 'weighted_rate' and policy == 'none' and weights == '[2, 1]'")
    rows = rows.sort_values("power.0")
    assert panels[1].get_title() == "Rule for case 4: best, weight: [2, 1]"
    np.testing.assert_array_equal(curve(panels[1], "none"), [[-10, 0, 10], rows["empirical"]])
    np.testing.assert_array_equal(panels[1].lines[0].get_ydata(), rows["analytical"])
    bars = np.array(panels[1].collections[0].get_segments())[:, :, 1]
    np.testing.assert_array_equal(bars, rows[["ci_low", "ci_high"]])

    panels = plot_sweep(result, "rate1", x="weights").axes
    assert [tick.get_text() for tick in panels[2].get_xticklabels()] == ["[1, 1]", "[2, 1]"]
    with pytest.raises(InputError, match="did you mean 'rate1'"):
        plot_sweep(result, "rate_1")
    with pytest.raises(InputError, match="was not swept"):
        plot_sweep(result, x="seed")


def test_overspending_is_ringed(swept):
    result = swept({"seed": [1, 2]})
    table = result.summary
    table["over_budget"] = (table["seed"] == 2) & (table["policy"] == "none") & (table["metric"] == "power2")
    (panel,) = plot_sweep(result).axes
    np.testing.assert_array_equal(curve(panel, "over budget"), curve(panel, "none")[:, 1:])


def test_throughput_gets_panels_and_a_failed_point_a_gap(swept):
    result = swept({"traffic.rate": [[100, 100]], "protocol.codeword": [5, 10, 9000]})
    panels = plot_sweep(result).axes
    assert [panel.get_ylabel().replace("\n", " ").split(" (")[0] for panel in panels[1:]] == [
        f"Throughput of user {user}" for user in (1, 2)
    ]
    assert np.isnan(curve(panels[1], "none")[1]).tolist() == [False, False, True]


def test_a_sweep_of_one_point_has_a_figure(swept):
    result = swept({})
    rate = result.summary.query("metric == 'weighted_rate' and policy == 'none'")["empirical"].item()
    assert curve(plot_sweep(result).axes[0], "none")[1].tolist() == [rate]


@pytest.mark.parametrize(
    ("key", "values", "kind", "names"),
    [
        ("csi.delay", [0, 5, 10, 15, 50], "symlog", None),
        ("csi.delay", [0, 5, 10, 20], "linear", None),
        ("power.0", list(range(1, 30)), "linear", None),
        ("power.0", [0.1, 1, 10], "log", None),
        ("power.0", [0, "0 dB"], "linear", ["0", "0 dB"]),
        ("power", [["0 dB"] * 2, ["3 dB"] * 2], "linear", None),
        ("trace.offset_db", [-10, 1, 10, 100], "linear", None),
        ("seed", [1, 2], "linear", ["1", "2"]),
        ("trace.file", ["logs/a.csv", "logs/b.csv"], "linear", ["a.csv", "b.csv"]),
        ("trace.file", ["a/log.csv", "b/log.csv"], "linear", ["a/log.csv", "b/log.csv"]),
    ],
)
def test_the_scale_suits_the_values(key, values, kind, names):
    scale = scale_of({key: values}, key)
    assert (scale.kind, scale.names) == (kind, names)
