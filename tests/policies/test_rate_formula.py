"""A rate formula that coopmac has never heard of needs no file but this one."""

import numpy as np
import pytest
from scipy.special import exp1

from coopmac import InputError, Powers, Scenario, TimeShare, paired_gains, sweep
from coopmac.policies.formulas.formula import RateFormula
from coopmac.policies.rates import Bounds

RAYLEIGH = {link: {"model": "rayleigh", "mean": 1} for link in ("h10", "h20", "h12", "h21")}
KEYS = {"channel": RAYLEIGH, "power": 4, "blocks": 50_000, "policies": ["none"], "target_rate": [0.25, 0.25]}


class WithCodingGap(RateFormula):
    """Each user has half of the band, and a code that makes use of only some of its SNR."""

    efficiency = 1

    def bounds(self, snr, powers, radio):
        r1, r2 = np.log2(1 + self.efficiency * np.array([snr.s10 * powers.p1, snr.s20 * powers.p2])) / 2
        return Bounds(r1, r2, r1 + r2, r1 + r2)


class Practical:
    name, rate_formula = "practical", WithCodingGap()

    def __init__(self, scenario):
        self.power = scenario.power

    def allocate(self, snr):
        sent = Powers(p10=self.power[0], p20=self.power[1])
        return TimeShare((snr.s12 / (1 + snr.s12), 1 / (1 + snr.s12)), (sent, sent))


def sum_rate(power):
    return np.exp(1 / power) * exp1(1 / power) / np.log(2)


def test_it_is_simulated_tallied_logged_and_judged(tmp_path):
    scenario = Scenario(KEYS)
    run = scenario.simulate([scenario.solve("none"), Practical(scenario)], out=tmp_path / "run")
    rows = run.summary.query("policy == 'practical'").set_index("metric")
    for metric, exact in (("sum_rate", sum_rate(4)), ("block_outage", 1 - np.exp(-2 * (2**0.5 - 1) / 4))):
        analytical, low, high, verdict = rows.loc[metric, ["analytical", "ci_low", "ci_high", "verdict"]]
        assert analytical == pytest.approx(exact, rel=1e-3)
        assert low < exact < high < low + 0.02
        assert verdict == "agrees"
    log = run.blocks.query("policy == 'practical'")
    np.testing.assert_allclose(log["r1"], np.log2(1 + 4 * log["h10"]) / 2)
    assert run.tallies.query("policy == 'practical'")["r1"].sum() == pytest.approx(log["r1"].sum())
    gain = paired_gains(run).iloc[0]
    assert gain["ci_low"] < gain["analytical"] < gain["ci_high"] < 0


def test_it_is_swept(tmp_path):
    scenario = Scenario(KEYS | {"sweep": {"power": [1, 10]}})
    summary = sweep(scenario, out=tmp_path / "sweep", policies=[Practical]).summary
    rows = summary.query("policy == 'practical' and metric == 'sum_rate'")
    assert rows["analytical"].tolist() == pytest.approx([sum_rate(1), sum_rate(10)], rel=1e-4)
    assert set(rows["verdict"]) <= {"agrees", "within chance"}


def test_a_sweep_notices_that_the_formula_alone_has_changed(tmp_path, monkeypatch):
    scenario, rates = Scenario(KEYS | {"blocks": 5000, "sweep": {"power": [1]}}), []
    for efficiency in (1, 0.5):
        monkeypatch.setattr(Practical.rate_formula, "efficiency", efficiency)
        summary = sweep(scenario, out=tmp_path, policies=[Practical]).summary
        rates += summary.query("policy == 'practical' and metric == 'sum_rate'")["analytical"].tolist()
    assert rates == pytest.approx([sum_rate(1), sum_rate(0.5)], rel=1e-4)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((1, 1), "must return Bounds"),
        (Bounds(np.ones(3), 1, 1, 1), "a value for each block"),
        (Bounds(np.nan, 1, 1, 1), "NaN"),
        (Bounds(1, 1, 3, 3), "over their sum"),
    ],
)
def test_a_formula_that_describes_no_region_is_refused(answer, cause):
    policy = Practical(scenario := Scenario(KEYS))
    policy.rate_formula = type("Broken", (RateFormula,), {"bounds": lambda *_: answer})()
    with pytest.raises(InputError, match=f"Broken.*{cause}"):
        scenario.simulate(policy)
