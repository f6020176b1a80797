"""Clarke's model as an endless stream: Gaussian scatter whose autocorrelation is J0(2 pi fd t).

White noise goes through a long FIR filter, by overlap-save. The filter is always run at a few samples per
Doppler period, and slower fading is interpolated from it in stages, so neither memory nor time grows as the
fading slows. Every step is linear, which makes the output exactly Gaussian.

J0 dies away too slowly for any finite filter, so it is tapered by a Gaussian in the lag.
Throughout, `shift` is the Doppler shift in cycles per block, fd x T.

The taper's deviation is 32 Doppler periods, or 32 blocks if `shift` is above 1. Only the taper makes the sum of
J0^2 over all lags finite, and much of that sum lies at long lags: batches of 10, 20, 50 and 100 correlation times
show 72%, 81%, 91% and 95% of the long-run variance of the mean gain.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...common.arrays import Array
from ...common.units import number
from .chunks import CHUNK, reader

TAPER_PERIODS = 32  # the taper's standard deviation, in Doppler periods
_FASTEST_INTERPOLATED = 0.25  # the largest shift, per input sample, that the interpolator is given
_LARGEST_FACTOR = 64
_SEGMENT = 8192
_BAND_MARGIN = 1.05  # the taper widens the Doppler spectrum by this much, down to rounding error
_NEIGHBOURS = 16
_SHIFTS = 1e-18, 1e18  # beyond these, no run could tell the fading from frozen, or from independent


def normalised(doppler: float, block_duration: float) -> float:
    """The shift in cycles per block, from the shift in Hz."""
    return float(np.clip(doppler * number(block_duration, "block_duration", positive=True), *_SHIFTS))


def scatter(rng: np.random.Generator, shift: float) -> Iterator[Array]:
    """Chunks of shape (2, blocks): the in-phase and quadrature parts, independent and each of variance 1."""
    factor = min(int(_FASTEST_INTERPOLATED / shift), _LARGEST_FACTOR)
    if factor < 2:
        return _filtered(rng, shift)
    return _interpolated(scatter(rng, shift * factor), shift * factor, factor)


def power(parts: Array, scale: float) -> Array:
    """`scale` times the sum of the squares of the parts, in each block."""
    total: Array = np.square(parts[0])
    for part in parts[1:]:
        total += np.square(part)
    total *= scale
    return total


def autocorrelation(shift: float, lags: Array) -> Array:
    """The autocorrelation of each part of `scatter`, at lags in blocks."""
    from scipy.special import j0

    return j0(2 * np.pi * shift * lags) * np.exp(-0.5 * (lags / _taper_width(shift)) ** 2)


def integrated_time(shift: float, exponent: int) -> float:
    """The sum, over all lags of either sign, of the autocorrelation raised to `exponent`."""
    # The summand is band-limited, so for slow fading a few samples a period give the same sum.
    stride = max(0.1 / shift, 1.0)
    lags = np.arange(stride, 6 * _taper_width(shift), stride, dtype=np.float64)
    return stride * (1 + 2 * float(np.sum(autocorrelation(shift, lags) ** exponent)))


def _taper_width(shift: float) -> float:
    return TAPER_PERIODS / min(shift, 1.0)


@lru_cache(maxsize=16)
def _taps(shift: float) -> Array:
    """The symmetric filter of unit energy whose autocorrelation is the tapered J0."""
    lags = np.arange(_SEGMENT // 2 + 1, dtype=np.float64)
    spectrum = np.fft.hfft(autocorrelation(shift, lags))[: len(lags)]
    half = np.fft.irfft(np.sqrt(np.maximum(spectrum, 0)))[: math.ceil(4 * _taper_width(shift))]
    taps = np.concatenate([half[:0:-1], half])
    return np.asarray(taps / np.linalg.norm(taps))


def _filtered(rng: np.random.Generator, shift: float) -> Iterator[Array]:
    """Overlap-save, two segments at a time, as the FFT then runs both in one vector register.

    The filter passes only the band within `shift` of zero, so noise is drawn at just the rate that fills it.
    """
    from scipy import fft

    taps = _taps(shift)
    overlap = 16 * math.ceil(len(taps) / 16)
    rate = min(math.ceil(16 * 2 * shift * _BAND_MARGIN), 16) / 16
    size, kept, edge = (int(rate * length) for length in (_SEGMENT, overlap, _SEGMENT / 2))
    response = fft.fft(taps, _SEGMENT) / math.sqrt(rate)
    noise = rng.standard_normal((2, 2 * size)).view(np.complex128)
    spectra = np.zeros((2, _SEGMENT), dtype=np.complex128)
    while True:
        for segment, previous in zip(noise, noise[::-1], strict=True):
            segment[:kept] = previous[-kept:]
            rng.standard_normal(out=segment[kept:].view(np.float64))
        band = fft.fft(noise)
        np.multiply(band[:, :edge], response[:edge], out=spectra[:, :edge])
        np.multiply(band[:, -edge:], response[-edge:], out=spectra[:, -edge:])
        samples = fft.ifft(spectra)[:, overlap:]
        yield np.array([samples.real, samples.imag]).reshape(2, -1)


@lru_cache(maxsize=64)
def _interpolator(shift: float, factor: int) -> Array:
    """The matrix that fills the middle gaps of a run of samples, each from the 16 samples around it.

    The weights give the least-squares estimates. Several gaps share a matrix when `factor` is small, so that
    the product is wide enough to be quick.
    """
    known = np.arange(_NEIGHBOURS, dtype=np.float64)[:, None]
    wanted = _NEIGHBOURS // 2 - 1 + np.arange(factor) / factor
    covariance = autocorrelation(shift, known - known.T) + 1e-13 * np.eye(_NEIGHBOURS)
    weights = np.linalg.solve(covariance, autocorrelation(shift, known - wanted))
    gaps = max(32 // factor, 1)
    shifted = [np.pad(weights, [(gap, gaps - 1 - gap), (0, 0)]) for gap in range(gaps)]
    return np.hstack(shifted, dtype=np.float64)


def _interpolated(coarse: Iterator[Array], shift: float, factor: int) -> Iterator[Array]:
    """`factor` samples for each one of `coarse`, a stream with the given shift."""
    matrix, draw = _interpolator(shift, factor), reader(coarse)
    window, outputs = matrix.shape
    gaps = outputs // factor
    samples = draw(_NEIGHBOURS - 1)
    while True:
        samples = np.concatenate([samples[:, 1 - _NEIGHBOURS :], draw(CHUNK // outputs * gaps)], axis=1)
        windows = np.ascontiguousarray(sliding_window_view(samples, window, axis=1)[:, ::gaps])
        yield (windows @ matrix).reshape(2, -1)
