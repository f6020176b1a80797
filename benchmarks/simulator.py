"""The simulator against a plain SimPy loop, against NumPy's floor, and its log against pyarrow alone."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import simpy
from llvmlite import binding
from timing import Figure, fastest

from coopmac.policies import Solution, solve
from coopmac.sim import load_scenario, simulate
from coopmac.sim.engine.replication import replicate
from coopmac.sim.plan import make_plan

RAYLEIGH = load_scenario("rayleigh").channel
MEANS = (0.3, 0.3, 0.6, 0.6)
BLOCKS, PLAIN_BLOCKS, LOGGED_BLOCKS = 3 * 10**7, 3 * 10**5, 2 * 10**6


def scalar_powers(s10: float, s20: float, s12: float, s21: float, policy: Solution) -> tuple[float, ...]:
    """The joint policy for equal weights in one state, with the paper's rule in case 4."""
    l1, l2, _, _, A, D = policy.rule.multipliers[0]
    cost = t = 1 / (s10 / l1 + s20 / l2)
    if s12 <= s10 and s21 <= s20:
        price = min(l1 / s10, l2 / s20)
        level = max(min(D / (price - cost), (A + D) / price) - 1, 0)
        x1, x2 = (level / s10, 0) if l1 / s10 <= l2 / s20 else (0, level / s20)
    else:
        for _ in range(50):
            x1 = max(D / (l1 - t * s10) - 1 / max(s10, s12), 0)
            x2 = max(D / (l2 - t * s20) - 1 / max(s20, s21), 0)
            total = 1 + s10 * x1 + s20 * x2
            if t * total - A < 1e-10:
                break
            slope = (x1 > 0) * D * (s10 / (l1 - t * s10)) ** 2 + (x2 > 0) * D * (s20 / (l2 - t * s20)) ** 2
            t -= (t * total - A) / (total + t * slope)
    common = max(A / cost - 1 - s10 * x1 - s20 * x2, 0) * cost**2
    first, second = (0, x1) if s12 > s10 else (x1, 0), (0, x2) if s21 > s20 else (x2, 0)
    return *first, common * s10 / l1**2, *second, common * s20 / l2**2


def plain_loop(policy: Solution, blocks: int) -> float:
    """The textbook simulation: one process, an event per block, scalar maths. Returns the sum rate."""
    env, rng, sums = simpy.Environment(), np.random.default_rng(0), [0.0] * 10

    def process() -> Iterator[simpy.Event]:
        for _ in range(blocks):
            s10, s20, s12, s21 = (rng.exponential(mean) for mean in MEANS)
            p10, p12, pu1, p20, p21, pu2 = powers = scalar_powers(s10, s20, s12, s21, policy)
            a, b = math.log2(1 + s12 * p12 / (1 + s12 * p10)), math.log2(1 + s21 * p21 / (1 + s21 * p20))
            total = s10 * (p10 + p12 + pu1) + s20 * (p20 + p21 + pu2) + 2 * math.sqrt(s10 * s20 * pu1 * pu2)
            r1, r2 = a + math.log2(1 + s10 * p10), b + math.log2(1 + s20 * p20)
            decode = a + b + math.log2(1 + s10 * p10 + s20 * p20)
            for index, value in enumerate((r1, r2, math.log2(1 + total), decode, *powers)):
                sums[index] += value
            yield env.timeout(1)

    env.run(env.process(process()))
    return min(sums[2:4]) / blocks


