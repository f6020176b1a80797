"""Whole commands, each in a fresh process: wall-clock time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from timing import Figure, fastest

# A small parent of its own, because a child's peak memory starts from its parent's.
_WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
"""
_COOPMAC = [str(Path(sys.executable).with_name("coopmac"))]
#: What the command cannot avoid.
_IMPORTS = [sys.executable, "-c", "import numpy, pandas, pyarrow.parquet, numba, simpy, matplotlib.figure"]


def on_one_core(command: list[str]) -> None:
    """Run a command in an empty folder, held to one core where the system allows."""

    def pin() -> None:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    with tempfile.TemporaryDirectory() as folder:
        before = pin if hasattr(os, "sched_setaffinity") else None
        subprocess.run(command, cwd=folder, check=True, capture_output=True, preexec_fn=before)


def seconds(line: str, repeats: int, *, cached: bool = True) -> float:
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            variables = os.environ | ({} if cached else {"NUMBA_CACHE_DIR": folder})
            start = time.perf_counter()
            subprocess.run(
                [*_COOPMAC, *line.split()], cwd=folder, env=variables, check=True, capture_output=True
            )
            times.append(time.perf_counter() - start)
    return min(times)


def megabytes(line: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _WATCHER, *_COOPMAC, *line.split()]
        return float(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)


def measure() -> Iterator[Figure]:
    for line, target, repeats in (
        ("--help", "< 0.5", 5),
        ("compare rayleigh", "about 5", 3),
        ("region rayleigh", "", 2),
        ("paper", "", 2),
    ):
        yield Figure(f"coopmac {line}", seconds(line, repeats), target, f"best of {repeats}", " s")
    plain = [*_COOPMAC, "compare", "rayleigh", "--no-blocks"]
    command, imports = fastest(lambda: on_one_core(plain), lambda: on_one_core(_IMPORTS), repeats=5)
    name = "coopmac compare rayleigh --no-blocks, over importing its libraries, on one core"
    yield Figure(name, command / imports, "<= 2.3", f"{command:.2f} s against {imports:.2f} s")
    first = seconds("compare rayleigh", 1, cached=False) - seconds("compare rayleigh", 1)
    yield Figure("Compiling, in the first coopmac compare rayleigh", first, "<= 15", "", " s")
    for name, flag, power in (("tallies only", "--no-blocks", 8), ("with the log", "", 7)):
        short, long = (
            megabytes(f"compare rayleigh {flag} --blocks {10**each}") for each in (power - 1, power)
        )
        detail = f"{short:.0f} MB to {long:.0f} MB, of at most 450"
        yield Figure(
            f"Peak memory from 10^{power - 1} to 10^{power} blocks, {name}", long / short, "<= 1.1", detail
        )
