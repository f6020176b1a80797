"""With `fit`, everything that a policy is measured against belongs to the rows that were run."""

import tomllib

import numpy as np
import pytest
from link_runs import MEANS, values
from typer.testing import CliRunner

from coopmac import Scenario, load_run, power_savings, read_trace, simulate, solve
from coopmac.cli.app import app
from coopmac.traces import Trace

pytestmark = pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")

GAINS = np.random.default_rng(2).exponential(np.array(MEANS)[:, None], (4, 400)) * np.repeat([1, 3], 200)
MINE = """
from coopmac import Powers

class Greedy:
    name = "greedy"

    def __init__(self, scenario):
        self.level = 1 / scenario.mean(lambda snr: snr.s10 > 0.3)

    def allocate(self, snr):
        return Powers(p10=self.level * (snr.s10 > 0.3))
"""


def scenario_file(folder, gains=GAINS, top="", fit="fit = 0.5"):
    np.savetxt(folder / "gains.csv", gains.T, delimiter=",", header="h10,h20,h12,h21", comments="")
    text = f'policies = ["none", "joint"]\n{top}\n[trace]\nfile = "gains.csv"\nunit = "power"\n{fit}\n'
    (folder / "drift.toml").write_text(text)
    return folder / "drift.toml"


def compared(folder, top, *options):
    line = ["compare", str(scenario_file(folder, top=top)), "--out", str(folder / "run"), *options]
    result = CliRunner().invoke(app, line, env={"COLUMNS": "200"}, catch_exceptions=False)
    return result.stdout, load_run(folder / "run")


def test_the_report_sets_each_policy_beside_its_kind_in_hindsight(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    report, run = compared(tmp_path, "pace = true", "--policy", f"{tmp_path}/mine.py:Greedy")
    later, best = Trace(*GAINS[:, 200:]), run.info["hindsight"]
    for name in ("none", "joint"):
        assert best[name] == pytest.approx(solve(later, name).analytical["sum_rate"], rel=1e-9)
    strong = later.gains.h10[later.gains.h10 > 0.3]
    assert best["greedy"] == pytest.approx(np.log2(1 + strong * 200 / len(strong)).sum() / 200)
    assert f"{values(run, 'joint')['sum_rate'] / best['joint']:.1%}" in report
    assert best["joint"] < run.info["held_out_bound"]
    assert set(run.summary["verdict"]) == {"held out"}
    assert "Over budget" not in report


def test_a_policy_that_overspends_gets_no_share_of_hindsight_and_is_pointed_to_pace(tmp_path):
    report, _ = compared(tmp_path, "")
    table = report[report.index("in hindsight") :].split("\n\n")[0]
    assert table.splitlines()[-1].split()[-2:] == ["over", "budget"]
    assert "Set pace = true" in report


def test_floors_that_were_met_only_on_the_fitted_rows_are_not_claimed(tmp_path):
    file = scenario_file(tmp_path, GAINS[:, ::-1], "pace = true\nmin_rate = [0.7, 0.7]")
    result = CliRunner().invoke(
        app, ["compare", str(file), "--out", str(tmp_path / "run")], env={"COLUMNS": "200"}
    )
    assert load_run(tmp_path / "run").info["policies"][1]["floor_share"] == 1
    assert "joint (misses floors)" in result.stdout
    assert "in hindsight, joint cannot meet min_rate" in result.output


def test_the_bound_is_not_set_against_theory_that_only_the_battery_kept_from_overspending(tmp_path):
    (tmp_path / "mine.py").write_text(MINE.replace("self.level = 1 /", "self.level = 50 /"))
    line = ["compare", str(scenario_file(tmp_path, top="pace = true", fit="")), "--out", f"{tmp_path}/run"]
    report = CliRunner().invoke(
        app, [*line, "--policy", f"{tmp_path}/mine.py:Greedy"], env={"COLUMNS": "200"}
    )
    run = load_run(tmp_path / "run")
    assert run.summary.query("metric == 'sum_rate'")["analytical"].iloc[-1] > run.info["outer_bound"]
    assert "and joint reaches" in report.stdout


def test_the_savings_are_those_on_the_rows_that_were_run(tmp_path):
    held_out = power_savings(scenario_file(tmp_path))
    assert held_out.equals(power_savings(scenario_file(tmp_path, GAINS[:, 200:], fit="")))


def test_inspect_suggests_pace_with_fit(tmp_path):
    scenario_file(tmp_path)
    line = ["inspect", str(tmp_path / "gains.csv"), "--out", str(tmp_path / "look")]
    assert CliRunner().invoke(app, line).exit_code == 0
    text = (tmp_path / "look" / "scenario.toml").read_text()
    for key in ("pace", "fit", 'unit = "power"'):
        text = text.replace(f"# {key}", key)
    scenario = Scenario(tomllib.loads(text), tmp_path / "look")
    assert (scenario.table.pace, scenario.channel.fit) == (True, 0.5)


@pytest.mark.parametrize("goal", [{}, {"objective": "max-min", "duplex": "half"}])
def test_pacing_keeps_most_of_hindsight_on_a_walking_body(measured, goal):
    """benchmarks/pacing.py does the same for 216 pairs of nodes in a basement."""
    links = {"h10": "pl_LeftWrist_Chest", "h20": "pl_LeftWrist_RightHip", "h12": "pl_Chest_RightHip"}
    columns = {link: f"data.{name}" for link, name in links.items()}
    file = measured / "csiro_ban" / "Male1_3kph_first20s_RESAVED.mat"
    trace = read_trace(file, unit="dB", offset_db=70, fit=0.5, h21="h12", **columns)
    policy = solve(trace, **goal)
    run = simulate(trace, policy, pace=True)
    assert values(run)[policy.problem.goal.headline] > 0.94 * run.info["hindsight"]["joint"]
    assert values(run)[["power1", "power2"]].max() <= 1 + 1e-9
