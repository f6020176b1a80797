"""The schemes on the rayleigh scenario: the time to solve and simulate each policy, and a long run's memory."""

import json
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from commands import megabytes
from simulator import on_one_core
from timing import Figure, fastest

from coopmac import Mode, Scheme, load_scenario
from coopmac.policies.schemes.built_in import BUILT_IN

REFERENCES = Path(__file__).parents[1] / "tests" / "reference" / "schemes"
TEXTBOOK_BLOCKS, CONTROL_BLOCKS = 10**7, 10**6
#: The SNRs from which BPSK, QPSK, 16-QAM and 64-QAM work, and their rates.
THRESHOLDS, RATES = np.array([1.0, 3.0, 15.0, 63.0]), np.array([0.0, 1, 2, 4, 6])


def two_hops(snr, p1, p2):
    return np.log2(1 + np.minimum(snr.s12 * p1, snr.s20 * p2)) / 2, 0


def self_interference(snr, p1, p2):
    return np.log2(1 + np.minimum(snr.s12 * p1 / (1 + 0.1 * p2), snr.s10 * p1 + snr.s20 * p2)), 0


def modulations(snr, p1, p2):
    return RATES[np.searchsorted(THRESHOLDS, snr.s10 * p1, side="right")], 0


def modulations_in_two_hops(snr, p1, p2):
    return RATES[np.searchsorted(THRESHOLDS, np.minimum(snr.s12 * p1, snr.s20 * p2), side="right")] / 2, 0


OWN = [
    Scheme(mode.name, [mode, mode.mirrored()])
    for mode in (
        Mode(two_hops, sending=(0.5, 0.5), listening=(0, 0.5)),
        Mode(self_interference, listening=(0, 1)),
        Mode(modulations, sending=(1, 0)),
        Mode(modulations_in_two_hops, sending=(0.5, 0.5), listening=(0, 0.5)),
    )
]


def the_far_user() -> Iterator[Figure]:
    """Fairness on a continuous law needs a solution for each of several weights."""
    scenario = load_scenario(REFERENCES / "rayleigh-far-user.toml")
    expected = json.loads((REFERENCES / "expected.json").read_text())["rayleigh-far-user"]["values"]
    for name in ("amplify-forward+control", "decode-forward+control", "compress-forward+control"):
        start = time.perf_counter()
        error = abs(scenario.solve(name).analytical["least_rate"] / expected[name] - 1)
        detail = f"solved in {time.perf_counter() - start:.1f} s"
        yield Figure(f"The far user's {name}, from its reference value", 100 * error, "<= 0.4", detail, "%")


def measure() -> Iterator[Figure]:
    scenario = load_scenario("rayleigh")
    joint = scenario.solve("joint")
    for scheme in (*BUILT_IN.values(), *OWN):
        jobs = (partial(on_one_core, policy, TEXTBOOK_BLOCKS) for policy in (joint, scenario.solve(scheme)))
        usual, textbook = fastest(*jobs, repeats=3)
        detail = f"{textbook / TEXTBOOK_BLOCKS * 1e9:.0f} ns a block"
        yield Figure(f"Simulating {scheme.name}, over joint", textbook / usual, "<= 3", detail)
        control = scenario.solve(scheme.with_control)
        (seconds,) = fastest(partial(scenario.solve, scheme.with_control), repeats=1)
        yield Figure(f"Solving {control.name}", seconds, "<= 5", "", " s")
        (seconds,) = fastest(partial(on_one_core, control, CONTROL_BLOCKS), repeats=1)
        yield Figure(
            f"Simulating {control.name}", CONTROL_BLOCKS / seconds / 1000, ">= 200", "", "k blocks/s"
        )
    yield from the_far_user()
    with tempfile.TemporaryDirectory() as folder:
        scenario.solve("decode-forward+control").save(file := Path(folder, "control.parquet"))
        short, long = (
            megabytes(f"simulate rayleigh --policy {file} --no-blocks --blocks {blocks}")
            for blocks in (500_000, 5_000_000)
        )
    detail = f"{long:.0f} and {short:.0f} MB"
    yield Figure(
        "Memory of decode-forward+control in 5 million blocks, over 500,000", long / short, "<= 1.1", detail
    )
