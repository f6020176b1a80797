import numpy as np
import pandas as pd
import pytest
from link_runs import MEANS, PAPER, Mirror, covers, quietly, rows, solved, values
from oracles import paper_bounds
from scipy import integrate, special, stats

from coopmac.analysis import paired_gains, plot_comparison, verdict
from coopmac.policies import LinkSnr, Powers
from coopmac.sim import simulate
from coopmac.traces import Channel, Discrete, InputError, Rayleigh, ResultWarning, Trace


def test_ideal_feedback_is_the_ergodic_run():
    ideal = {"delay": 0, "period": 1, "error": 0}
    with_table, without = (simulate(PAPER, solved("joint"), blocks=5000, csi=csi) for csi in (ideal, None))
    pd.testing.assert_frame_equal(with_table.summary, without.summary)


def test_enough_bits_lose_nothing_on_a_finite_law():
    channel = Channel(Discrete([0.1, 0.4, 1]), Discrete([0.2, 0.9]), Discrete([0.3, 2], [0.9, 0.1]), "h12")
    runs = [simulate(channel, solved("joint", channel), blocks=5000, csi=csi) for csi in ({"bits": 2}, None)]
    pd.testing.assert_series_equal(*map(values, runs))


@pytest.mark.parametrize("csi", [{"delay": 1}, {"error": 1}])
@pytest.mark.parametrize("name", ["power-control", "joint"])
def test_useless_knowledge_gives_the_rates_of_independent_known_and_true_states(name, csi):
    known, true = np.random.default_rng(1).exponential(np.array(MEANS)[:, None], (2, 4, 400_000))
    expected = np.mean(paper_bounds(true, solved(name).allocate(LinkSnr(*known))), axis=1) / np.log(2)
    summary = rows(simulate(PAPER, solved(name), blocks=100_000, csi=csi))
    for metric, truth in zip(("r1", "r2", "coherent", "decode"), expected, strict=True):
        assert covers(summary.loc[metric], truth)
    assert covers(summary.loc["sum_rate"], min(expected[2:]))
    assert covers(summary.loc["power1"], 1)


@pytest.mark.parametrize("cause", ["error", "doppler"])
def test_partial_knowledge_matches_the_integral_over_correlated_rayleigh_pairs(cause):
    """Given the known gain x, the true one is a scaled non-central chi-squared."""
    kept = special.j0(2 * np.pi * 0.05 * 3) ** 2
    law, csi = (
        (Rayleigh(1), {"error": 1 - kept}) if cause == "error" else (Rayleigh(1, doppler=50), {"delay": 3})
    )
    run = simulate(Channel(law, "h10", "h10", "h10"), Mirror(), blocks=200_000, csi=csi)
    known, true = np.meshgrid(np.linspace(0, 14, 281), np.linspace(0, 14, 281))
    density = np.exp(-known) * stats.ncx2.pdf(true, 2, 2 * kept * known / (1 - kept), scale=(1 - kept) / 2)
    density[0] = np.exp(-known[0] / (1 - kept)) / (1 - kept)
    expected = integrate.simpson(integrate.simpson(density * np.log2(1 + known * true), dx=0.05), dx=0.05)
    assert covers(rows(run).loc["r1"], expected)


@pytest.mark.parametrize("batch", [1, 4, 100])
def test_each_block_uses_the_newest_report_that_has_arrived(batch, tmp_path):
    gains = np.arange(1.0, 13)
    run = quietly(Trace(*[gains] * 4), Mirror(), csi={"delay": 2, "period": 3}, batch=batch, out=tmp_path)
    assert run.blocks["p10"].tolist() == [0, 0, 1, 1, 1, 4, 4, 4, 7, 7, 7, 10]
    np.testing.assert_allclose(run.blocks["r1"], np.log2(1 + gains * run.blocks["p10"]))


def test_one_bit_reports_the_mean_of_each_half_of_the_law(tmp_path):
    blocks = simulate(PAPER, Mirror(), blocks=2000, csi={"bits": 1}, out=tmp_path).blocks
    halves = 0.3 * (1 + np.log(2) * np.sign(blocks["h10"] - 0.3 * np.log(2)))
    np.testing.assert_allclose(blocks["p10"], halves, rtol=1e-3)


def test_perfect_knowledge_is_shown_as_a_reference_and_not_as_a_disagreement():
    run = simulate(PAPER, solved("joint"), blocks=5000, csi={"delay": 1})
    row = rows(run).loc["sum_rate"]
    assert row["analytical"] == pytest.approx(solved("joint").analytical["sum_rate"])
    assert row["ci_high"] < 0.6 * row["analytical"]
    assert set(run.summary["verdict"]) == {"reference"}
    assert "reference" in verdict(run)
    assert "disagree" not in verdict(run).lower()


def test_a_policy_that_overspends_on_coarse_reports_is_flagged_everywhere():
    policies = [solved(name, power=(0.3, 0.3)) for name in ("none", "power-control")]
    run = simulate(PAPER, policies, blocks=50_000, csi={"bits": 2})
    # Each direct link is reported as one of four equally likely levels, the means of its quartiles.
    edges = np.append(-np.log([1, 0.75, 0.5, 0.25]), 800)
    levels = 0.3 * 4 * -np.diff((edges + 1) * np.exp(-edges))
    s10, s20 = (grid.ravel() for grid in np.meshgrid(levels, levels))
    powers = policies[1].allocate(LinkSnr(s10, s20, s10, s20))
    spent = values(run, "power-control")[["power1", "power2"]].sum()
    assert spent == pytest.approx(np.mean(powers.p1 + powers.p2), rel=0.02)
    assert spent > 0.63
    assert set(run.summary.loc[run.summary["over_budget"], "policy"]) == {"power-control"}
    assert paired_gains(run)["over_budget"].all()
    labels = [label.get_text() for label in plot_comparison(run).axes[0].get_yticklabels()]
    assert labels == ["none", "power-control\n(over budget)"]


def test_a_policy_that_cannot_bear_the_wait_for_the_first_report_is_told_why():
    class Inversion:
        name = "inversion"

        def allocate(self, snr):
            with np.errstate(divide="ignore"):
                return Powers(p10=1 / snr.s10)

    with pytest.raises(InputError, match=r"infinite.*until the first channel report arrives"):
        simulate(PAPER, Inversion(), blocks=100, csi={"delay": 1})


def test_a_long_wait_for_the_first_report_is_told():
    with pytest.warns(ResultWarning, match="10% of the run passes before the first channel report"):
        simulate(PAPER, solved("none"), blocks=5000, csi={"delay": 500})


@pytest.mark.parametrize(
    ("csi", "message"),
    [
        ({"delay": -1}, "csi.delay: .*at least 0"),
        ({"delay": 1.5}, "csi.delay: .*whole number"),
        ({"delay": 1000}, "csi.delay: no report would ever arrive"),
        ({"period": 0}, "csi.period"),
        ({"period": 10**30}, "csi.period"),
        ({"error": 1.5}, "csi.error"),
        ({"bits": 0}, "csi.bits"),
        ({"bits": 17}, "csi.bits"),
        ({"dealy": 1}, "did you mean 'delay'"),
        (3, "csi: this must be a table"),
    ],
)
def test_bad_settings_are_refused(csi, message):
    with pytest.raises(InputError, match=message):
        simulate(PAPER, solved("none"), blocks=1000, csi=csi)
