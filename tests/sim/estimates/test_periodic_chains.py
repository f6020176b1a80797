"""Periodic chains keep the phase in which they start, so a run of two need not reach the ergodic rates."""

import pytest

from coopmac import Channel, Constant, Markov, simulate, solve
from coopmac.traces import ResultWarning

TWO = Markov([0.5, 2], [[0, 1], [1, 0]])
THREE = Markov([0.4, 1, 3], [[0, 1, 0], [0, 0, 1], [1, 0, 0]])
#: Its steps are random, but always between the first two states and the last two.
SIDES = Markov([0.2, 0.6, 1.5, 3], [[0, 0, 0.3, 0.7], [0, 0, 0.5, 0.5], [0.1, 0.9, 0, 0], [1, 0, 0, 0]])


def verdicts(h20, kind="power-control", **keys):
    channel = Channel(TWO, h20, Constant(3), "h12")
    return set(simulate(channel, solve(channel, kind, **keys), blocks=6000, **keys).summary["verdict"])


@pytest.mark.parametrize("h20", [TWO, SIDES])
def test_chains_that_keep_in_step_warn_and_never_disagree(h20):
    with pytest.warns(ResultWarning, match="no run would be long enough. h10 and h20 are periodic"):
        assert "disagrees" not in verdicts(h20)


def test_so_do_reports_that_always_find_a_chain_in_one_state():
    with pytest.warns(ResultWarning, match="h10 and csi.period are periodic"):
        assert "disagrees" not in verdicts(Constant(1), "power-control-aware", csi={"period": 4})


@pytest.mark.parametrize("h20", [THREE, "h10"])
def test_periods_with_no_common_factor_and_copies_of_a_link_agree(h20):
    assert verdicts(h20) == {"agrees"}
