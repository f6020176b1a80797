"""The law of the true gain given a report, against closed forms and against counting in a run."""

import math

import numpy as np
import pytest
from scipy import special

from coopmac.traces import Channel, Constant, Markov, Nakagami, Rayleigh, Rician, Shadowed, Trace
from coopmac.traces.channel import generator
from coopmac.traces.reports import ChannelFeedback, Csi, Reporting
from coopmac.traces.reports.learnt import LearntFeedback
from coopmac.traces.reports.modelled import ModelledFeedback

DEAD = Constant(0)
CHAIN = Markov([0, 0.5, 2], [[0.9, 0.1, 0], [0.05, 0.9, 0.05], [0, 0.2, 0.8]])


class Own:
    """A user's law, which can only be run."""

    law = Rayleigh(1, doppler=50)
    quantile, stream, correlation_time = law.quantile, law.stream, law.correlation_time


def cells(feedback, most, links=(0,)):
    return feedback.edges(links, lambda counts: math.prod(counts) <= most, 1e-9)


def first_link(law, most=6, **csi):
    """The edges of h10's cells, their chances, and the law of its gain in each."""
    feedback = ModelledFeedback(Channel(law, DEAD, DEAD, DEAD), Reporting(csi=csi))
    found = feedback.law(cells(feedback, most))
    posterior = found.posteriors[0]
    return found.edges[0], found.probability, posterior.gains, np.tensordot(found.ages, posterior.chances, 1)


@pytest.mark.parametrize(("delay", "period"), [(3, 1), (0, 5), (2, 1000), (10**6, 1)])
def test_a_chain_s_report_implies_a_mean_of_rows_of_its_powers(delay, period):
    steps = np.array(CHAIN.transitions)
    expected = np.mean([np.linalg.matrix_power(steps, delay + age) for age in range(period)], axis=0)
    edges, _, gains, given = first_link(CHAIN, delay=delay, period=period)
    np.testing.assert_allclose(given[np.searchsorted(edges, gains)], expected, atol=1e-9)
    assert len(edges) == (2 if delay < 100 else 0)


@pytest.mark.parametrize(
    ("law", "csi", "kept", "tolerance"),
    [
        (Rayleigh(1, doppler=10), {"delay": 15}, special.j0(2 * np.pi * 0.15) ** 2, 1e-3),
        (Rayleigh(1), {"error": 0.3}, 0.7, 3e-4),
        (Rayleigh(1), {"period": 4}, 0.25, 1e-4),
        (Own(), {"delay": 3}, special.j0(2 * np.pi * 0.15) ** 2, 2e-2),
    ],
)
def test_a_rayleigh_gain_s_mean_is_linear_in_its_report(law, csi, kept, tolerance):
    edges, chance, gains, given = first_link(law, **csi)
    ends = np.concatenate([[0], edges, [800]])
    np.testing.assert_allclose(chance, -np.diff(np.exp(-ends)), atol=5e-5)
    reported = -np.diff((ends + 1) * np.exp(-ends)) / chance
    np.testing.assert_allclose(given @ gains, kept * reported + 1 - kept, rtol=tolerance)


@pytest.mark.parametrize(
    "law",
    [
        Rician(1, 3, doppler=80),
        Nakagami(1, 1.7, doppler=80),
        Shadowed(Rayleigh(1, doppler=80), 4, decorrelation_time=0.005),
        Shadowed(CHAIN, 3),
    ],
    ids=lambda law: repr(law)[:16],
)
def test_every_law_s_reports_imply_what_a_run_finds(law):
    csi, channel = {"delay": 1, "period": 2, "error": 0.1, "bits": 3}, Channel(law, DEAD, DEAD, DEAD)
    edges, chance, gains, given = first_link(law, most=4, **csi)
    true = channel.stream(5, 1e-3)(600_000)
    cell = np.searchsorted(
        edges, ChannelFeedback(Csi(**csi), channel.states, generator(5, 0, 4)).known(0, true).h10
    )
    np.testing.assert_allclose(np.bincount(cell) / len(cell), chance, atol=0.008)
    counted = np.bincount(cell, np.log1p(true.h10)) / np.bincount(cell)
    np.testing.assert_allclose(counted, given @ np.log1p(gains), rtol=0.02)


def test_two_estimates_of_a_reciprocal_link_say_more_than_one():
    def unexplained(h21, links):
        feedback = ModelledFeedback(Channel(DEAD, DEAD, Rayleigh(1), h21), Reporting(csi={"error": 0.4}))
        law = feedback.law(cells(feedback, 400, links))
        mean = law.posteriors[2].chances[0] @ law.posteriors[2].gains
        return 2 - law.probability @ mean[law.cells[2]] ** 2

    assert unexplained(Rayleigh(1), (2,)) == pytest.approx(1 - 0.6**2, abs=2e-3)
    assert unexplained("h12", (2, 3)) < 0.5


def test_a_trace_of_noise_teaches_next_to_nothing_and_one_with_memory_does():
    rng, counts = np.random.default_rng(0), []
    for _ in range(10):
        feedback = LearntFeedback(Trace(*rng.exponential(size=(4, 200))), Csi(delay=1))
        counts += [len(edges) + 1 for edges in cells(feedback, 10**5, range(4))]
    assert np.mean(np.equal(counts, 1)) >= 0.9

    slow = Trace(*np.repeat(rng.exponential(size=(4, 40)), 5, axis=1))
    assert all(len(edges) for edges in cells(LearntFeedback(slow, Csi(delay=1)), 10**5, range(4)))
