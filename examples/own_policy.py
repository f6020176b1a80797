"""How much of the gain from power control does a simple on-off rule keep?"""

import math

from coopmac.analysis import paired_gains, verdict
from coopmac.policies import LinkSnr, Powers, solve
from coopmac.sim import simulate
from coopmac.traces import Channel, Rayleigh

MEAN = 0.3


class OnOff:
    """The user with the better link sends at a fixed power, if that link is above a threshold."""

    power = (1, 1)

    def __init__(self, threshold: float) -> None:
        self.name, self.threshold = f"on-off at {threshold}", threshold
        both_below = (1 - math.exp(-threshold / MEAN)) ** 2
        self.level = 2 / (1 - both_below)

    def allocate(self, snr: LinkSnr) -> Powers:
        first = (snr.s10 > snr.s20) & (snr.s10 > self.threshold)
        second = (snr.s20 > snr.s10) & (snr.s20 > self.threshold)
        return Powers(p10=self.level * first, p20=self.level * second)


channel = Channel(h10=Rayleigh(MEAN), h20=Rayleigh(MEAN), h12=Rayleigh(0.6), h21="h12")
policies = [solve(channel, "none"), OnOff(0), OnOff(0.25), solve(channel, "power-control")]
run = simulate(channel, policies, blocks=500_000, seed=1)

print(paired_gains(run, baseline="none").round(4).to_string(index=False))
print(verdict(run))
