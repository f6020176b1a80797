"""Figures are fit to submit, and honest about outage."""

import base64
import io
import re

import numpy as np
import pytest
from fontTools.ttLib import TTFont
from matplotlib.text import Text

from coopmac import analysis
from coopmac.analysis.outage_axis import NONE_SEEN
from coopmac.analysis.wording import key_words
from coopmac.sim import Scenario, sweep

pytestmark = pytest.mark.filterwarnings("ignore::coopmac.common.errors.ResultWarning")

LINK = {"model": "discrete", "values": [0.02, 0.5, 2], "probabilities": [1e-5, 0.3, 0.69999]}
BASE = Scenario(
    {
        "blocks": 2000,
        "policies": ["none", "joint"],
        "channel": {"h10": LINK, "h20": LINK, "h12": LINK, "h21": "h12"},
    }
)
OUTAGE = BASE.replace({"objective": "outage", "target_rate": [0.5, 0.5]})


def lines(panel, label):
    return [line for line in panel.lines if line.get_label() == label]


def saved(figure, form):
    figure.savefig(content := io.BytesIO(), format=form)
    return content.getvalue()


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    keys = {"power": ["0 dB", "3 dB", "6 dB"], "duplex": ["full", "half"]}
    return sweep(BASE, keys, out=tmp_path_factory.mktemp("grid"))


def test_every_figure_fits_one_column_with_its_text_embedded(grid):
    run = BASE.replace({"target_rate": [0.5, 0.5]}).simulate()
    plots = (analysis.plot_comparison, analysis.plot_convergence, analysis.plot_power, analysis.plot_learning)
    for figure in (*(plot(run, width="column") for plot in plots), analysis.plot_sweep(grid, width="column")):
        pdf = saved(figure, "pdf")
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf
        assert b"/MediaBox [ 0 0 252 " in pdf
        box = figure.get_tightbbox()
        assert 0 <= box.x0 < box.x1 <= 3.5
        assert not [
            text for text in figure.findobj(Text) if re.search(r"[a-z]_[a-z]|[a-z]\.\d", text.get_text())
        ]


def test_an_svg_holds_its_text_and_the_font_for_it(grid):
    svg = saved(analysis.plot_sweep(grid, "rate1"), "svg").decode()
    font = TTFont(io.BytesIO(base64.b64decode(re.search(r"font/ttf;base64,([^)]*)", svg)[1])))
    assert "Transmit SNR (dB)</text>" in svg
    assert set(map(ord, "Transmit SNR (dB)")) <= font.getBestCmap().keys()


def test_an_overlaid_key_shares_the_panel_with_its_bounds(grid):
    (panel,) = analysis.plot_sweep(grid, overlay="duplex").axes
    rows = grid.summary.query("policy == 'joint' and metric == 'weighted_rate'")
    for step, duplex in enumerate(("full", "half")):
        marks, bound = lines(panel, "joint")[step], lines(panel, "cut-set bound")[step]
        assert marks.get_linestyle() == "None"
        assert marks.get_ydata().tolist() == rows.loc[rows["duplex"] == duplex, "empirical"].tolist()
        assert bound.get_ydata().tolist() == grid.points.query("duplex == @duplex")["outer_bound"].tolist()


def test_no_outage_is_never_drawn_as_a_point(tmp_path):
    result = sweep(OUTAGE, {"power": [0.5, 10, 1000]}, out=tmp_path)
    rows = result.summary.query("policy == 'none' and metric == 'block_outage'")
    assert ((rows["analytical"] > 0).tolist(), (rows["empirical"] > 0).tolist()) == ([1, 1, 0], [1, 0, 0])
    (panel,) = analysis.plot_sweep(result).axes
    assert panel.get_yscale() == "log"
    np.testing.assert_array_equal(
        lines(panel, "none")[0].get_ydata(), [rows["empirical"].iloc[0], np.nan, np.nan]
    )
    np.testing.assert_array_equal(lines(panel, NONE_SEEN)[0].get_ydata(), [np.nan, *rows["ci_high"][1:]])
    assert lines(panel, "0 in theory")[0].get_xdata().tolist() == [1000]
    assert panel.get_ylim()[0] < rows["analytical"].iloc[1]


