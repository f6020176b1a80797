import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0

from coopmac.analysis.inspection import inspect_scenario, plot_inspection
from coopmac.sim import Scenario, load_scenario


def test_rayleigh_statistics_match_their_closed_forms():
    moving = load_scenario("rayleigh").replace({"channel.h10.doppler": 10, "power.0": 10, "blocks": 400_000})
    found = inspect_scenario(moving)
    h10 = found.links.loc["h10"]
    assert h10["mean_snr_db"] == pytest.approx(10 * np.log10(3), abs=1e-3)
    assert h10["spread_db"] == pytest.approx(10 / np.log(10) * np.pi / np.sqrt(6), rel=1e-3)
    half = brentq(lambda x: j0(x) ** 2 - 0.5, 0, 2) / (2 * np.pi * 10)
    assert h10["coherence_time"] == pytest.approx(half, rel=0.03)
    assert found.cases.tolist() == pytest.approx([4 / 9, 2 / 9, 2 / 9, 1 / 9], abs=5e-4)


def test_dead_and_constant_links_are_described_and_drawn(tmp_path):
    (tmp_path / "m.csv").write_text("t,h10,h20,h12,h21\n0,0,2,1,0\n5,0,2,100,1\n10,0,2,1,1\n15,0,2,100,1\n")
    found = inspect_scenario(Scenario({"trace": {"file": "m.csv", "unit": "power", "time": "t"}}, tmp_path))
    assert found.links["dead"].tolist() == [1, 0, 0, 0.25]
    assert found.links.loc["h12", ["gain_db", "spread_db"]].tolist() == [10, 10]
    assert found.links["coherence_blocks"].isna().tolist() == [True, True, False, False]
    assert found.period == 5
    plot_inspection(found).savefig(tmp_path / "figure.png", dpi=30)


def test_a_measurement_has_a_coherence_time_only_if_its_period_is_known(tmp_path):
    (tmp_path / "m.csv").write_text("h10,h20,h12,h21\n1,2,1,2\n2,2,2,1\n3,1,3,1\n")
    scenario = Scenario({"trace": {"file": "m.csv", "unit": "power"}}, tmp_path)
    assert inspect_scenario(scenario).links["coherence_time"].isna().all()
    links = inspect_scenario(scenario.replace({"block_duration": 0.25})).links
    assert links["coherence_time"].tolist() == (0.25 * links["coherence_blocks"]).tolist()
