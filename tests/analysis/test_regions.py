import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from channels import TIES, constant
from region_checks import assert_convex_and_nested, assert_reference_values, assert_symmetric, polygons
from typer.testing import CliRunner

from coopmac.analysis import load_regions, plot_regions, rate_regions
from coopmac.analysis.regions.search import users_alike
from coopmac.cli.app import app
from coopmac.policies import solve
from coopmac.policies.problem import Problem
from coopmac.sim import Scenario
from coopmac.traces import Channel, Discrete, InputError, Rayleigh, ResultWarning

REFERENCE = Path(__file__).parents[1] / "reference"
UNEVEN = Channel(Discrete([0.1, 0.5, 2]), Discrete([0.2, 1]), Discrete([0.3, 3]), Discrete([0.1, 2]))
QUICK = {"tolerance": 0.02, "blocks": 2000}


@pytest.fixture(scope="module")
def uneven():
    return rate_regions(UNEVEN, tolerance=0.005, blocks=5000)


def test_the_true_boundary_is_within_the_stated_distance(uneven):
    assert_convex_and_nested(uneven.boundary)
    for row in uneven.accuracy.itertuples():
        assert row.relative_distance <= 0.005
        for angle in np.linspace(0.05, 1.5, 9):
            weights = np.cos(angle), np.sin(angle)
            optimum = solve(UNEVEN, row.policy, weights=weights).analytical["weighted_rate"]
            assert -1e-7 <= optimum - uneven.support(weights)[row.policy] <= row.distance + 1e-12


def test_each_vertex_is_achieved_by_the_policy_that_it_names(uneven):
    for vertex in uneven.boundary.iloc[::3].itertuples():
        mean = solve(UNEVEN, vertex.source, weights=(vertex.weight1, vertex.weight2)).analytical
        assert vertex.rate1 <= mean["r1"] + 1e-12
        assert vertex.rate2 <= mean["r2"] + 1e-12
        assert vertex.rate1 + vertex.rate2 <= min(mean["coherent"], mean["decode"]) + 1e-12


def test_the_simulated_points_agree_with_theory_and_lie_on_the_boundaries(uneven):
    points = uneven.points
    assert len(points) == 20
    assert points["verdict"].isin(["agrees", "within chance"]).all()
    for point in points.itertuples():
        rate = point.weight1 * point.rate1_analytical + point.weight2 * point.rate2_analytical
        assert rate == pytest.approx(uneven.support((point.weight1, point.weight2))[point.policy], rel=1e-7)


def test_constant_gains_give_the_textbook_pentagon():
    shapes = polygons(rate_regions(constant(1, 3, 0, 0), **QUICK).boundary)
    pentagon = np.log2([[1, 4], [5 / 4, 4], [2, 5 / 2], [2, 1]])
    np.testing.assert_allclose(shapes["none"], pentagon, atol=1e-12)
    np.testing.assert_allclose(shapes["joint"], pentagon, atol=1e-6)


def test_symmetry_is_found_and_not_only_imposed(monkeypatch):
    monkeypatch.setattr("coopmac.analysis.regions.regions.users_alike", lambda *_: False)
    assert_symmetric(rate_regions(TIES, tolerance=0.003, blocks=2000).boundary, tolerance=0.003)


def test_users_are_alike_only_if_swapping_them_changes_nothing():
    weak, strong, ones = Rayleigh(1), Rayleigh(2), (1, 1, 1)
    assert users_alike(Channel(weak, Rayleigh(1), strong, "h12"), Problem(power=(1, 1), noise=(3, 1, 1)))
    assert not users_alike(Channel(weak, weak, strong, strong), Problem(power=(1, 2), noise=ones))
    assert not users_alike(Channel(weak, weak, strong, strong), Problem(power=(1, 1), noise=(1, 1, 2)))
    assert not users_alike(Channel(weak, strong, strong, strong), Problem(power=(1, 1), noise=ones))
    assert not users_alike(Channel(weak, weak, "h10", weak), Problem(power=(1, 1), noise=ones))


