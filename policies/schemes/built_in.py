"""The classic schemes. Each function gives the rates of a mode that carries user 1's data.

The SNRs are `a` from user 1 to the receiver, `b` from user 1 to its partner, and `c` from the partner to the
receiver. None of the schemes needs a phase lock.
"""

import numpy as np

from ...common.arrays import Array
from ...common.logarithm import LN2
from ..rates import LinkSnr
from .scheme import Mode, Scheme


def capacity(snr: Array) -> Array:
    """log2(1 + snr), in bit/s/Hz."""
    return np.log1p(snr) * (1 / LN2)


def direct(snr: LinkSnr, p1: Array, p2: Array) -> tuple[Array, float]:
    """The user sends straight to the receiver."""
    return capacity(snr.s10 * p1), 0


def amplify(snr: LinkSnr, p1: Array, p2: Array) -> tuple[Array, float]:
    """The partner repeats what it heard, noise and all, in the second half (Laneman, Tse and Wornell)."""
    a, b, c = snr.s10 * p1, snr.s12 * p1, snr.s20 * p2
    return capacity(a + b * c / (1 + b + c)) / 2, 0


def decode(snr: LinkSnr, p1: Array, p2: Array) -> tuple[Array, float]:
    """The partner repeats the codeword in the second half, if it could decode it."""
    a, b, c = snr.s10 * p1, snr.s12 * p1, snr.s20 * p2
    return capacity(np.maximum(a, np.minimum(b, a + c))) / 2, 0


def compress(snr: LinkSnr, p1: Array, p2: Array) -> tuple[Array, float]:
    """The partner sends a Wyner-Ziv description of what it hears, while it listens (Cover and El Gamal)."""
    a, b, c = snr.s10 * p1, snr.s12 * p1, snr.s20 * p2
    return capacity(a + b * c / (1 + a + b + c)), 0


def compress_in_turns(snr: LinkSnr, p1: Array, p2: Array) -> tuple[Array, float]:
    """The partner listens in the first half and describes in the second. The user sends throughout."""
    return (compress(snr, p1, p2)[0] + direct(snr, p1, p2)[0]) / 2, 0


def _for_both_users(*modes: Mode) -> list[Mode]:
    return [each for mode in modes for each in (mode, mode.mirrored())]


_DIRECT = Mode(direct, sending=(1, 0))
_DIRECT_IF_BETTER = Mode(direct, sending=(1, 0), share=0)
_AMPLIFY = Mode(amplify, sending=(0.5, 0.5), listening=(0, 0.5))
_DECODE = Mode(decode, sending=(0.5, 0.5), listening=(0, 0.5))
_COMPRESS = Mode(compress, sending=(1, 1), listening=(0, 1))
_COMPRESS_IN_TURNS = Mode(compress_in_turns, sending=(1, 0.5), listening=(0, 0.5))

TIME_DIVISION = Scheme("time-division", _for_both_users(_DIRECT))
AMPLIFY_FORWARD = Scheme("amplify-forward", _for_both_users(_DIRECT_IF_BETTER, _AMPLIFY))
DECODE_FORWARD = Scheme("decode-forward", _for_both_users(_DIRECT_IF_BETTER, _DECODE))
COMPRESS_FORWARD = Scheme(
    "compress-forward",
    _for_both_users(_DIRECT_IF_BETTER, _COMPRESS),
    half_duplex=_for_both_users(_DIRECT_IF_BETTER, _COMPRESS_IN_TURNS),
)

BUILT_IN = {
    scheme.name: scheme for scheme in (TIME_DIVISION, AMPLIFY_FORWARD, DECODE_FORWARD, COMPRESS_FORWARD)
}
