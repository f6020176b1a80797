"""Radios that mostly sleep give rough simulated values, which must not pass for the answer."""

import pytest

from coopmac import Channel, Discrete, Scenario, plot_comparison
from coopmac.analysis.reports.run import run_report
from coopmac.common.display.markup import as_text
from coopmac.traces import ResultWarning

RARELY_GOOD = Discrete([1e-10, 1e-8], [0.99, 0.01])
MOTES = Scenario(
    {
        "channel": Channel(RARELY_GOOD, RARELY_GOOD, Discrete([1e-8]), "h12"),
        "policies": ["none", "power-control"],
        "objective": "least-power",
        "min_rate": [0.01, 0.01],
        "power": "30 mW",
        "peak_power": "0 dBm",
        "noise": "-99 dBm",
        "circuit": {"efficiency": 0.04, "sending": "26 mW"},
        "blocks": 10_000,
    }
)


@pytest.fixture(scope="module")
def run():
    with pytest.warns(ResultWarning, match="the run is too short"):
        return MOTES.simulate()


def column(run, metric, name):
    return run.summary[run.summary["metric"] == metric].set_index("policy")[name]


def test_few_blocks_awake_and_missed_floors_warn_until_the_run_is_long_enough(run):
    floors, sleep = run.info["notes"]
    met = min(column(run, rate, "empirical")["power-control"] for rate in ("r1", "r2")) / 0.01
    assert float(floors.partition("power-control met ")[2][:4]) == pytest.approx(100 * met, abs=0.1)
    awake = 10_000 * (1 - column(run, "asleep1", "analytical")["power-control"])
    assert f"of power-control is awake for about {awake:.0f} of 10,000 blocks" in sleep
    assert not MOTES.replace({"blocks": 2_000_000}).simulate().info["notes"]


def test_the_report_gives_the_analytical_gain_and_says_that_the_rates_are_unequal(run):
    text = as_text(run_report(run))
    for name in ("analytical", "empirical"):
        before, after = 1000 * column(run, "weighted_power", name)
        assert f"{after - before:+#.4g} ({after / before - 1:+.1%})" in text
    assert "compare unequal rates" in text


def test_draws_are_in_milliwatts_and_only_peaks_in_dbm(run):
    text = as_text(run_report(run))
    assert text.count("dBm") == 2 + 4  # The limits in the heading, and each user's peak under each policy.
    assert f"{1000 * column(run, 'power1', 'empirical')['none']:#.4g} mW" in text


def test_the_figure_says_which_values_it_writes_and_against_what(run):
    before, after = 1000 * column(run, "weighted_power", "analytical")
    texts = [text.get_text() for text in plot_comparison(run).axes[0].texts]
    assert texts == [f"{before:#.4g}", f"{after:#.4g} ({after / before - 1:+.0%})", "analytical\n(vs. none)"]
    stale = Scenario({"channel": Channel(*[Discrete([1, 2])] * 4), "csi": {"delay": 1}, "blocks": 5000})
    assert plot_comparison(stale.simulate(["none"])).axes[0].texts[-1].get_text() == "simulated"
