"""Channels that many tests share."""

import numpy as np

from coopmac.policies import LinkSnr
from coopmac.sim import load_scenario
from coopmac.traces import Channel, Discrete

RAYLEIGH = load_scenario("rayleigh").channel
UNIFORM = load_scenario("uniform").channel
TIES = Channel(Discrete([0, 1, 2]), Discrete([0, 1, 2]), Discrete([0, 1, 4]), Discrete([0, 1, 4]))
WEIGHTS = [(1, 1), (2, 1), (1, 0), (1, 1.01), (1, 3), (0, 1)]


def constant(*gains):
    return Channel(*(Discrete([gain]) for gain in gains))


def random_laws(rng, scale=1.0):
    """Four small finite laws; about half the time with whole values, which brings ties and zeros."""
    whole = rng.random() < 0.5

    def law():
        size = rng.integers(1, 4)
        values = rng.integers(0, 4, size) if whole else rng.exponential(size=size)
        return scale * values.astype(float), rng.dirichlet(np.full(size, 3.0))

    return [law() for _ in range(4)]


def channel_of(laws):
    return Channel(*(Discrete(*law) for law in laws))


def snr_of(channel, noise=(1, 1, 1)):
    h10, h20, h12, h21 = channel.states.gains
    return LinkSnr(h10 / noise[0], h20 / noise[0], h12 / noise[2], h21 / noise[1])
