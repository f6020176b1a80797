from itertools import pairwise

import numpy as np
import pytest

from coopmac.traces import Channel, Constant, Discrete, Rayleigh
from coopmac.traces.channel import generator
from coopmac.traces.reports import ChannelFeedback, Csi
from coopmac.traces.reports.quantiser import Quantiser, cells_of

CHANNEL = Channel(Rayleigh(0.3), Discrete([1, 2, 3]), Rayleigh(0.6), Constant(1))


@pytest.mark.parametrize("cells", [1, 2, 3, 16, 1000])
def test_a_gain_falls_in_the_cell_that_a_plain_search_finds(cells):
    gains = np.random.default_rng(0).exponential(size=5000)
    quantiser = Quantiser.of(gains, np.full(5000, 1 / 5000), cells)
    asked = np.concatenate([gains, quantiser.edges, [0, -0.0, 1e300]])
    np.testing.assert_array_equal(cells_of(asked, quantiser.edges), np.searchsorted(quantiser.edges, asked))


@pytest.mark.parametrize(("delay", "period"), [(0, 1), (1, 1), (50, 7), (2, 100)])
def test_a_seed_gives_the_estimates_of_numpy_s_own_draws_however_the_run_is_cut(delay, period):
    gains, states = CHANNEL.stream(0, 1e-3)(20_000), CHANNEL.states
    sampled, means = np.column_stack(gains)[::period], np.array(states.gains) @ states.probability
    noise = generator(0, 0, 4).standard_normal((len(sampled), 2, 4)) * np.sqrt(0.3 * means / 2)
    estimates = (np.sqrt(0.7 * sampled) + noise[:, 0]) ** 2 + noise[:, 1] ** 2
    expected = np.vstack([np.zeros((delay, 4)), np.repeat(estimates, period, axis=0)])[:20_000]

    reports = ChannelFeedback(Csi(delay=delay, period=period, error=0.3), states, generator(0, 0, 4))
    cuts = [0, 1, 3, 4, 49, 52, 1000, 1001, 20_000]
    known = [reports.known(a, gains.take(slice(a, b))) for a, b in pairwise(cuts)]
    np.testing.assert_allclose(np.hstack(known).T, expected, rtol=1e-11)


@pytest.mark.parametrize("rounding", [-2e-16, 0, 2e-16])
def test_rounding_does_not_choose_the_cell_of_a_value_that_lies_on_an_edge(rounding):
    """The chances are sums over the joint states, whose order changes when the users are exchanged."""
    chances = np.array([1 / 3 + rounding, 1 / 3, 1 / 3 - rounding])
    assert Quantiser.of(np.array([1.0, 2, 8]), chances, cells=2).levels == pytest.approx([1, 5])
