"""Clarke's model as a stream, and what a seed fixes."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal, stats
from scipy.special import j0, jn_zeros

from coopmac.traces import Channel
from coopmac.traces.laws import Discrete, Markov, Nakagami, Rayleigh, Rician, Shadowed
from coopmac.traces.laws.chunks import reader
from coopmac.traces.laws.doppler import autocorrelation, integrated_time, scatter

MIXED = Channel(
    h10=Rayleigh(1, doppler=10),
    h20=Shadowed(Nakagami(1, 1.7, doppler=30), 4, decorrelation_time=0.1),
    h12=Markov([1, 2], [[0.9, 0.1], [0.2, 0.8]]),
    h21=Rician(1, 3),
)


def parts(shift, seed=0):
    return reader(scatter(np.random.default_rng(seed), shift))


def lags_to_third_zero(shift):
    return np.arange(np.ceil(jn_zeros(0, 3)[-1] / (2 * np.pi * shift)) + 2, dtype=int)


def covariance(series, lags):
    """The mean product of each row with itself `lags` later."""
    series = np.atleast_2d(series)
    spectrum = np.fft.rfft(series, 2 * series.shape[1])
    return np.fft.irfft(np.mean(np.abs(spectrum) ** 2, axis=0))[lags] / (series.shape[1] - lags)


def gain_correlation(law, blocks, lags):
    gains = law.stream(np.random.default_rng(0), 0.001)(blocks)
    found = covariance(gains - gains.mean(), lags)
    return found / found[0]


@pytest.mark.parametrize("shift", [0.001, 0.0037, 0.01, 0.05, 0.1, 0.13, 0.2, 0.5, 0.8, 5])
def test_scatter_follows_j0_over_three_zeros(shift):
    stride = max(int(0.05 / shift), 1)
    draw = parts(shift)
    series = np.hstack([draw(4000 * stride)[:, ::stride].copy() for _ in range(150)])
    lags = lags_to_third_zero(shift * stride)
    np.testing.assert_allclose(covariance(series, lags), j0(2 * np.pi * shift * stride * lags), atol=0.02)
    assert abs(np.mean(series[0] * series[1])) < 0.02


def test_ten_hertz_has_its_first_zero_at_lag_38_and_power_follows_j0_squared():
    lags = lags_to_third_zero(0.01)
    assert np.abs(covariance(parts(0.01)(1_000_000), lags)[:60]).argmin() == 38
    found = gain_correlation(Rayleigh(1, doppler=10), 2_000_000, lags)
    np.testing.assert_allclose(found, j0(0.02 * np.pi * lags) ** 2, atol=0.02)


def test_rician_gain_has_a_j0_term():
    lags = lags_to_third_zero(0.05)
    r = j0(0.1 * np.pi * lags)
    found = gain_correlation(Rician(1, k=2, doppler=50), 500_000, lags)
    np.testing.assert_allclose(found, (r**2 + 4 * r) / 5, atol=0.02)


@pytest.mark.parametrize("m", [0.5, 0.55, 1.2, 1.5, 2, 3.7, 10, 1000])
def test_nakagami_gain_follows_j0_squared(m):
    lags = lags_to_third_zero(0.1)
    found = gain_correlation(Nakagami(1, m, doppler=100), 1_000_000, lags)
    np.testing.assert_allclose(found, j0(0.2 * np.pi * lags) ** 2, atol=0.02)


@pytest.mark.parametrize("shift", [1e-6, 0.002, 0.03, 0.11, 0.13, 0.2, 0.35])
def test_there_are_no_seams(shift):
    """A break anywhere would show as a click above the Doppler band, where there should be nothing."""
    high_pass = signal.firwin(201, 0.43, window=("kaiser", 14), pass_zero=False, fs=1)
    series = parts(shift)(100_000)
    assert np.abs(signal.oaconvolve(series, high_pass[None], "valid", axes=1)).max() < 1e-4


@pytest.mark.parametrize("shift", [0.05, 0.2, 0.7])
def test_there_are_no_repeats(shift):
    lags = np.arange(int(150 / shift), 400_000)
    assert np.abs(covariance(parts(shift)(800_000), lags)).max() < 0.03


@pytest.mark.parametrize("shift", [1e-6, 0.01, 0.2, 5])
def test_first_block_is_stationary(shift):
    first = np.ravel([parts(shift, seed)(1) for seed in range(300)])
    assert stats.kstest(first, "norm").pvalue > 0.001


@pytest.mark.parametrize("doppler", [1e-320, 1e-9, 1e308])
def test_any_doppler_gives_finite_gains(doppler):
    law = Rayleigh(1, doppler)
    assert np.isfinite(law.stream(np.random.default_rng(0), 10)(20_000)).all()
    assert 1 <= law.correlation_time(10) < np.inf


def test_one_long_trace_at_10_db_gives_the_rayleigh_rate():
    law = Rayleigh("10 dB", doppler=10)
    draw = Channel(h10=law, h20="h10", h12="h10", h21="h10").stream(0, 0.001)
    means = [np.log2(1 + draw(400_000).h10).mean() for _ in range(50)]
    half_width = stats.t.ppf(0.995, 49) * stats.sem(means)
    assert abs(np.mean(means) - 2.906515) < half_width < 0.003 * 2.906515


@pytest.mark.parametrize("shift", [0.001, 0.07, 0.3, 5])
@pytest.mark.parametrize("exponent", [1, 2])
def test_integrated_time_is_the_sum_over_every_lag(shift, exponent):
    lags = np.arange(-300_000.0, 300_001)
    assert integrated_time(shift, exponent) == pytest.approx(np.sum(autocorrelation(shift, lags) ** exponent))


@pytest.mark.parametrize(
    ("law", "share"),
    [
        (Rayleigh(1, doppler=200), 1),
        (Nakagami(1, 1.5, doppler=200), 1),
        (Rician(1, 1, doppler=200), (0.777 + 2 / np.pi) / 3 / 0.777),
    ],
)
def test_correlation_time_predicts_the_variance_of_long_means(law, share):
    means = law.stream(np.random.default_rng(0), 0.001)(4_000_000).reshape(2000, -1).mean(axis=1)
    assert 2000 * means.var() / law.variance == pytest.approx(share * law.correlation_time(0.001), rel=0.12)


def test_a_thousand_blocks_are_five_hundred_and_five_hundred():
    draw = MIXED.stream(7, 0.001)
    np.testing.assert_array_equal(np.hstack([draw(500), draw(500)]), MIXED.stream(7, 0.001)(1000))


def test_a_seed_gives_the_same_trace_in_another_process():
    script = (
        "import pickle, sys; channel = pickle.load(sys.stdin.buffer);"
        "pickle.dump(channel.stream(7, 0.001)(20_000), sys.stdout.buffer)"
    )
    other = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(MIXED), capture_output=True, check=True
    )
    np.testing.assert_array_equal(pickle.loads(other.stdout), MIXED.stream(7, 0.001)(20_000))


def test_the_global_seed_is_neither_used_nor_disturbed():
    traces = []
    for seed in (1, 2):
        np.random.seed(seed)  # noqa: NPY002
        traces.append(MIXED.stream(7, 0.001)(1000))
        assert np.random.random() == np.random.RandomState(seed).random()  # noqa: NPY002
    np.testing.assert_array_equal(*traces)


def test_a_links_trace_does_not_depend_on_the_other_links():
    other = Channel(h10=Discrete([1, 2]), h20=MIXED.h20, h12="h20", h21="h10").stream(7, 0.001)(1000)
    np.testing.assert_array_equal(other.h20, MIXED.stream(7, 0.001)(1000).h20)
    np.testing.assert_array_equal(other.h12, other.h20)


def test_links_seeds_and_replications_are_independent():
    law = Shadowed(Nakagami(1, 2, doppler=200), 3, decorrelation_time=0.001)
    channel = Channel(law, law, law, law)
    traces = np.vstack([channel.stream(seed, 0.001, run)(50_000) for seed, run in [(0, 0), (1, 0), (0, 1)]])
    assert np.abs(np.corrcoef(traces) - np.eye(12)).max() < 0.03
