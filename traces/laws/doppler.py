"""Clarke's model as an endless stream: Gaussian scatter whose autocorrelation is J0(2 pi fd t).

White noise goes through a long FIR filter, by overlap-save. The filter is always run at a few samples per
Doppler period, and slower fading is interpolated from it in stages, so neither memory nor time grows as the
fading slows. Every step is linear, which makes the output exactly Gaussian.

J0 dies away too slowly for any finite filter, so it is tapered by a Gaussian in the lag.
Throughout, `shift` is the Doppler shift in cycles per block, fd x T.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..gains import Array
from ..units import number
from .chunks import CHUNK, reader

TAPER_PERIODS = 32  # the taper's standard deviation, in Doppler periods
_FASTEST_INTERPOLATED = 0.25  # the largest shift, per input sample, that the interpolator is given
_LARGEST_FACTOR = 64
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
    lags = np.arange(CHUNK // 2 + 1, dtype=np.float64)
    spectrum = np.fft.hfft(autocorrelation(shift, lags))[: len(lags)]
    half = np.fft.irfft(np.sqrt(np.maximum(spectrum, 0)))[: math.ceil(4 * _taper_width(shift))]
    taps = np.concatenate([half[:0:-1], half])
    return taps / np.linalg.norm(taps)


def _filtered(rng: np.random.Generator, shift: float) -> Iterator[Array]:
    from scipy import fft

    taps = _taps(shift)
    response, overlap = fft.fft(taps, CHUNK), len(taps) - 1
    noise = np.empty((CHUNK, 2))
    rng.standard_normal(out=noise[-overlap:])
    while True:
        noise[:overlap] = noise[-overlap:]
        rng.standard_normal(out=noise[overlap:])
        spectrum = fft.fft(noise.view(np.complex128).ravel())
        spectrum *= response
        yield fft.ifft(spectrum, overwrite_x=True)[overlap:].view(np.float64).reshape(-1, 2).T


@lru_cache(maxsize=64)
def _interpolator(shift: float, factor: int) -> Array:
    """Weights of shape (neighbours, factor): the least-squares estimates across the middle gap."""
    known = np.arange(_NEIGHBOURS, dtype=np.float64)[:, None]
    wanted = _NEIGHBOURS // 2 - 1 + np.arange(factor) / factor
    covariance = autocorrelation(shift, known - known.T) + 1e-13 * np.eye(_NEIGHBOURS)
    return np.linalg.solve(covariance, autocorrelation(shift, known - wanted)).astype(np.float64)


def _interpolated(coarse: Iterator[Array], shift: float, factor: int) -> Iterator[Array]:
    """`factor` samples for each one of `coarse`, a stream with the given shift."""
    weights, draw = _interpolator(shift, factor), reader(coarse)
    samples = draw(_NEIGHBOURS - 1)
    while True:
        samples = np.concatenate([samples[:, 1 - _NEIGHBOURS :], draw(CHUNK // factor)], axis=1)
        windows = np.ascontiguousarray(sliding_window_view(samples, _NEIGHBOURS, axis=1))
        yield (windows @ weights).reshape(2, -1)
