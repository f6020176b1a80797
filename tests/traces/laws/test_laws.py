"""Each law's distribution, moments and stream, against scipy.stats and closed forms."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from coopmac.traces import InputError, laws
from coopmac.traces.laws import (
    Constant,
    Discrete,
    Markov,
    Nakagami,
    Rayleigh,
    Rician,
    Shadowed,
    path_gains,
    protocol,
)

TAILS = np.logspace(-15, -0.31, 60)
CHAIN = Markov([0.1, 1, 4], [[0.9, 0.1, 0], [0.05, 0.9, 0.05], [0, 0.2, 0.8]])

# The gain's law in scipy's terms, with a law that draws it independently and one that has Doppler.
CONTINUOUS = [
    (stats.expon(scale=2), lambda doppler: Rayleigh(2, doppler)),
    (stats.expon(scale=2), lambda doppler: Rician(2, 0, doppler)),
    (stats.ncx2(2, 8, scale=0.03), lambda doppler: Rician(0.3, 4, doppler)),
    (stats.ncx2(2, 198, scale=0.005), lambda doppler: Rician(1, 99, doppler)),
    *(
        (stats.gamma(m, scale=3 / m), lambda doppler, m=m: Nakagami(3, m, doppler))
        for m in (0.5, 0.7, 1.5, 2, 2.2, 40)
    ),
]
EVERY_KIND = [
    Rayleigh(2),
    Rayleigh(2, doppler=0.001),
    Rayleigh(2, doppler=10),
    Rayleigh(2, doppler=200),
    Rayleigh(2, doppler=5000),
    Rician(2, k=3),
    Rician(2, k=3, doppler=70),
    Nakagami(2, m=0.6),
    Nakagami(2, m=1.5, doppler=30),
    Nakagami(2, m=1.7, doppler=30),
    Constant(2),
    Discrete([3, 0, 1], [0.2, 0.3, 0.5]),
    CHAIN,
    Shadowed(Rayleigh(2), 4),
    Shadowed(Rician(2, 1, doppler=10), 4, decorrelation_time=0.5),
    Shadowed(CHAIN, 4, decorrelation_time=0.01),
]


def stream(law, seed=0):
    return protocol.stream(law, np.random.default_rng(seed), 0.001)


@pytest.mark.parametrize(("reference", "make"), CONTINUOUS)
def test_quantile_is_accurate_in_both_tails(reference, make):
    law, upper = make(None), 1 - TAILS
    np.testing.assert_allclose(reference.cdf(law.quantile(TAILS)), TAILS, rtol=1e-7)
    np.testing.assert_allclose(reference.sf(law.quantile(upper)), 1 - upper, rtol=1e-7)
    assert (law.mean, law.variance) == pytest.approx(reference.stats(), rel=1e-12)


@pytest.mark.parametrize(("reference", "make"), CONTINUOUS)
@pytest.mark.parametrize("doppler", [None, 60, 370])
def test_one_trace_has_the_law_and_its_moments(reference, make, doppler):
    law = make(doppler)
    gains = stream(law)(400_000)
    independent = len(gains) / law.correlation_time(0.001)
    assert stats.kstest(gains[::4], reference.cdf).statistic < 2 / np.sqrt(min(independent, len(gains) / 4))
    assert gains.mean() == pytest.approx(law.mean, abs=4 * np.sqrt(law.variance / independent))
    assert gains.var() == pytest.approx(
        law.variance, rel=4 * np.sqrt((reference.stats("k") + 2) / independent)
    )


def test_rician_amplitude_is_the_rice_distribution():
    k, u = 4, np.linspace(0.01, 0.99, 20)
    amplitude = stats.rice(np.sqrt(2 * k), scale=np.sqrt(1 / (2 * (k + 1))))
    np.testing.assert_allclose(amplitude.cdf(np.sqrt(Rician(1, k).quantile(u))), u, rtol=1e-8)


@pytest.mark.parametrize("law", [*EVERY_KIND, Rician(1, "40 dB"), Nakagami(1, 1e6)], ids=repr)
def test_quantile_is_finite_and_monotone(law):
    gains = law.quantile(np.concatenate([[0], ndtr(np.linspace(-9, 8.2, 100_001))]))
    assert gains[0] >= 0
    assert np.isfinite(gains).all()
    assert (np.diff(gains) >= 0).all()


@pytest.mark.parametrize("law", EVERY_KIND, ids=repr)
def test_stream_does_not_depend_on_how_it_is_cut(law):
    cuts = [0, *[1] * 50, *[7] * 2500, 16_384, 0, 1, 40_000, 3]
    draw, pieces = stream(law), []
    for blocks in cuts:
        piece = draw(blocks)
        assert piece.shape == (blocks,)
        pieces.append(piece.copy())
        piece[:] = np.nan  # A caller may work in place.
    np.testing.assert_array_equal(np.concatenate(pieces), stream(law)(sum(cuts)))


@pytest.mark.parametrize("law", EVERY_KIND, ids=repr)
def test_laws_are_immutable_values_that_pickle(law):
    gains = law.quantile(TAILS)
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law == dataclasses.replace(law) == eval(repr(law), vars(laws))
    assert hash(copy) == hash(law)
    np.testing.assert_array_equal(copy.quantile(TAILS), gains)
    with pytest.raises(AttributeError):
        law.mean = 1


@pytest.mark.parametrize("law", EVERY_KIND, ids=repr)
def test_only_finite_laws_have_a_support(law):
    assert hasattr(law, "support") == isinstance(law, Constant | Discrete | Markov)


@pytest.mark.parametrize(
    "law",
    [Rayleigh(0, 1), Rician(0, 2, 1), Nakagami(0, 1.2, 1), Constant(0), Shadowed(Rayleigh(0), 8, 10)],
    ids=repr,
)
def test_mean_zero_is_a_dead_link(law):
    assert not law.quantile(TAILS).any()
    assert not stream(law)(100).any()
    assert (law.mean, law.variance, protocol.correlation_time(law, 0.001)) == (0, 0, 1)


def test_levels_may_be_decibels():
    assert Rayleigh("30 dB") == Rayleigh(1000)
    assert Rician("0 dB", k="10 dB") == Rician(1, 10)
    assert Discrete(["10 dB", 2]) == Discrete(np.array([10, 2]))


def test_discrete_support_is_sorted_merged_and_safe_from_callers():
    law = Discrete([5, 1, 5, 9], [0.25, 0.5, 0.25, 0])
    law.support()[0][:] = -1
    np.testing.assert_array_equal(law.support(), [[1, 5], [0.5, 0.5]])
    assert (law.mean, law.variance) == (3, 4)
    np.testing.assert_array_equal(law.quantile(np.array([0, 0.49, 0.51, 1])), [1, 1, 5, 5])


@pytest.mark.parametrize("size", [1, 3, 4, 10_000])
def test_discrete_stream_is_its_quantile_of_uniform_draws(size):
    law = Discrete(range(size), np.random.default_rng(1).dirichlet(np.ones(size)))
    np.testing.assert_array_equal(stream(law)(50_000), law.quantile(np.random.default_rng(0).random(50_000)))


def test_discrete_draws_follow_the_probabilities():
    counts = np.bincount(stream(Discrete([2, 0, 1], [0.01, 0.6, 0.39]))(200_000).astype(int))
    assert stats.chisquare(counts, 200_000 * np.array([0.6, 0.39, 0.01])).pvalue > 0.001


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rayleigh(-1), "mean must be finite and at least 0"),
        (lambda: Rayleigh(float("nan")), "mean must be finite"),
        (lambda: Rayleigh("10 dBm"), "mean must be a number or a level"),
        (lambda: Rayleigh(1, doppler=0), "Leave it out for independent blocks"),
        (lambda: Rayleigh(1, doppler=-3), "doppler must be finite"),
        (lambda: Rayleigh(1, 3).correlation_time(0), "block_duration must be finite and above 0"),
        (lambda: Rician(1, k=-1), "k must be finite"),
        (lambda: Rician(1, k="70 dB"), "use the constant model"),
        (lambda: Nakagami(1, m=0.4), "m must be from 0.5"),
        (lambda: Constant(True), "value must be a number"),
        (lambda: Discrete([]), "values must list from 1 to"),
        (lambda: Discrete(range(1_000_001)), "to 1,000,000 gains"),
        (lambda: Discrete(3), "values must be a list"),
        (lambda: Discrete("3 dB"), "values must be a list"),
        (lambda: Discrete({1: 0.5, 2: 0.5}), "values must be a list"),
        (lambda: Discrete([1, -2]), r"values\[1\] must be finite"),
        (lambda: Discrete([1, 2], [0.5, 0.4]), "probabilities must sum to 1, not 0.9"),
        (lambda: Discrete([1, 2], [1.5, -0.5]), r"probabilities\[1\]"),
        (lambda: Discrete([1, 2], [1]), "one entry for each of the 2 values"),
        (lambda: Markov([1, 2], [[1, 0]]), "a row for each of the 2 values"),
        (lambda: Markov([1, 2], [[0.9, 0.1], [0.2, 0.9]]), r"transitions\[1\] must sum to 1, not 1.1"),
        (lambda: Markov([1, 2, 3], [[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]]), "states 0 and 2"),
        (lambda: Shadowed(1, 8), "law must be a law"),
        (lambda: Shadowed(Rayleigh, 8), "law must be a law"),
        (lambda: Shadowed(Rayleigh(1), 80), "sigma_db must be 0, or from"),
        (lambda: Shadowed(Rayleigh(1), 8, -1), "decorrelation_time must be finite"),
        (lambda: path_gains(receiver=[0], user1=[1], user2=[1], exponent=3), "user1 must stand apart"),
        (lambda: path_gains(receiver=[0, 0], user1=[1], user2=[2], exponent=3), "as many coordinates"),
        (lambda: path_gains(receiver=[np.nan], user1=[1], user2=[2], exponent=3), "receiver must be a pos"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_path_gains_follow_the_power_law():
    gains = path_gains(
        receiver=(0, 0),
        user1=(-30, 0),
        user2=(0, 40),
        exponent=3,
        reference_gain="-40 dB",
        reference_distance=10,
    )
    assert gains == pytest.approx({"h10": 1e-4 / 27, "h20": 1e-4 / 64, "h12": 1e-4 / 125, "h21": 1e-4 / 125})
