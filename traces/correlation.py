"""How long a series remembers its past."""

import numpy as np

from ..common.arrays import Array


def autocorrelation(series: Array) -> Array:
    """The sample autocorrelation at lags 0 to n - 1. A constant series counts as uncorrelated."""
    centred = series - series.mean()
    if np.abs(centred).max() <= 1e-9 * np.abs(series).max():
        return np.eye(1, len(series)).ravel()
    size = 1 << (2 * len(series) - 1).bit_length()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred / np.abs(centred).max(), size)) ** 2, size)
    return np.asarray(covariance[: len(series)] / covariance[0])


def integrated_time(series: Array) -> float:
    """How many samples carry the information of one independent sample.

    The autocorrelation is summed for as long as its neighbouring pairs are positive (Geyer's rule).

    >>> noise = np.random.default_rng(0).standard_normal(10_000)
    >>> round(integrated_time(noise)), round(integrated_time(np.repeat(noise, 8)))
    (1, 8)
    """
    correlation = autocorrelation(series)
    pairs = correlation[: len(series) // 2 * 2].reshape(-1, 2).sum(axis=1)
    kept = pairs[: np.argmax(np.append(pairs, 0) <= 0)]
    return max(2 * float(np.minimum.accumulate(kept).sum()) - 1, 1.0)
