"""The command's output, and the figure."""

import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from coopmac import Channel, Constant, Powers, Scenario, Trace
from coopmac.analysis.reports.run import tidy_run
from coopmac.analysis.reports.sweep import sweep_report, tidy_sweep
from coopmac.analysis.sweeps.figure import plot_sweep
from coopmac.analysis.sweeps.scales import scale_of
from coopmac.cli.app import app
from coopmac.common.display.markup import as_markdown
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


def report_of(result):
    return as_markdown(sweep_report(result))


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (
            {"coherence": [0]},
            "Radio: full duplex, phase coherence as swept, no peak limit, no circuit power. Goal: the largest",
        ),
        (
            {"duplex": ["half"], "peak_power": [9]},
            "duplex as swept, perfect phase lock, peak power as swept,",
        ),
        ({"circuit.listening": [0]}, "efficiency 100%, circuit power 0 to send and as swept to listen."),
        (
            {"weights": [[2, 1]], "min_rate.0": [0]},
            "weighted rate, at weights as swept, with floors as swept.",
        ),
        ({"objective": ["max-min"], "target_rate": [[1, 1]]}, "Goal: as swept. Target rates: as swept."),
    ],
)
def test_the_heading_states_what_is_not_swept_of_the_radio_and_the_goal(grid, words):
    base = Scenario(tomllib.loads(SCENARIO)).replace({"policies": ["none"]})
    assert words in report_of(sweep(base, grid, theory_only=True))


class Spendthrift:
    name = "spendthrift"

    def __init__(self, scenario, times=2):
        self.powers = Powers(p10=times * scenario.power[0], p20=times * scenario.power[1])

    def allocate(self, snr):
        return self.powers


def test_tables_of_a_held_out_trace_have_hindsight():
    gains = np.random.default_rng(1).exponential(size=(4, 400))
    base = Scenario({"trace": Trace(*gains, fit=0.5), "policies": ["none"]})
    result = sweep(base, {"power": ["0 dB", "10 dB"]}, policies={"mine": partial(Spendthrift, times=1)})
    exact = [np.log2(1 + power * gains[:2, 200:].sum(axis=0)).mean() for power in (1, 10)]
    rows = tidy_sweep(result).query("metric == 'hindsight'")
    assert rows[["power", "policy"]].to_numpy().tolist() == [
        [power, policy] for power in ("0 dB", "10 dB") for policy in ("none", "mine")
    ]
    assert rows["analytical"].tolist() == pytest.approx(np.repeat(exact, 2))
    assert f"| 10 dB | {exact[1]:#.5g} | {exact[1]:#.5g} |" in report_of(result).partition("in hindsight")[2]


def test_least_power_has_the_powers_alone_in_csv_and_no_advice_to_pace():
    still = Channel(Constant(2), Constant(0), Constant(1), "h12")
    base = Scenario({"channel": still, "policies": ["power-control"], "power": 9})
    assert "pace = true" in report_of(sweep(base, policies=Spendthrift, theory_only=True))
    base = base.replace({"objective": "least-power", "min_rate": [1, 0]})
    result = sweep(base, {"min_rate": [[1, 0], [2, 0], [1, 1]]}, policies=Spendthrift, theory_only=True)
    assert "Over budget" in report_of(result)
    assert "pace" not in report_of(result)
    alone = "metric == 'power_alone1'"
    assert tidy_sweep(result).query(alone)["analytical"].tolist() == pytest.approx([1 / 2, 3 / 2, np.inf])
    assert tidy_run(result.run(1)).query(alone)["analytical"].tolist() == pytest.approx([3 / 2])


def test_a_swept_position_is_in_metres():
    key = "channel.geometry.user2.0"
    assert scale_of({key: [5, 10]}, key).label == "Position of user 2 along x (m)"
