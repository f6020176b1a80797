import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, roots_hermitenorm

from coopmac.traces import InputError
from coopmac.traces.laws import Constant, Discrete, Nakagami, Rayleigh, Shadowed

NEPERS = np.log(10) / 10
TAILS = np.logspace(-15, -0.31, 40)


class Blocked:
    """A user's law with jumps and an atom at zero, which does not tell its support."""

    def quantile(self, u):
        return np.select([u < 0.2, u < 0.7], [0.0, 1.0], 5.0)


class Uniform:
    def quantile(self, u):
        return 1 + u


def stream(law, blocks, seed=0):
    return law.stream(np.random.default_rng(seed), 0.001)(blocks)


@pytest.mark.parametrize("sigma_db", [0.01, 8, 30])
def test_shadow_over_a_constant_is_log_normal(sigma_db):
    law, reference = Shadowed(Constant(3), sigma_db), stats.lognorm(sigma_db * NEPERS, scale=3)
    u = np.concatenate([TAILS, 1 - TAILS])
    np.testing.assert_allclose(law.quantile(u), reference.ppf(u), rtol=1e-6)
    assert (law.mean, law.variance) == pytest.approx(reference.stats(), rel=1e-9)


@pytest.mark.parametrize(("m", "sigma_db"), [(1, 0.1), (1, 8), (0.5, 4), (6, 12)])
def test_quantile_inverts_the_integrated_distribution_function(m, sigma_db):
    law, fading = Shadowed(Nakagami(2, m), sigma_db), stats.gamma(m, scale=2 / m)
    z, step = np.linspace(-12, 12, 1201, retstep=True)
    weights, shadows = stats.norm.pdf(z) * step, np.exp(sigma_db * NEPERS * z)
    lower, upper = TAILS, 1 - TAILS[TAILS > 1e-12]
    np.testing.assert_allclose(fading.cdf(law.quantile(lower)[:, None] / shadows) @ weights, lower, rtol=1e-4)
    np.testing.assert_allclose(
        fading.sf(law.quantile(upper)[:, None] / shadows) @ weights, 1 - upper, rtol=1e-4
    )


@pytest.mark.parametrize("base", [Discrete([0, 1, 5], [0.2, 0.5, 0.3]), Blocked()], ids=["finite", "own"])
@pytest.mark.parametrize("sigma_db", [0.05, 1, 8])
def test_shadow_over_steps_is_a_log_normal_mixture(base, sigma_db):
    law, u = Shadowed(base, sigma_db), np.linspace(0.2001, 0.9999, 2000)
    scores = np.log(law.quantile(u)[:, None] / [1, 5]) / (sigma_db * NEPERS)
    np.testing.assert_allclose(0.2 + ndtr(scores) @ [0.5, 0.3], u, atol=1e-7, rtol=0)
    assert not law.quantile(np.array([0, 0.1, 0.1999])).any()
    assert law.mean == pytest.approx(2 * np.exp((sigma_db * NEPERS) ** 2 / 2), rel=1e-7)


@pytest.mark.parametrize("base", [Rayleigh(1e-11), Uniform(), Shadowed(Nakagami(1, 2), 3)])
@pytest.mark.parametrize("snr", [1e-3, 1, 1e5])
def test_expected_rate_matches_a_double_integral(base, snr):
    law = Shadowed(base, 6)
    z, step = np.linspace(-8, 8, 2001, retstep=True)
    u, weights = ndtr(z), stats.norm.pdf(z) * step
    nodes, shares = roots_hermitenorm(80)
    gains = np.outer(base.quantile(u), np.exp(6 * NEPERS * nodes))
    expected = weights @ np.log1p(snr * gains / law.mean) @ shares / shares.sum()
    assert weights @ np.log1p(snr * law.quantile(u) / law.mean) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("base", [Rayleigh(2, doppler=100), Uniform()])
def test_stream_has_the_law_that_the_solver_sees(base):
    law = Shadowed(base, 3, decorrelation_time=0.002)
    gains, u = stream(law, 500_000), np.linspace(0.02, 0.98, 25)
    np.testing.assert_allclose(np.searchsorted(np.sort(gains), law.quantile(u)) / len(gains), u, atol=0.006)
    assert gains.mean() == pytest.approx(law.mean, rel=0.02)
    assert gains.var() == pytest.approx(law.variance, rel=0.08)


def test_shadow_in_decibels_decays_exponentially():
    law = Shadowed(Constant(1), 8, decorrelation_time=0.01)
    shadow = 10 * np.log10(stream(law, 1_000_000)) / 8
    for lag in (0, 1, 10, 30):
        assert shadow[lag:] @ shadow[: len(shadow) - lag] / len(shadow) == pytest.approx(
            np.exp(-lag / 10), abs=0.02
        )
    assert law.correlation_time(0.001) == pytest.approx(1 + 2 * np.exp(-np.arange(1, 999) / 10).sum())


def test_a_slow_shadow_starts_stationary_and_has_no_seams():
    law = Shadowed(Constant(1), 8, decorrelation_time=1000)
    first = [10 * np.log10(stream(law, 1, seed)[0]) for seed in range(400)]
    assert stats.kstest(first, stats.norm(scale=8).cdf).pvalue > 0.001
    assert np.abs(np.diff(10 * np.log10(stream(law, 100_000)))).max() < 6 * 8 * np.sqrt(2e-6)


def test_a_shadow_leaves_the_fading_under_it_alone():
    fading = Rayleigh(1, doppler=10)
    np.testing.assert_array_equal(stream(Shadowed(fading, 0), 20_000), stream(fading, 20_000))
    shadow = stream(Shadowed(Constant(1), 8, 1), 20_000)
    np.testing.assert_allclose(stream(Shadowed(fading, 8, 1), 20_000), shadow * stream(fading, 20_000))


def test_correlation_time_is_the_longer_of_the_two():
    fading = Rayleigh(1, doppler=10)
    assert Shadowed(fading, 8).correlation_time(0.001) == fading.correlation_time(0.001)
    assert Shadowed(fading, 8, 1).correlation_time(0.001) == pytest.approx(2000)
    assert Shadowed(Rayleigh(1), 8, 0).correlation_time(0.001) == 1


def test_a_faulty_law_under_the_shadow_is_refused():
    class Signed:
        def quantile(self, u):
            return u - 0.5

    with pytest.raises(InputError, match="finite gain of at least 0"):
        Shadowed(Signed(), 3).quantile(TAILS)


@pytest.mark.parametrize("sigma_db", [0.5, 8])
def test_quantile_integrates_to_the_mean(sigma_db):
    law = Shadowed(Nakagami(1, 0.5), sigma_db)
    z, step = np.linspace(-8.2, 8.2, 20_001, retstep=True)
    assert step * stats.norm.pdf(z) @ law.quantile(ndtr(z)) == pytest.approx(law.mean, rel=1e-7)
