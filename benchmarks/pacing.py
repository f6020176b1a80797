"""How much of the optimum in hindsight a paced policy keeps on measured traces, and what pacing costs on a law.

The measurements are public, but are not part of coopmac. docs/methods/pacing.md says where to get them:

    python benchmarks/pacing.py FOLDER
"""

import sys
import warnings
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
from timing import Figure

from coopmac import Channel, Rayleigh, Trace, read_trace, simulate, solve
from coopmac.traces import ResultWarning

GOALS = {"sum rate": {}, "max-min, half duplex": {"objective": "max-min", "duplex": "half"}}
#: Receivers and radio channels of the basement. The step rule was chosen on the first, and on some pairs that
#: send to nodes 1, 3, 6 and 7 on channels 1 to 3. The others played no part in it.
BASEMENT = ((4, 0), (2, 4), (5, 5), (8, 6), (9, 7), (10, 0))


def basement(folder: Path, receiver: int, channel: int) -> Iterator[Trace]:
    """The 36 pairs of nodes that send to one receiver on one radio channel."""
    table = np.loadtxt(folder / "patwari_rti" / "basement_listenx_out_1.txt")

    def column(sender: int, listener: int) -> int:
        return 90 * channel + 9 * (sender - 1) + listener - 1 - (listener > sender)

    for one, two in combinations((node for node in range(1, 11) if node != receiver), 2):
        links = {"h10": (one, receiver), "h20": (two, receiver), "h12": (one, two), "h21": (two, one)}
        columns = {link: column(*ends) for link, ends in links.items()}
        yield read_trace(
            table, unit="dB", offset_db=65, missing=[127], lost="zero", transpose=False, fit=0.5, **columns
        )


def body(folder: Path) -> Iterator[Trace]:
    """The chest and the right hip, which send to the left wrist."""
    links = {
        "h10": "data.pl_LeftWrist_Chest",
        "h20": "data.pl_LeftWrist_RightHip",
        "h12": "data.pl_Chest_RightHip",
    }
    file = next((folder / "csiro_ban").glob("Male1_3kph*.mat"))
    whole = read_trace(file, unit="dB", offset_db=70, h21="h12", **links)
    yield Trace(*whole.gains.take(slice(20_000)), fit=0.5)


def kept(trace: Trace, keys: dict[str, str]) -> tuple[float, float]:
    """Paced joint's share of its optimum in hindsight, and the larger of its two mean powers."""
    policy = solve(trace, "joint", **keys)
    run = simulate(trace, policy, pace=True)
    simulated, best = run.summary.set_index("metric")["empirical"], run.info["hindsight"]["joint"]
    return simulated[policy.problem.goal.headline] / best if best else np.nan, simulated[
        ["power1", "power2"]
    ].max()


def measured(folder: Path) -> Iterator[str]:
    sets = {
        f"basement, node {node}, channel {number}": basement(folder, node, number)
        for node, number in BASEMENT
    }
    for name, traces in {**sets, "body": body(folder)}.items():
        listed = list(traces)
        for goal, keys in GOALS.items():
            shares, powers = np.array([kept(trace, keys) for trace in listed]).T
            least, tenth, median = np.nanpercentile(shares, [0, 10, 50])
            yield (
                f"{name}; {goal}: median {median:.1%}, tenth percentile {tenth:.1%}, least {least:.1%}; "
                f"most over a budget {powers.max() - 1:.0e}"
            )


def cost_on_a_law(doppler: float | None, seed: int) -> float:
    """The share of joint's sum rate that pacing loses, on the same million blocks."""
    channel = Channel(*(Rayleigh(mean, doppler=doppler) for mean in (0.3, 0.3, 0.6, 0.6)))
    policy = solve(channel)
    free, paced = (
        simulate(channel, policy, seed=seed, pace=pace).summary.set_index("metric")["empirical"]["sum_rate"]
        for pace in (False, True)
    )
    return 1 - paced / free


def measure() -> Iterator[Figure]:
    for name, doppler in (("independent blocks", None), ("10 Hz of Doppler", 10)):
        costs = [100 * cost_on_a_law(doppler, seed) for seed in range(5)]
        detail = f"mean of 5 seeds, from {min(costs):.3f}% to {max(costs):.3f}%"
        yield Figure(f"Sum rate lost to pacing, with {name}", np.mean(costs), "<= 0.3", detail, "%")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    for line in measured(Path(sys.argv[1])):
        print(line, flush=True)
