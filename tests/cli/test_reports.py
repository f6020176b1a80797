"""What a report leads with, the cut-set bound in it, and its markups."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from saving import coopmac, workplace  # noqa: F401

from coopmac.analysis import (
    load_run,
    load_sweep,
    plot_comparison,
    plot_learning,
    plot_policy,
    plot_power,
    plot_sweep,
)
from coopmac.policies import load_policy, solve
from coopmac.sim import load_scenario, simulate

STORED = Path(__file__).parents[1] / "stored" / "v1"
CHANNEL = """
blocks = 4000
[channel]
h10 = { model = "discrete", values = [0.2, 1, 3] }
h20 = { model = "discrete", values = [0.1, 0.8] }
h12 = { model = "discrete", values = [0.5, 4] }
h21 = { model = "discrete", values = [0.3, 2, 6] }
"""
TWO = 'policies = ["none", "joint"]\n'


def printed(command, keys, flags="", grid=""):
    Path("q.toml").write_text(keys + CHANNEL + (grid and f"[sweep]\n{grid}"))
    return coopmac(f"{command} q.toml --out out {flags}").stdout


def tidy(folder="out"):
    return pd.read_csv(io.StringIO(coopmac(f"report {folder} --format csv").stdout))


@pytest.mark.parametrize(
    ("keys", "metric", "title", "heading"),
    [
        ('duplex = "half"', "weighted_rate", "Sum rate", "half duplex, perfect phase lock, no peak limit"),
        (
            'objective = "max-min"\npeak_power = 2',
            "least_rate",
            "Rate of the weaker",
            "peak powers of 2 and 2",
        ),
        ('objective = "outage"\ntarget_rate = [1, 0.5]', "block_outage", "Outage", "Target rates: 1 and 0.5"),
    ],
)
def test_a_report_leads_with_the_objective(keys, metric, title, heading):
    text = printed("compare", TWO + keys)
    top, first = text.split("\n\n")[:2]
    values = load_run("out").summary.set_index(["policy", "metric"])["analytical"]
    assert heading in top
    assert first.startswith(title)
    assert f"{values['none', metric]:#.7g}" in first
    assert coopmac("report out").stdout == text
    assert coopmac("solve q.toml --policy none --out p.parquet").stdout.split("─\n")[1].startswith(metric)
    if metric == "block_outage":
        assert "cut-set" not in text
    else:
        bound = load_scenario("q.toml").outer_bound()
        stated = float(re.search(r"joint reaches ([\d.]+)%", text)[1])
        assert 0 <= 100 * values["joint", metric] / bound - stated < 0.1
        assert tidy().query("policy == 'cut-set bound'")[["metric", "analytical"]].to_numpy().tolist() == [
            [metric, pytest.approx(bound, rel=1e-13)]
        ]


def test_missed_floors_outage_and_an_incomplete_certificate_are_shown():
    text = printed("compare", TWO + "min_rate = [0, 0.9]\ntarget_rate = [0.3, 0.3]\npeak_power = 2")
    # Alone, user 2 has (log2 1.1 + log2 1.8) / 2 = 0.4928.
    assert re.search(r"none +54.7% +0.000 +0.4928", text)
    assert all(part in text for part in ("none (misses floors)", "Outage probability", "is not complete"))
    assert "none (misses floors)" in load_run("out")._repr_html_()


def test_floors_that_no_scheme_meets_leave_no_bound():
    assert "cut-set" not in printed("compare", TWO + "min_rate = [5, 5]")
    assert "no scheme of any kind" in coopmac("report out").stderr


@pytest.mark.parametrize("flags", ["", "--theory-only", "--replications 2"])
def test_a_sweep_has_each_points_bound_and_marks(flags):
    text = printed("sweep", TWO + "min_rate = [0, 0.4]", f"--workers 1 {flags}", 'power = ["-2 dB", "3 dB"]')
    scenario = load_scenario("q.toml")
    bounds = [scenario.replace({"power": power}).outer_bound() for power in ("-2 dB", "3 dB")]
    assert load_sweep("out").points["outer_bound"].tolist() == bounds
    assert re.search(
        rf"-2 dB +! .* {bounds[0]:#.4g}\n3 dB +[^!]* {bounds[1]:#.4g}\n\n! The policy misses", text
    )
    rows = tidy().query("policy == 'cut-set bound'")
    assert (rows["power"].tolist(), rows["analytical"].tolist()) == (
        ["-2 dB", "3 dB"],
        pytest.approx(bounds, rel=1e-13),
    )
    assert "| Transmit SNR | none | joint |" in coopmac("report out --format markdown").stdout


def bound_drawn(figure):
    [line] = [line for line in figure.axes[0].lines if line.get_label().startswith("cut-set bound")]
    return line


@pytest.mark.parametrize("objective", ["max-min", "weighted"])
def test_a_fitted_trace_is_set_against_the_bound_on_the_rows_that_were_run(objective):
    """The later rows are stronger, so joint spends more on them than it may."""
    gains = np.random.default_rng(1).exponential([0.3, 0.1, 0.6, 0.6], (400, 4))
    gains[200:] *= 1.5
    for name, rows in (("all", gains), ("later", gains[200:])):
        pd.DataFrame(rows, columns=["h10", "h20", "h12", "h21"]).to_csv(f"{name}.csv", index=False)
        keys = f'{TWO}objective = "{objective}"\n[trace]\nfile = "{name}.csv"\nunit = "power"\n'
        Path(f"{name}.toml").write_text(
            keys + ("fit = 0.5\n[sweep]\npower = [1, 2]" if name == "all" else "")
        )
    fitted, bound = (load_scenario(f"{name}.toml").outer_bound() for name in ("all", "later"))

    text, run = coopmac("compare all.toml --out out").stdout, load_run("out")
    metric = "least_rate" if objective == "max-min" else "weighted_rate"
    reached = run.summary.query(f"metric == {metric!r}").set_index("policy")["empirical"] / bound
    stated = re.search(rf"is {bound:#.4g} .* joint reaches (.*)% of it.*over budget.* none, with (.*)%", text)
    assert list(map(float, stated.groups())) == pytest.approx(list(100 * reached[["joint", "none"]]), abs=0.1)
    assert bound_drawn(plot_comparison(run)).get_xdata()[0] == pytest.approx(bound)
    row = tidy().query("policy == 'cut-set bound'")
    assert [row["analytical"].item(), row["empirical"].item()] == pytest.approx([fitted, bound])

    for flags, shown in (("", bound), ("--theory-only", fitted)):
        text = coopmac(f"sweep all.toml --out grid --workers 1 {flags}").stdout
        assert re.search(rf"\n1 .* {shown:#.4g}\n", text)
        assert bound_drawn(plot_sweep(load_sweep("grid"))).get_ydata()[0] == pytest.approx(shown)


def test_a_point_of_theory_alone_is_reported():
    printed("sweep", TWO + "target_rate = [0.3, 0.3]", "--workers 1 --theory-only", "power = [2]")
    for folder in (load_sweep("out").points["folder"][0], next((STORED / "theory" / "points").iterdir())):
        values = load_run(folder).summary.set_index(["policy", "metric"])["analytical"]
        text = coopmac(["report", str(folder)]).stdout
        assert f"{values['joint', 'weighted_rate']:#.7g}" in text
        assert re.search(rf"joint +1 +{values['joint', 'rate1']:#.4g}", text)
        assert "Nothing was simulated" in text
        assert "joint,rate1," in coopmac(["report", str(folder), "--format", "csv"]).stdout


WATTS = 'policies = ["none"]\npower = "-10 dBm"\nnoise = "0.1 mW"\npeak_power = "1 mW"\n'
PEAKS = "peak powers of 0.00 dBm and 0.00 dBm"


def test_a_run_gives_absolute_powers_in_dbm_and_draws_them_in_mw():
    text, run = printed("compare", WATTS), load_run("out")
    assert PEAKS in text
    assert re.search(r"none +1 +\S+ +-10.00 dBm +-10.00 dBm +0 mW +0 mW +-10.00 dBm", text)
    assert coopmac("report out").stdout == text
    assert tidy().query("metric == 'power1'")["empirical"].item() == pytest.approx(1e-4)
    bars, curves = plot_power(run).axes[0], plot_learning(run).axes[1]
    assert bars.get_xlabel().endswith("(mW)")
    assert curves.get_ylabel().endswith("(mW)")
    drawn = [bars.patches[0].get_width(), *(line.get_ydata()[0] for line in curves.lines)]
    assert drawn == pytest.approx([0.1] * 3)


def test_a_saved_policy_remembers_that_its_powers_are_absolute():
    text = printed("solve", WATTS, "--policy none --out p.parquet")
    assert PEAKS in text
    assert re.search("power2 +-10.00 dBm", text)
    channel = load_scenario("q.toml").channel
    for policy in (load_policy("p.parquet"), solve(channel, "none", power="-10 dBm", noise="0.1 mW")):
        assert "-10.00 dBm" in policy._repr_html_()
        assert plot_power(simulate(channel, policy, blocks=4000)).axes[0].get_xlabel().endswith("(mW)")
    picture = plot_policy(policy, h10=[1, 2], h20=[1, 2], h12=1, h21=1)
    assert picture.axes[-1].get_ylabel() == "Power of user 2 (mW)"
    assert picture.axes[-1].get_ylim() == pytest.approx((0, 0.1))


def test_sweeps_and_regions_know_that_their_powers_are_absolute():
    assert PEAKS in printed("sweep", WATTS, "--workers 1", "power = [1e-4, 2e-4]")
    [panel] = plot_sweep(load_sweep("out"), "power1").axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("Transmit power (W)", "Mean power of user 1 (mW)")
    assert list(panel.lines[-1].get_ydata()) == pytest.approx([0.1, 0.2])
    coopmac("region q.toml --out regions --tolerance 0.1")
    assert PEAKS in coopmac("report regions").stdout


def test_a_swept_objective_gets_a_table_for_each():
    text = printed("sweep", TWO, "--workers 1", 'objective = ["weighted", "max-min"]')
    assert re.findall(r"^(.*) \(bit/s/Hz\), simulated", text, re.MULTILINE) == [
        "Sum rate",
        "Rate of the weaker user",
    ]


def test_savings_come_out_in_every_markup():
    printed("compare", TWO, "--savings")
    saving = tidy().query("policy == 'joint' and metric == 'saving_db'")["analytical"].item()
    assert f"joint & none & {saving:.2f} \\\\" in coopmac("report out --format latex").stdout
    assert f"| joint | none | {saving:.2f} |" in coopmac("report out --format markdown").stdout
    summary = load_run("out").summary
    pd.testing.assert_series_equal(tidy()["empirical"][: len(summary)], summary["empirical"], rtol=1e-13)


@pytest.mark.parametrize("folder", ["run", "adaptive", "sweep", "regions"])
def test_the_first_releases_results_come_out_in_every_markup_and_stay_untouched(folder):
    before = sorted((STORED / folder).rglob("*"))
    for markup, sign in (("csv", "joint,"), ("latex", r"\bottomrule"), ("markdown", "| :--- |")):
        text = coopmac(["report", str(STORED / folder), "--format", markup]).stdout
        assert sign in text
        assert "cut-set" not in text
    assert sorted((STORED / folder).rglob("*")) == before


@pytest.mark.parametrize(
    ("line", "stem"),
    [("compare s.toml", "power"), ("sweep grid.toml --workers 1", "sweep"), ("inspect s.toml", "inspect")],
)
def test_figures_come_in_the_formats_that_are_asked_for(line, stem):
    coopmac(f"{line} --out out --figures pdf --figures svg")
    assert sorted(path.suffix for path in Path("out").glob(f"{stem}.*")) == [".pdf", ".svg"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare s.toml --figures eps", "pdf, svg or png"),
        ("region s.toml --width wide", '"column", "page"'),
        ("paper --width nan", "from 3 to 20"),
        ("sweep grid.toml --overlay power", "did you mean 'power.0'"),
        ("sweep grid.toml --overlay power.0", "horizontal axis"),
    ],
)
def test_a_bad_choice_is_refused_before_any_work(line, message):
    assert message in coopmac(f"{line} --out out", status=2).stderr
    assert not Path("out").exists()
