import io

import numpy as np
import pytest
from channels import TIES

from coopmac.analysis import plot_policy
from coopmac.policies import Powers, solve
from coopmac.traces import InputError

GRID = {"h20": [1, 2, 4], "h10": [0, 3], "h12": 2, "h21": "h12"}


class Mirror:
    """Its powers show the SNRs that it was given."""

    name = r"$\mirror$"

    def allocate(self, snr):
        return Powers(p10=snr.s10, p12=snr.s12, p20=snr.s20, p21=snr.s21)


def cells(figure):
    """Each panel's values, from the bottom row up, by the first word of its title."""
    panels = [axes for axes in figure.axes if axes.get_title()]
    return {axes.get_title().split(":")[0]: axes.collections[0].get_array().tolist() for axes in panels}


def test_each_panel_shows_its_power_with_the_first_gain_across():
    figure = plot_policy(Mirror(), noise=(1, 2, 1), **GRID)
    shown = cells(figure)
    assert shown["p₂₀"] == [[1, 2, 4]] * 2
    assert shown["p₁₀"] == [[None] * 3, [3] * 3]
    assert (shown["p₁₂"], shown["p₂₁"]) == ([[2] * 3] * 2, [[1] * 3] * 2)
    assert shown["Case"] == [[2] * 3, [4] * 3]
    first = figure.axes[0]
    assert (first.get_xlabel(), first.get_xscale(), first.get_yscale()) == ("Gain h₂₀", "log", "linear")
    figure.savefig(io.BytesIO(), dpi=30)  # The name is not taken for mathematics.


def test_a_solved_policy_is_drawn_with_its_own_noise():
    policy = solve(TIES, "power-control", power=(1, 0), noise=(2, 1, 1))
    gains = np.array([1, 2, 3])
    row, _ = cells(plot_policy(policy, h10=gains, h20=[0, 1], h12="0 dB", h21=1))["p₁₀"]
    np.testing.assert_allclose(row + 2 / gains, 3, rtol=1e-6)  # (3 - 2/1) + (3 - 2/2) is three budgets.


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"h13": 1}, "no link 'h13'"),
        ({"h10": 1}, "two as sequences"),
        ({"h10": [3, 0]}, "rising order"),
        ({"h10": [-1, 0]}, "h10"),
        ({"h12": "h21"}, "no gains of its own"),
        ({"h12": float("nan")}, "h12"),
    ],
)
def test_a_bad_grid_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        plot_policy(Mirror(), **GRID | changes)


def test_a_policys_name_needs_a_scenario():
    with pytest.raises(InputError, match="name with scenario="):
        plot_policy("joint", **GRID)
