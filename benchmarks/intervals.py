"""How often a 95% interval misses with no warning, over many more seeds than a test can afford.

`python benchmarks/intervals.py [SEEDS [KIND ...]]` prints every cell.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from timing import Figure

from coopmac.analysis import paired_gains
from coopmac.common.thread_warnings import collected
from coopmac.policies import solve
from coopmac.sim.engine.replication import replicate
from coopmac.sim.execution import conclude
from coopmac.sim.plan import Plan, make_plan
from coopmac.traces import Channel, Constant, Discrete, Markov, Rayleigh, Shadowed

#: By chance, 400 runs put one figure in 30 over `MOST_MISSES` percent. Such a cell gets five times the seeds.
SEEDS, MOST_MISSES = 400, 7
#: Each block is a frame of `none`, so that the law gives its outage exactly.
PROTOCOL = {"codeword": 1, "frame": 1, "backoff": 0.5}


def blockage(entry: float, leave: float) -> Markov:
    return Markov([0.01, 10], [[1 - leave, leave], [entry, 1 - entry]])


class Hidden:
    """A user's own law: Rayleigh fading that is sometimes blocked, of which only the correlation time is told."""

    chain = Markov([0, 10], [[0.95, 0.05], [0.001, 0.999]])

    def quantile(self, u):
        blocked = self.chain.support()[1][0]
        return Rayleigh(10).quantile(np.maximum(u - blocked, 0) / (1 - blocked))

    def stream(self, rng, block_duration):
        chain = self.chain.stream(rng.spawn(1)[0], block_duration)
        return lambda blocks: chain(blocks) * rng.standard_exponential(blocks)

    def correlation_time(self, block_duration):
        return self.chain.correlation_time(block_duration)


def direct(h10, h20=None) -> Channel:
    return Channel(h10, h20 or Constant(1), Constant(4), "h12")


def paper(doppler: float | None) -> Channel:
    return Channel(*(Rayleigh(mean, doppler) for mean in (0.3, 0.3, 0.6, 0.6)))


STRONG = Markov([0.1, 1000], [[0.999, 0.001], [0.1, 0.9]])
NESTED = Markov([2, 10, 0], [[0.5, 0.5, 0], [0.5, 0.499, 0.001], [0, 0.04, 0.96]])
#: Each kind's channel, and its short, middling and long lengths.
KINDS = {
    "independent Rayleigh": (paper(None), 50, 500, 10_000),
    "Doppler": (paper(10), 2000, 20_000, 100_000),
    "slow shadowing": (direct(Shadowed(Rayleigh(3), 8, 0.1)), 3000, 30_000, 150_000),
    "rare blockage": (direct(blockage(1e-4, 0.01), Discrete([0.5, 2])), 20_000, 300_000, 1_000_000),
    "rare fade of one block": (direct(Discrete([0.01, 10], [1e-4, 0.9999])), 20_000, 100_000, 200_000),
    "rare strong state": (direct(STRONG), 3000, 70_000, 200_000),
    "rare state in a fast chain": (direct(NESTED), 5000, 100_000, 200_000),
    "shadowed blockage": (direct(Shadowed(blockage(1e-3, 0.05), 4)), 3000, 60_000, 150_000),
    "two blockages": (direct(blockage(2e-3, 0.05), blockage(2e-3, 0.05)), 2000, 50_000, 200_000),
    "heavy tail": (direct(Shadowed(Rayleigh(0.001), 12), Constant(0.001)), 200, 5000, 50_000),
    "own law with a hidden blockage": (direct(Hidden()), 1000, 10_000, 100_000),
}


class Cell(NamedTuple):
    """After `seeds`, percentages of the runs. The last four are misses in a run that did not warn."""

    seeds: int
    warned: float
    disagreed: float
    none: float
    joint: float
    gain: float
    outage: float


def true_outage(plan: Plan) -> float:
    """Of `none`, which sends unit powers over unit noise."""
    states, (first, second) = plan.channel.states, plan.entries[0].link.code.direct
    h10, h20 = states.gains[:2]
    lost = (
        (np.log2(1 + h10) < first) | (np.log2(1 + h20) < second) | (np.log2(1 + h10 + h20) < first + second)
    )
    return float(states.probability @ lost)


def cell(plan: Plan, seeds: int) -> Cell:
    outage, results = true_outage(plan), []
    for seed in range(seeds):
        seeded = replace(plan, settings=plan.settings.replace(seed=seed))
        with collected() as notes:
            run = conclude(seeded, {"weights": plan.settings.weights}, [replicate(seeded, 0)])
        warned = any("too short" in note for note in notes)
        rows = {(row["metric"], row["policy"]): row for row in run.summary.to_dict("records")}
        judged = [rows["sum_rate", "none"], rows["sum_rate", "joint"], paired_gains(run).iloc[0]]
        judged.append(rows["outage", "none"] | {"analytical": outage})
        missed = [not (warned or row["ci_low"] <= row["analytical"] <= row["ci_high"]) for row in judged]
        results.append([warned, "disagrees" in set(run.summary["verdict"]), *missed])
    return Cell(seeds, *100 * np.mean(results, axis=0))


def cells(kind: str, seeds: int) -> Iterator[tuple[int, Cell]]:
    channel, *lengths = KINDS[kind]
    policies = [solve(channel, name) for name in ("none", "joint")]
    for blocks in lengths:
        plan = make_plan(channel, policies, {"blocks": blocks, "protocol": PROTOCOL})
        found = cell(plan, seeds)
        yield blocks, cell(plan, 5 * seeds) if seeds >= SEEDS and max(found[3:]) > MOST_MISSES else found


def measure() -> Iterator[Figure]:
    found = [[own for _, own in cells(kind, SEEDS)] for kind in KINDS]
    every, detail = [own for row in found for own in row], f"{len(KINDS)} kinds x 3 lengths x {SEEDS} seeds"
    yield Figure(
        "Unwarned misses, worst cell", max(max(own[3:]) for own in every), f"<= {MOST_MISSES}", detail, "%"
    )
    yield Figure("Runs that disagree, worst cell", max(own.disagreed for own in every), "<= 0.5", detail, "%")
    yield Figure("Long runs that warn, worst cell", max(row[-1].warned for row in found), "0", detail, "%")


if __name__ == "__main__":
    print(f"| channel | blocks | {' | '.join(Cell._fields)} |\n|{' --- |' * (2 + len(Cell._fields))}")
    for kind in sys.argv[2:] or KINDS:
        for blocks, own in cells(kind, int(sys.argv[1]) if sys.argv[1:] else SEEDS):
            print(f"| {kind} | {blocks:,} | {' | '.join(f'{share:.4g}' for share in own)} |", flush=True)
