"""The dual solver against CVXPY with Clarabel, and its growth with the number of states."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import Figure, fastest

from coopmac.policies import solve
from coopmac.sim import load_scenario
from coopmac.traces import Trace

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from oracles import concave_programme


def measure() -> Iterator[Figure]:
    uniform = load_scenario("uniform").channel
    programmes = []

    def peer() -> None:
        programmes.append(concave_programme(uniform.states.gains, uniform.states.probability, (1, 1), (1, 1)))
        programmes[-1].solve(solver="CLARABEL")

    (theirs,) = fastest(peer, repeats=2)
    (ours,) = fastest(lambda: solve(uniform, "joint"), repeats=50)
    certificate = solve(uniform, "joint").certificate
    error = abs(programmes[-1].value / np.log(2) / certificate.upper_bound - 1)
    detail = f"{ours * 1e3:.1f} ms (gap {certificate.gap:.0e}) against {theirs:.2f} s (error {error:.0e})"
    yield Figure("Solving joint on 10^4 states, against CVXPY", theirs / ours, ">= 300", detail)

    draw = load_scenario("rayleigh").channel.stream(0, 0.001)
    small, large = Trace(*draw(10**5)), Trace(*draw(10**6))
    short, long = fastest(lambda: solve(small, "joint"), lambda: solve(large, "joint"), repeats=5)
    yield Figure(
        "Solving time from 10^5 to 10^6 states", long / short, "<= 12", f"{short:.3f} s to {long:.2f} s"
    )
