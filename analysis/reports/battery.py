"""Where each battery's power goes, for a run whose radios have circuits."""

import math
from collections.abc import Mapping

from ...common.display.cells import energy, figure, power
from ...common.display.report import Report, TextTable
from ...policies.formulas.meter import DRAWN
from ...sim.run import Run, labels
from ..wording import in_watts


def battery_table(run: Run) -> Report:
    """What each user draws for each purpose, how long it sleeps and, with a bandwidth, the energy for a bit."""
    if run.info["scenario"].get("circuit") is None:
        return
    basis, column = ("simulated", "empirical") if run.info["blocks"] else ("analytical", "analytical")
    mean = run.summary.set_index(["policy", "metric"])[column].to_dict()
    names, watts, energies = labels(run), in_watts(run.info), energies_per_bit(run, column)
    header = ["policy", "user", "drawn", "radiating", "sending", "listening", "asleep"]
    rows = []
    for policy in run.policies:
        for user, parts in ((1, DRAWN[:3]), (2, DRAWN[3:])):
            drawn = (power(mean[policy, metric], watts, adds_up=True) for metric in (f"power{user}", *parts))
            row = [names[policy] if user == 1 else "", user, *drawn, _percent(mean[policy, f"asleep{user}"])]
            rows.append([*row, energy(energies[policy, user], watts)] if energies else row)
    header += ["energy a bit"] if energies else []
    yield TextTable(f"Each user's {basis} draw on its battery", header, rows)


def energies_per_bit(run: Run, column: str) -> Mapping[tuple[str, int], float]:
    """All that a user draws, over the bits a second of its own ergodic rate.

    Args:
        run: A run, or a point of a sweep.
        column: "analytical" or "empirical".

    Returns:
        The energy by policy and user, in joules if the powers are in watts, and NaN for a user with no rate. It is
        empty unless the run has circuits and a bandwidth.
    """
    if not (bandwidth := run.info.get("bandwidth")) or run.info["scenario"].get("circuit") is None:
        return {}
    mean = run.summary.set_index(["policy", "metric"])[column].to_dict()
    energies = {}
    for policy in run.policies:
        for user in (1, 2):
            rate = mean[policy, f"rate{user}"]
            # A silent user's rate is a difference of two equal bounds, which leaves some rounding.
            has_rate = rate > 1e-12 * mean[policy, "sum_rate"]
            drawn = mean[policy, f"power{user}"]
            energies[policy, user] = drawn / (rate * bandwidth) if has_rate else math.nan
    return energies


def _percent(share: float) -> str:
    """A share of the time, with enough digits to show how long a user who mostly sleeps is awake.

    >>> _percent(0.25), _percent(0.99912), _percent(1.0)
    ('25.0%', '99.912%', '100.0%')
    """
    awake = 1 - share
    return figure(share, f".{max(1, -1 - math.floor(math.log10(awake))) if awake > 1e-9 else 1}%")
