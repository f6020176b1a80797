"""Channels, policies and shorthands that the tests of feedback, frames, queues and learning share."""

import warnings
from dataclasses import dataclass
from functools import cache

from coopmac.policies import Powers, solve
from coopmac.sim import simulate
from coopmac.traces import Channel, Constant, Rayleigh, ResultWarning

MEANS = (0.3, 0.3, 0.6, 0.6)
PAPER = Channel(*map(Rayleigh, MEANS))
STILL = Channel(Constant(1), Constant(1), Constant(5), Constant(5))
#: With these, a packet's size is in bit/s/Hz x blocks, its rate is per block, and times are in blocks.
UNIT_TIME, UNIT_BAND = {"block_duration": 1.0}, {"bandwidth": 1.0}


@cache
def solved(name, channel=PAPER, **keys):
    return solve(channel, name, **keys)


@dataclass(frozen=True)
class Fixed:
    """The same powers in every block."""

    powers: Powers
    name: str = "fixed"

    def allocate(self, snr):
        return self.powers


class Mirror:
    """Sends what it is told of the direct links as powers, so that the log of blocks shows what was known."""

    name = "mirror"

    def allocate(self, snr):
        return Powers(p10=snr.s10, p20=snr.s20)


def quietly(*arguments, **keys):
    """`simulate`, for runs that are knowingly too short or overloaded. Their notes stay in `run.info`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        return simulate(*arguments, **keys)


def rows(run, policy=None):
    """One policy's summary, indexed by metric."""
    return run.summary[run.summary["policy"] == (policy or run.policies[0])].set_index("metric")


def values(run, policy=None):
    return rows(run, policy)["empirical"]


def covers(row, truth, stretch=2):
    """Whether `truth` is in the row's interval, stretched from 95% to a level that chance does not miss."""
    centre = row["empirical"]
    return (
        centre - stretch * (centre - row["ci_low"]) <= truth <= centre + stretch * (row["ci_high"] - centre)
    )