@pytest.mark.parametrize(
    ("channel", "power"),
    [
        (constant(0, 0, 0, 0), (1, 1)),
        (constant(0, 1, 2, 2), (1, 1)),
        (UNEVEN, (1, 0)),
        (UNEVEN, ("-30 dB", "-30 dB")),
        (UNEVEN, ("50 dB", "50 dB")),
        (UNEVEN, ("30 dB", "-20 dB")),
    ],
    ids=["all dead", "no direct link", "no budget", "-30 dB", "50 dB", "unequal"],
)
def test_awkward_channels_give_sound_regions(channel, power):
    regions = rate_regions(channel, power=power, **QUICK)
    assert_convex_and_nested(regions.boundary)
    assert (regions.accuracy["relative_distance"] <= QUICK["tolerance"]).all()
    assert all(np.isfinite(plot_regions(regions).axes[0].axis()))


def test_the_papers_rule_is_not_credited_with_what_only_cooperation_achieves():
    most = rate_regions(constant(1, 1, 0.9, 0.9), power=(10, 10), case4="direct", **QUICK).support((1, 1))
    assert most["joint"] == pytest.approx(np.log2(21))
    assert most["cooperation"] > most["joint"] + 0.1


@pytest.mark.filterwarnings("ignore:.*too short")
@pytest.mark.parametrize("name", ["measured-basement", "measured-walking"])
def test_measured_regions_support_the_reference_values(name, measured):
    scenario = Scenario(tomllib.loads((REFERENCE / f"{name}.toml").read_text()), measured)
    regions = rate_regions(scenario, tolerance=0.02)
    assert_reference_values(regions.boundary, name, scenario.table.weights, 2e-6)
    assert_convex_and_nested(regions.boundary)


@pytest.mark.filterwarnings("ignore:.*too short")
@pytest.mark.parametrize(("fit", "meaning"), [({}, "the same trace"), ({"fit": 0.5}, "fitted part")])
def test_the_figure_says_what_a_trace_was_used_for(fit, meaning, tmp_path):
    gains = pd.DataFrame({"h10": [1, 3] * 50, "h20": 1, "h12": 0, "h21": 0})
    gains.to_csv(tmp_path / "trace.csv", index=False)
    scenario = Scenario({"trace": {"file": "trace.csv", "unit": "power", **fit}}, tmp_path)
    regions = rate_regions(scenario, tolerance=0.1)
    assert regions.support((1, 0))["none"] == pytest.approx(1.5)
    assert meaning in plot_regions(regions).legends[0].get_title().get_text()


def test_what_a_region_ignores_is_said():
    keys = tomllib.loads((REFERENCE / "no-fading.toml").read_text())
    with pytest.warns(ResultWarning, match=r"ignores \[csi\]"):
        rate_regions(Scenario(keys | {"csi": {"delay": 2}}), **QUICK)


def test_the_command_writes_regions_that_load_again(tmp_path):
    def region(*flags):
        line = ["region", str(REFERENCE / "all-cases-asymmetric.toml"), "--out", str(tmp_path), *flags]
        return CliRunner().invoke(app, line, catch_exceptions=False)

    first = region("--tolerance", "0.003", "--blocks", "2000", "--seed", "3")
    (tmp_path / "region.png").unlink()
    again = CliRunner().invoke(app, ["report", str(tmp_path)])
    assert (first.exit_code, again.exit_code, again.stdout) == (0, 0, first.stdout)
    assert {file.name for file in tmp_path.iterdir()} == {
        "region.parquet",
        "points.parquet",
        "region.png",
        "region.pdf",
    }
    boundary, loaded = pd.read_parquet(tmp_path / "region.parquet"), load_regions(tmp_path)
    assert_reference_values(boundary, "all-cases-asymmetric", (1, 3), 0.003)
    pd.testing.assert_frame_equal(loaded.boundary, boundary)
    assert loaded.info["seed"] == 3

    for flags, message in (((), "--force"), (("--force", "--tolerance", "0"), "tolerance must be")):
        refused = region(*flags)
        assert refused.exit_code == 2
        assert message in refused.output
    assert load_regions(tmp_path).info == loaded.info


def test_saved_regions_load_exactly_and_never_mix(uneven, tmp_path):
    uneven.save(tmp_path / "a")
    loaded = load_regions(tmp_path / "a")
    for name in ("boundary", "points", "accuracy"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(uneven, name))

    replace(uneven, info={**uneven.info, "seed": 9}).save(tmp_path / "b")
    (tmp_path / "b" / "points.parquet").replace(tmp_path / "a" / "points.parquet")
    with pytest.raises(InputError, match="different runs"):
        load_regions(tmp_path / "a")
    with pytest.raises(InputError, match="not a folder of regions"):
        load_regions(tmp_path)
