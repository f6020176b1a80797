"""The search for partners against solving every pair, and the whole command on 300 nodes.

To solve all 4,950 pairs of 100 nodes would take many minutes, so that time is estimated from a random few of them.
"""

import tempfile
import time
from collections.abc import Iterator
from itertools import combinations, product
from pathlib import Path

import numpy as np
from commands import megabytes
from memory import processor_time
from timing import Figure

from coopmac import load_scenario, solve
from coopmac.policies.pairing import best_pairing
from coopmac.policies.request import Request

SCENARIO = """
[network]
fading = {{ model = "rayleigh" }}
exponent = 3
reference_gain = "50 dB"
random = {{ nodes = {nodes}, radius = 60, min_distance = 5 }}
"""
TIMED_PAIRS = 30


def against_every_pair(scenario: Path, policy: str, objective: str) -> Iterator[Figure]:
    """Both are timed in CPU time. For joint, the pairing is also set against a bound that rests on no sample."""
    network, problem = load_scenario(scenario).network, Request.of(objective=objective)
    pairs = list(combinations(network.nodes, 2))
    solve(network.pair(*pairs[0]), policy, objective=objective)

    start = time.process_time()
    pairing = best_pairing(network, policy, problem)
    middle = time.process_time()
    for index in np.random.default_rng(0).choice(len(pairs), TIMED_PAIRS, replace=False):
        solve(network.pair(*pairs[index]), policy, objective=objective)
    ours, theirs = middle - start, (time.process_time() - middle) * len(pairs) / TIMED_PAIRS

    case = f"100 nodes under {policy}, {objective}"
    detail = (
        f"{ours:.1f} s (gap {pairing.gap:.3%}) against {theirs:.0f} s, estimated from {TIMED_PAIRS} pairs"
    )
    yield Figure(f"Pairing {case}, against solving every pair", theirs / ours, ">= 20", detail)
    if policy == "joint":
        start = time.process_time()
        bound = best_pairing(network, policy, problem, prove=True).bound
        shortfall = 100 * (1 - pairing.metrics[pairing.headline] / bound)
        detail = f"the proof takes {time.process_time() - start:.0f} s"
        yield Figure(f"Shortfall of {case} from a proved bound", shortfall, "<= 0.1", detail, "%")


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.toml"), Path(folder, "large.toml")
        small.write_text(SCENARIO.format(nodes=100))
        large.write_text(SCENARIO.format(nodes=300))

        start, spent = time.perf_counter(), processor_time()
        memory = megabytes(f"network {large} --out result")
        name = "coopmac network on 300 nodes"
        detail = f"three policies, with their simulation, in {processor_time() - spent:.0f} s of CPU time"
        yield Figure(name, time.perf_counter() - start, "about 120 at most", detail, " s")
        yield Figure(f"Peak memory of {name}", memory, "< 1000", detail, " MB")

        for policy, objective in product(("none", "power-control", "joint"), ("weighted", "max-min")):
            yield from against_every_pair(small, policy, objective)
