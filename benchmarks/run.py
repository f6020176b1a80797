"""Run the benchmarks, or those named as arguments, and print a Markdown table. Leave the machine idle meanwhile."""

import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version

GROUPS = (
    "solver",
    "corners",
    "simulator",
    "pacing",
    "radios",
    "schemes",
    "networks",
    "link",
    "reports",
    "doppler",
    "commands",
    "sweep",
    "reading",
    "intervals",
    "memory",
)
LIBRARIES = ("numpy", "numba", "pandas", "pyarrow", "simpy", "cvxpy", "clarabel")


def report(group: str) -> None:
    for name, value, target, detail, unit in import_module(group).measure():
        print(f"| {name} | {value:.3g}{unit} | {target} | {detail} |", flush=True)


def main() -> None:
    wanted = sys.argv[1:] or GROUPS
    if not set(wanted) <= set(GROUPS):
        sys.exit(f"the benchmarks are: {', '.join(GROUPS)}")
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {libraries}\n")
    print("| figure | measured | target | detail |\n| --- | --- | --- | --- |", flush=True)
    # A process for each group, because a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        list(fresh.map(report, wanted))


if __name__ == "__main__":
    main()
