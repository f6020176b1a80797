"""The dual solver against CVXPY with Clarabel, and its growth with the number of states."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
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
    gains, chance = uniform.states.gains, uniform.states.probability
    for weights in ((1, 1), (2, 1), (1, 0)):

        def peer(weights: tuple[int, int] = weights) -> float:
            """Probabilities with a mean of 1 scale the programme best, and save Clarabel a third of its time."""
            programme = concave_programme(gains, chance * len(chance), [len(chance)] * 2, weights)
            return float(programme.solve(solver="CLARABEL")) / len(chance) / np.log(2)

        def afresh(weights: tuple[int, int] = weights) -> None:
            solve(replace(uniform), "joint", weights=weights)

        answers: list[float] = []
        theirs, *turns = fastest(lambda answers=answers: answers.append(peer()), *[afresh] * 50, repeats=3)
        ours = min(turns)
        certificate = solve(uniform, "joint", weights=weights).certificate
        error = abs(answers[-1] / certificate.upper_bound - 1)
        detail = f"{ours * 1e3:.1f} ms (gap {certificate.gap:.0e}) against {theirs:.2f} s (error {error:.0e})"
        yield Figure(
            f"Solving joint on 10^4 states at weights {weights}, against CVXPY",
            theirs / ours,
            ">= 1500",
            detail,
        )

    draw = load_scenario("rayleigh").channel.stream(0, 0.001)
    few = Trace(*draw(300))
    for name, keys in {"": {}, " under max-min": {"objective": "max-min", "power": (1, 0.3)}}.items():
        (seconds,) = fastest(partial(solve, few, **keys), repeats=500)
        yield Figure(f"Solving joint on 300 states{name}", seconds * 1e3, "< 1", "", " ms")
    small, large = Trace(*draw(10**5)), Trace(*draw(10**6))
    short, long = fastest(lambda: solve(small, "joint"), lambda: solve(large, "joint"), repeats=5)
    yield Figure(
        "Solving time from 10^5 to 10^6 states", long / short, "<= 12", f"{short:.3f} s to {long:.2f} s"
    )