def test_a_run_with_no_outage_at_all_has_its_figures():
    run = OUTAGE.replace({"power": 1000}).simulate()
    for plot in (analysis.plot_comparison, analysis.plot_convergence, analysis.plot_learning):
        figure = plot(run)
        assert saved(figure, "pdf")
        assert "Outage" in figure.axes[0].get_xlabel() + figure.axes[0].get_ylabel()


@pytest.mark.parametrize(
    "radio", [{"duplex": "half"}, {"peak_power": [1.5, 3]}, {"duplex": "half", "peak_power": 1}]
)
def test_regions_nest_within_the_bound_on_any_radio(radio):
    scenario = BASE.replace({**radio, "channel.h20": {"model": "discrete", "values": [0.1, 0.8]}})
    regions = analysis.rate_regions(scenario, tolerance=0.02)
    for weights in ((1, 0), (3, 1), (1, 1), (1, 1.4), (0, 1)):
        most, there = regions.support(weights), scenario.replace({"weights": weights})
        single, bound = (
            most[["power-control", "cooperation"]],
            (regions.outer_bound.to_numpy() @ weights).max(),
        )
        assert most["none"] <= single.min() + 1e-7 <= single.max() + 1e-7 <= most["joint"] + 2e-7
        # The regions inherit corners, so only solving again shows that joint really reaches them.
        assert most["joint"] - 1e-6 <= there.solve("joint").analytical["weighted_rate"] <= bound + 1e-6
        assert -1e-6 <= bound / there.outer_bound() - 1 < 0.03
    assert len(lines(analysis.plot_regions(regions).axes[0], "cut-set bound")) == 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["noise.0"], "noise power at the receiver"),
        (["channel.h10.k"], "Rician K-factor of h₁₀"),
        (["channel.h12"], "fading law of h₁₂"),
        (["traffic.rate.0", "traffic.rate.1"], "offered traffic"),
        (["protocol.codeword", "csi.delay"], "codeword length and feedback delay"),
    ],
)
def test_keys_have_words(keys, words):
    assert key_words(keys)[0] == words


def legend_texts(figure):
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    return [[text.get_text() for text in legend.get_texts()] for legend in legends]


@pytest.fixture(scope="module")
def power_sweep():
    return sweep(BASE, {"power": [1, 2], "coherence": [0, 1]}, theory_only=True)


@pytest.mark.parametrize(
    "ask",
    [
        lambda figure: None,
        lambda figure: figure.legend(),
        lambda figure: figure.axes[0].legend(),
        lambda figure: figure.axes[1].legend(loc="lower right"),
    ],
    ids=["unasked", "figure", "panel", "placed"],
)
def test_a_users_curve_joins_the_one_legend(power_sweep, ask):
    figure = analysis.plot_sweep(power_sweep)
    (ours,) = legend_texts(figure)
    for panel in figure.axes:
        panel.plot([1, 2], [1, 2], label="my curve")
        panel.plot([1, 2], [2, 1])
    ask(figure)
    figure.savefig(svg := io.StringIO(), format="svg")
    assert svg.getvalue().count(">my curve<") == 1
    assert legend_texts(figure) == [[*ours, "my curve"]]
    height = figure.get_figheight()
    figure.axes[0].scatter([1], [1], label="my point")
    # This is how a notebook shows a figure once pyplot is loaded.
    figure.canvas.print_figure(io.BytesIO(), format="png", dpi=30)
    assert sorted(*legend_texts(figure)) == sorted([*ours, "my curve", "my point"])
    assert figure.get_figheight() == pytest.approx(height, abs=0.2)


def test_a_legend_that_the_user_removed_or_made_is_left_alone(power_sweep):
    figure = analysis.plot_sweep(power_sweep)
    figure.legends[0].remove()
    figure.axes[0].legend(handles=figure.axes[0].plot([1, 2], [1, 2], label="my curve"))
    figure.draw_without_rendering()
    assert legend_texts(figure) == [["my curve"]]


def test_a_figure_with_no_legend_on_top_gets_one_for_a_users_curve():
    figure = analysis.plot_policy("none", scenario=BASE, h10=[1, 2], h20=[1, 2], h12=1, h21=1)
    figure.axes[0].plot([1, 2], [1, 2], label="my threshold")
    figure.draw_without_rendering()
    assert legend_texts(figure)[0] == ["my threshold"]