def floor(blocks: int, batch: int = 8192) -> None:
    """Four draws and four logarithms a block, into a reused array."""
    rng, gains = np.random.Generator(np.random.SFC64(0)), np.empty((4, batch))
    for _ in range(blocks // batch):
        np.log(rng.standard_exponential(out=gains), out=gains)


def on_one_core(policy: Solution, blocks: int = BLOCKS, **keys: object) -> None:
    replicate(make_plan(RAYLEIGH, policy, {"blocks": blocks, **keys}), 0, spare_core=False)


def over_the_floor() -> list[float]:
    """Nanoseconds a block: the floor, and then joint on one core and on two."""
    joint = solve(RAYLEIGH)
    jobs = (
        partial(floor, BLOCKS),
        partial(on_one_core, joint),
        partial(simulate, RAYLEIGH, joint, blocks=BLOCKS),
    )
    return [seconds / BLOCKS * 1e9 for seconds in fastest(*jobs, repeats=5)]


def without_avx512() -> list[float]:
    """The same in a fresh process, in which neither NumPy nor Numba may use those instructions."""
    features = (
        binding.get_host_cpu_features().flatten().replace("+avx512", "-avx512").replace("+avx10", "-avx10")
    )
    limits = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": features}
    limits["NPY_DISABLE_CPU_FEATURES"] = "X86_V4 AVX512_ICL AVX512_SPR"
    script = [sys.executable, "-c", "from simulator import over_the_floor; print(*over_the_floor())"]
    return list(
        map(
            float, subprocess.check_output(script, cwd=Path(__file__).parent, env=os.environ | limits).split()
        )
    )


def measure() -> Iterator[Figure]:
    channel = RAYLEIGH
    direct, best = (solve(channel, "joint", case4=rule) for rule in ("direct", "best"))
    usual = over_the_floor()
    has_avx512 = binding.get_host_cpu_features().get("avx512f")
    for remark, (least, *ours) in {
        "": usual,
        **({", AVX-512 off": without_avx512()} if has_avx512 else {}),
    }.items():
        for cores, target, each in zip(("one core", "two cores"), ("<= 2.2", "<= 1.5"), ours, strict=True):
            detail = f"{each:.0f} ns a block against {least:.0f}"
            yield Figure(f"joint on {cores}{remark}, over NumPy's floor", each / least, target, detail)

    assert math.isclose(plain_loop(direct, PLAIN_BLOCKS), direct.analytical["sum_rate"], rel_tol=0.01)
    plain = fastest(lambda: plain_loop(direct, PLAIN_BLOCKS), repeats=2)[0] / PLAIN_BLOCKS * 1e9
    yield Figure(
        "joint on one core, against plain SimPy", plain / usual[1], ">= 100", f"{plain:,.0f} ns a block"
    )

    blocks, reports = BLOCKS // 3, {"delay": 1, "bits": 4, "error": 0.1}
    jobs = (
        partial(on_one_core, solve(channel, "online"), blocks),
        partial(on_one_core, best, blocks, csi=reports),
        partial(on_one_core, best, blocks, pace=True),
    )
    least, *times = fastest(partial(floor, blocks), *jobs, repeats=3)
    for name, target, seconds in zip(
        ("online", f"joint with csi = {reports}", "paced joint"),
        ("<= 12", "<= 10", "<= 10"),
        times,
        strict=True,
    ):
        yield Figure(
            f"{name}, over NumPy's floor", seconds / least, target, f"{seconds / blocks * 1e9:.0f} ns a block"
        )

    with tempfile.TemporaryDirectory() as folder:
        keys = {"blocks": LOGGED_BLOCKS, "force": True}
        table = pq.read_table(
            simulate(channel, best, out=Path(folder, "a"), **keys).folder / "blocks.parquet"
        )
        logged, bare, default, tuned = fastest(
            lambda: simulate(channel, best, out=Path(folder, "a"), **keys),
            lambda: simulate(channel, best, out=Path(folder, "b"), log_blocks=False, **keys),
            lambda: pq.write_table(table, Path(folder, "c")),
            lambda: pq.write_table(
                table, Path(folder, "d"), use_dictionary=["policy"], write_statistics=False
            ),
            repeats=3,
        )
    detail = f"{logged - bare:.2f} s against {tuned:.2f} s ({default:.2f} s at pyarrow's defaults)"
    yield Figure(
        "Writing blocks.parquet, over pyarrow alone", (logged - bare) / min(default, tuned), "<= 1.5", detail
    )
