"""Circuits in runs: how any policy is metered, and the reports, figures, sweeps, regions and savings."""

import io

import numpy as np
import pandas as pd
import pytest
from channels import TIES, constant
from typer.testing import CliRunner

from coopmac import (
    Powers,
    Scenario,
    TimeShare,
    load_policy,
    power_savings,
    rate_regions,
    simulate,
    solve,
    sweep,
)
from coopmac.analysis import plot_power
from coopmac.cli.app import app
from coopmac.policies import policy_table
from coopmac.policies.formulas.formula import BlockMarkov, RateFormula
from coopmac.policies.rates import Airtime
from coopmac.traces import InputError, ResultWarning

pytestmark = pytest.mark.filterwarnings("ignore:the run is too short")

CIRCUIT = {"efficiency": 0.5, "sending": 0.2, "listening": [0.3, 0.4]}
LINKS = {"h10": [0.1, 0.5], "h20": [0.5, 2], "h12": [1, 8], "h21": [3]}
CHANNEL = {link: {"model": "discrete", "values": values} for link, values in LINKS.items()}
KEYS = {"channel": CHANNEL, "circuit": CIRCUIT, "blocks": 4000}
STILL = """
policies = ["none"]
power = ["30 mW", "0 mW"]
peak_power = "1 mW"
noise = { bandwidth = "250 kHz" }
blocks = 100
[circuit]
efficiency = 0.1
sending = "50 mW"
[channel]
h10 = { model = "constant", value = 3.0029116e-12 }
h20 = "h10"
h12 = "h10"
h21 = "h10"
"""


class Turns:
    """User 1 sends to its partner, then user 2 sends, and then both sleep."""

    name = "turns"

    def allocate(self, snr):
        return TimeShare((0.2, 0.3, 0.5), (Powers(p12=2), Powers(p20=1.0 * (snr.s10 > 0)), Powers()))


def column(run, name):
    return run.summary.set_index("metric")[name]


def test_a_policy_of_ones_own_is_metered_slot_by_slot(tmp_path):
    run = simulate(constant(1, 1, 1, 1), Turns(), circuit=CIRCUIT, power=0.8, blocks=50, out=tmp_path)
    expected = {"radiating_power1": 0.8, "sending_power1": 0.04, "listening_power1": 0, "asleep1": 0.8}
    expected |= {"radiating_power2": 0.6, "sending_power2": 0.06, "listening_power2": 0.08, "asleep2": 0.5}
    logged = pd.read_parquet(tmp_path / "blocks.parquet")[list(expected)].mean()
    for found in (column(run, "analytical"), column(run, "empirical"), logged):
        assert found[list(expected)].to_dict() == pytest.approx(expected)
    assert column(run, "empirical")[["power1", "power2"]].tolist() == pytest.approx([0.84, 0.74])
    assert column(run, "over_budget")[["power1", "power2"]].tolist() == [True, False]
    assert column(run, "peak")["power1"] == 2


@pytest.mark.parametrize("share", [0.5, 1.5])
def test_a_rate_formula_declares_its_own_airtime(share):
    class Relaying(RateFormula):
        bounds = BlockMarkov.bounds

        def airtime(self, powers, radio):
            return Airtime(0.5, share, 0, 0.25)

    class Steady:
        name, rate_formula = "steady", Relaying()

        def allocate(self, snr):
            return Powers(p10=1, p20=1)

    if share > 1:
        with pytest.raises(InputError, match="Relaying gave a share of airtime"):
            simulate(TIES, Steady(), circuit=CIRCUIT, blocks=50)
    else:
        found = column(simulate(TIES, Steady(), circuit=CIRCUIT, blocks=50), "empirical")
        assert found[["power1", "power2", "asleep1", "asleep2"]].tolist() == pytest.approx(
            [2.1, 2.2, 0.5, 0.25]
        )


@pytest.mark.parametrize("name", ["none", "cooperation", "joint"])
def test_files_and_tables_keep_a_policys_values(name, tmp_path):
    scenario = Scenario(KEYS)
    (solved := scenario.solve(name)).save(tmp_path / "policy.parquet")
    loaded = load_policy(tmp_path / "policy.parquet")
    assert (loaded.problem, loaded.analytical) == (solved.problem, solved.analytical)
    table = load_policy(policy_table(solved, scenario.channel))
    run = simulate(scenario.channel, {"loaded": loaded, "table": table}, blocks=4000)
    for _, rows in run.summary.groupby("policy"):
        assert rows.set_index("metric")["analytical"].to_dict() == pytest.approx(solved.analytical, abs=1e-12)
    assert "disagrees" not in set(run.summary["verdict"])


