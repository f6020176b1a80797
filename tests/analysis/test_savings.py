import math
from pathlib import Path

import pytest
from typer.testing import CliRunner

from coopmac.analysis import load_run, power_savings
from coopmac.cli.app import app
from coopmac.policies import Powers
from coopmac.sim import Scenario
from coopmac.traces import InputError, ResultWarning


def law(*values):
    return {"model": "discrete", "values": list(values)}


BASE = Scenario(
    {
        "power": [1, 2],
        "channel": {"h10": law(0.05, 0.3, 2), "h20": law(0.1, 1), "h12": law(1, 4), "h21": "h12"},
    }
)
#: One user, whose link is dead half of the time.
ON_OFF = BASE.replace(
    {"channel.h10": law(0, 3), "channel.h20": law(0), "policies": ["none", "power-control"]}
)


def savings(scenario, *arguments, **keys):
    return power_savings(scenario, *arguments, **keys).set_index("policy")["saving_db"].to_dict()


def lowered(scenario, saving):
    return scenario.replace({"power": [budget * 10 ** (-saving / 10) for budget in scenario.power]})


def test_keeping_silent_on_a_dead_link_saves_3_db():
    half = 10 * math.log10(2)
    assert savings(ON_OFF) == pytest.approx({"none": 0, "power-control": half}, abs=2e-4)
    assert savings(ON_OFF, "power-control") == pytest.approx({"none": -half, "power-control": 0}, abs=2e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"weights": [3, 1], "power": "30 dBm", "noise": "10 dBm"},
        {"objective": "max-min"},
        {"duplex": "half", "peak_power": [1.5, 2.5], "policies": ["power-control", "joint"]},
    ],
    ids=str,
)
def test_solving_again_at_the_saving_gives_the_baselines_value(keys):
    scenario = BASE.replace(keys)
    metric = scenario.table.goal.headline
    target = scenario.solve("none").analytical[metric]
    for name, saving in savings(scenario).items():
        assert lowered(scenario, saving).solve(name).analytical[metric] == pytest.approx(target, rel=1e-4)


def test_so_it_does_for_outage_under_rayleigh_fading():
    keys = {"objective": "outage", "target_rate": [1, 1], "power": 10, "policies": ["power-control"]}
    scenario = BASE.replace(
        keys | {f"channel.{link}": {"model": "rayleigh", "mean": 1} for link in ("h10", "h20")}
    )
    saving = savings(scenario)["power-control"]
    target = scenario.solve("none").analytical["block_outage"]
    assert saving > 3
    assert lowered(scenario, saving).solve("power-control").analytical["block_outage"] == pytest.approx(
        target, rel=1e-3
    )


def test_a_baseline_with_power_to_spare_is_pointed_out():
    scenario = ON_OFF.replace({"objective": "outage", "target_rate": [1, 0]})
    with pytest.warns(ResultWarning, match="none itself would do as well"):
        found = savings(scenario)
    # The live half of the blocks needs a power of 1/3.
    assert found["power-control"] == pytest.approx(10 * math.log10(6), abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*cannot meet min_rate. it comes")
def test_floors_must_still_be_met():
    floor = 0.99 * BASE.solve("none").analytical["r1"]
    scenario = BASE.replace({"weights": [0, 1], "min_rate": [floor, 0], "policies": ["power-control"]})
    target = scenario.solve("none").analytical["weighted_rate"]
    again = lowered(scenario, savings(scenario)["power-control"]).solve("power-control")
    assert again.certificate.floor_share == 1
    assert again.analytical["weighted_rate"] == pytest.approx(target, rel=1e-3)
    with pytest.warns(ResultWarning, match="no power savings over none, which cannot meet min_rate"):
        assert math.isnan(savings(scenario.replace({"min_rate.0": 1.1 * floor}))["power-control"])


def test_no_power_can_make_up_for_a_peak():
    found = savings(BASE.replace({"peak_power": [1, 2], "policies": ["none"]}), "joint")
    assert found == {"none": -math.inf}


class Share:
    def __init__(self, scenario, share=0.25):
        self.level = share * scenario.power[0]

    def allocate(self, snr):
        return Powers(p10=self.level)


def test_ones_own_policy_gets_a_saving_if_it_follows_the_budgets():
    quarter = pytest.approx(10 * math.log10(4), abs=2e-4)
    assert -savings(ON_OFF, policies=Share)["Share"] == quarter
    assert savings(ON_OFF, "Share", policies=Share)["none"] == quarter
    for policy, why in (
        (Share(ON_OFF), "not built from"),
        (lambda scenario: Share(scenario, 2), "spends more"),
    ):
        with pytest.warns(ResultWarning, match=why):
            assert math.isnan(savings(ON_OFF, policies={"mine": policy})["mine"])


def test_a_baseline_must_exist_and_achieve_something():
    with pytest.raises(InputError, match="did you mean 'joint'"):
        power_savings(BASE, "jiont")
    with pytest.warns(ResultWarning, match="achieves nothing"):
        assert power_savings(ON_OFF.replace({"power": 0}))["saving_db"].isna().all()


def test_compare_prints_and_stores_them_for_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(
        'blocks = 2000\npolicies = ["power-control"]\n[channel]\nh10 = { model = "discrete", values = [0, 3] }\n'
        'h20 = { model = "constant", value = 0 }\nh12 = "h20"\nh21 = "h20"'
    )
    Path("mine.py").write_text(
        "import coopmac\nclass Fixed:\n def allocate(self, snr): return coopmac.Powers(1)"
    )
    for command in ("compare s.toml --savings --policy mine.py:Fixed --out run", "report run"):
        shown = CliRunner().invoke(app, command.split(), catch_exceptions=False).output
        assert ["power-control", "none", "3.01"] in [line.split() for line in shown.splitlines()]
        assert shown.count("Fixed has no power saving") == 1
    assert load_run("run").info["savings"][1]["saving_db"] == "nan"
