"""The statistics from which a frame's code is designed. Under imperfect feedback, a pilot run measures them.

The pilot run is a short simulation, and has nothing to do with pilot symbols. `Terms` are the six mutual
informations that a codeword must reach: each user's to its partner, each direct signal's, both direct signals'
together, and that of all that the receiver hears. An `Integrator` takes expectations over the channel's states. A
measured trace with `fit` is split: policies are solved on its first rows, and run on the rest, which are held out.
"""

from collections.abc import Iterator

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError
from ....policies.metrics import Integrator
from ....policies.protocol import Allocate
from ....policies.rates import LinkSnr
from ....traces.channel import generator
from ....traces.reports import ESTIMATION, ChannelFeedback
from ....traces.source import GainSource
from ...settings import Settings

#: A pilot run lasts this many correlation times, within these limits in blocks.
_CORRELATION_TIMES, _SHORTEST, _LONGEST = 4000, 2**17, 2**21
_BATCH = 8192
#: The pilot's seed and replication. No run has these draws, and every run of a scenario gets the same code.
_SEED, _REPLICATION = 0, 2**31


def term_statistics(
    allocate: Allocate, channel: GainSource, integrator: Integrator, settings: Settings
) -> tuple[Array, Array]:
    """The mean and the standard deviation over blocks of each of `Terms`.

    With perfect knowledge they are expectations under the law. Otherwise a pilot run measures the share of each
    that the feedback keeps, so a policy that ignores the channel gets the same code either way.
    """

    def moments(snr: LinkSnr, known: LinkSnr) -> Array:
        terms = np.array(settings.meter.terms(snr, allocate(known)))
        return np.vstack([terms, np.square(terms)])

    expected = integrator.by_part(lambda snr: moments(snr, snr)).sum(axis=1)
    if not settings.csi.perfect:
        actual, ideal, blocks = np.zeros(12), np.zeros(12), 0
        for snr, known in _pilot(channel, settings):
            actual += moments(snr, known).sum(axis=1)
            ideal += moments(snr, snr).sum(axis=1)
            blocks += len(snr.s10)
        expected = np.divide(expected * actual, ideal, out=actual / blocks, where=expected * ideal > 0)
    mean, square = expected[:6], expected[6:]
    # In every block, the term for both direct messages lies between the larger of the two alone and their sum.
    mean[4] = np.clip(mean[4], mean[2:4].max(), mean[2:4].sum())
    variance = square - mean * mean
    return mean, np.sqrt(np.where(variance > 1e-12 * square, variance, 0))


def _pilot(channel: GainSource, settings: Settings) -> Iterator[tuple[LinkSnr, LinkSnr]]:
    """Batches of the true SNRs and of those that the transmitters know, from the first feedback's arrival on."""
    delay = settings.csi.delay
    memory = max(channel.correlation_time(settings.block_duration) or 1, settings.csi.period)
    wanted = delay + int(np.clip(_CORRELATION_TIMES * memory, _SHORTEST, _LONGEST))
    draw, blocks = channel.sample(wanted, _SEED, settings.block_duration, _REPLICATION)
    blocks = len(channel.states) if channel.fit else blocks
    if delay >= blocks:
        raise InputError(
            f"csi.delay: no report would ever arrive, because the delay is {delay:,} blocks and the fitted part of "
            f"the trace, on which the code rates are set, has only {blocks:,}; shorten the delay"
        )
    feedback = ChannelFeedback(settings.csi, channel.states, generator(_SEED, _REPLICATION, ESTIMATION))
    for start in range(0, blocks, _BATCH):
        gains = draw(min(_BATCH, blocks - start))
        known = LinkSnr.of(feedback.known(start, gains), settings.noise)
        informed = slice(max(delay - start, 0), None)
        if start + gains.blocks > delay:
            yield LinkSnr.of(gains, settings.noise).take(informed), known.take(informed)