def test_a_policy_solved_without_circuits_is_charged_for_them():
    with pytest.warns(
        ResultWarning, match=r'solved for circuit null, but this run uses {"efficiency": \[0.5'
    ):
        run = simulate(TIES, solve(TIES, "none"), circuit=CIRCUIT, blocks=50)
    assert column(run, "empirical")["power1"] == pytest.approx(2.2)
    assert column(run, "over_budget")["power1"]


@pytest.mark.parametrize(
    "table",
    [
        {"protocol": {"codeword": 40, "frame": 2, "backoff": 0.3}},
        {"protocol": {"scheme": "adaptive"}},
        {"traffic": {}},
    ],
)
def test_link_schemes_are_metered_alike(table):
    scenario = Scenario(KEYS | {"policies": ["joint"]})
    plain, linked = (column(each.simulate(), "empirical") for each in (scenario, scenario.replace(table)))
    assert linked[plain.index].to_dict() == pytest.approx(plain.to_dict())


def test_what_cannot_be_solved_for_circuits_is_refused_by_name():
    for name in ("power-control-aware", "joint-aware"):
        with pytest.raises(InputError, match=rf"\[circuit\] cannot go with the {name} policy"):
            solve(TIES, name, circuit=CIRCUIT)
    with pytest.raises(InputError, match=r'\[circuit\] cannot go with objective = "outage"'):
        solve(TIES, circuit=CIRCUIT, objective="outage", target_rate=(1, 1))
    assert len(Scenario(KEYS | {"csi": {"delay": 1}}).table.policies) == 4


def test_the_report_gives_the_battery_and_the_energy_for_a_bit(tmp_path):
    """At its peak the user has an SNR of 3 and draws 60 mW, so it sends 500 kbit/s for half of the time."""
    (tmp_path / "still.toml").write_text(STILL)
    line = ["compare", str(tmp_path / "still.toml"), "--out", str(tmp_path / "run")]
    assert CliRunner().invoke(app, line).exit_code == 0
    shown, tidy = (
        CliRunner().invoke(app, ["report", line[-1], "--format", form]).stdout for form in ("markdown", "csv")
    )
    assert "efficiency 10%, circuit power 50 mW to send and 0 mW to listen" in shown
    assert "| 30.00 mW | 5.000 mW | 25.00 mW | 0 mW | 50.0% | 120.0 nJ |" in shown
    values = pd.read_csv(io.StringIO(tidy)).set_index("metric")["analytical"]
    assert values["energy_per_bit1"] == pytest.approx(1.2e-7)
    assert np.isnan(values["energy_per_bit2"])


def test_a_circuit_in_watts_warns_of_mixed_units_as_power_does():
    with pytest.warns(ResultWarning, match="circuit.sending is an absolute level, but noise"):
        assert solve(TIES, "none", circuit={"sending": "25 mW"}).in_watts
    with pytest.warns(ResultWarning, match='circuit.listening is in "dB" beside absolute levels'):
        solve(TIES, "none", noise="1 W", circuit={"listening": "-3 dB"})


def test_the_power_figures_bars_add_up_to_what_is_drawn():
    run = Scenario(KEYS | {"policies": ["joint"]}).simulate()
    for user, axes in enumerate(plot_power(run).axes, 1):
        widths = [bar.get_width() for bar in axes.patches]
        assert len(widths) == 6
        assert sum(widths) == pytest.approx(column(run, "empirical")[f"power{user}"])


def test_a_sweep_raises_one_users_cost_of_listening(tmp_path):
    keys = KEYS | {"policies": ["joint"], "sweep": {"circuit.listening.1": [0, 0.5, 50]}}
    summary = sweep(Scenario(keys), out=tmp_path, workers=1).summary.set_index("metric")["analytical"]
    assert summary["sum_rate"].is_monotonic_decreasing
    assert (summary["listening_power2"] > 0).tolist() == [False, True, False]


def test_a_region_does_not_mirror_users_whose_circuits_differ():
    channel, circuit = constant(1, 1, 0, 0), {"efficiency": (1, 1 / 3), "sending": 0}
    reach = rate_regions(channel, power=3, circuit=circuit, blocks=100, tolerance=0.1).boundary.groupby(
        "policy"
    )
    assert reach[["rate1", "rate2"]].max().to_numpy() == pytest.approx(np.tile([2, 1], (4, 1)))


def test_a_saving_is_one_of_drawn_power():
    scenario = Scenario(KEYS | {"policies": ["power-control"]})
    lowered = scenario.replace({"power": 10 ** (-power_savings(scenario)["saving_db"][0] / 10)})
    matched, baseline = lowered.solve("power-control"), scenario.solve("none")
    assert matched.analytical["sum_rate"] == pytest.approx(baseline.analytical["sum_rate"], rel=1e-4)
