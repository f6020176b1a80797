"""Two textbook schemes, each built from the scenario so that it spends just the budgets.

coopmac compare rayleigh --policy examples/schemes.py:TimeDivision
"""

import numpy as np

from coopmac.policies import LinkSnr, Powers, TimeShare
from coopmac.sim import Scenario


class TimeDivision:
    """The users take turns, each for half of every block and at twice its budget."""

    name = "time division"

    def __init__(self, scenario: Scenario) -> None:
        self.levels = np.minimum(2 * np.array(scenario.power), scenario.peak_power)

    def allocate(self, snr: LinkSnr) -> TimeShare:
        return TimeShare((0.5, 0.5), (Powers(p10=self.levels[0]), Powers(p20=self.levels[1])))


class TruncatedInversion:
    """Each user holds its received SNR constant, and is silent while its link is below `cutoff` times its mean."""

    name = "truncated inversion"

    def __init__(self, scenario: Scenario, cutoff: float = 0.1) -> None:
        self.cutoffs = cutoff * scenario.mean(lambda snr: [snr.s10, snr.s20])
        costs = scenario.mean(self.inverses)
        self.received = np.divide(scenario.power, costs, out=np.zeros(2), where=costs > 0)
        self.peaks = scenario.peak_power

    def inverses(self, snr: LinkSnr) -> list[np.ndarray]:
        links = zip((snr.s10, snr.s20), self.cutoffs, strict=True)
        return [1 / np.where(link > cutoff, link, np.inf) for link, cutoff in links]

    def allocate(self, snr: LinkSnr) -> Powers:
        first, second = map(np.minimum, self.received[:, None] * self.inverses(snr), self.peaks)
        return Powers(p10=first, p20=second)
