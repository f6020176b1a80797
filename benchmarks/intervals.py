"""How often the 95% intervals cover the analytical values, over many more seeds than a test can afford."""

from collections.abc import Iterator

import numpy as np
from timing import Figure

from coopmac.analysis import paired_gains
from coopmac.policies import solve
from coopmac.sim import load_scenario, simulate

RUNS = 2000
LINKS = ("h10", "h20", "h12", "h21")


def measure() -> Iterator[Figure]:
    independent = load_scenario("rayleigh")
    moving = independent.replace({f"channel.{link}.doppler": 10 for link in LINKS})
    policies = [solve(independent.channel, name) for name in ("power-control", "joint")]
    columns = ["ci_low", "analytical", "ci_high", "empirical"]
    for name, scenario, blocks in (("independent", independent, 10_000), ("fd x T = 0.01", moving, 20_000)):
        rows = []
        for seed in range(RUNS):
            run = simulate(scenario.channel, policies, blocks=blocks, seed=seed)
            rate = run.summary.query("policy == 'joint' and metric == 'sum_rate'")
            rows.append([table[columns].iloc[0] for table in (rate, paired_gains(run))])
        by_quantity = np.transpose(rows, (1, 2, 0))
        for quantity, (low, truth, high, estimate) in zip(
            ("sum rate", "paired gain"), by_quantity, strict=True
        ):
            width = np.mean(high - low) / np.ptp(np.quantile(estimate, [0.025, 0.975]))
            covered = 100 * np.mean((low <= truth) & (truth <= high))
            detail = f"{RUNS:,} runs of {blocks:,} blocks; relative width {width:.2f}"
            yield Figure(f"Coverage of joint's {quantity}, {name}", covered, "95", detail, "%")
