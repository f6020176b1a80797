"""Run the benchmarks, or those named as arguments, and print a Markdown table. Leave the machine idle meanwhile."""

import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version

GROUPS = ("solver", "simulator", "doppler", "commands", "sweep", "reading", "intervals")
LIBRARIES = ("numpy", "pandas", "pyarrow", "simpy", "cvxpy", "clarabel")


def main() -> None:
    wanted = sys.argv[1:] or GROUPS
    if not set(wanted) <= set(GROUPS):
        sys.exit(f"the benchmarks are: {', '.join(GROUPS)}")
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {libraries}\n")
    print("| figure | measured | target | detail |\n| --- | --- | --- | --- |")
    for group in wanted:
        for name, value, target, detail, unit in import_module(group).measure():
            print(f"| {name} | {value:.3g}{unit} | {target} | {detail} |", flush=True)


if __name__ == "__main__":
    main()
