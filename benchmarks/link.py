"""What packets, frames and adaptive relaying cost on one core, and the memory of adaptive relaying."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from commands import megabytes
from simulator import floor
from timing import Figure, fastest

from coopmac.sim import load_scenario
from coopmac.sim.engine.replication import replicate
from coopmac.sim.plan import make_plan
from coopmac.sim.scenario import BUILT_IN

BLOCKS = 10**7
PACKETS, FRAMES, ADAPTIVE = {"rate": 300}, {"codeword": 2000, "backoff": 0.8}, {"scheme": "adaptive"}
#: Each run's keys, and its target.
RUNS = {
    "300 packets a second": ({"traffic": PACKETS}, "<= 15"),
    "frames": ({"protocol": FRAMES}, ""),
    "frames and those packets": ({"protocol": FRAMES, "traffic": PACKETS}, ""),
    "adaptive relaying": ({"protocol": ADAPTIVE}, ""),
    "adaptive relaying and those packets": ({"protocol": ADAPTIVE, "traffic": PACKETS}, ""),
}


def measure() -> Iterator[Figure]:
    scenario = load_scenario("rayleigh")
    joint = scenario.solve("joint")
    plans = [make_plan(scenario.channel, joint, {"blocks": BLOCKS, **keys}) for keys, _ in RUNS.values()]
    least, *times = fastest(
        partial(floor, BLOCKS), *(partial(replicate, plan, 0) for plan in plans), repeats=3
    )
    for (name, (_, target)), seconds in zip(RUNS.items(), times, strict=True):
        detail = f"{seconds / BLOCKS * 1e9:.0f} ns a block against {least / BLOCKS * 1e9:.0f}"
        yield Figure(f"joint with {name}, over NumPy's floor", seconds / least, target, detail)

    with tempfile.TemporaryDirectory() as folder:
        file, tables = (
            Path(folder, "adaptive.toml"),
            '\n[protocol]\nscheme = "adaptive"\n[traffic]\nrate = 300\n',
        )
        file.write_text(f'policies = ["joint"]\n{BUILT_IN["rayleigh"].read_text()}{tables}')
        # Two replications keep no log of packets, which would take gigabytes of disk.
        line = f"compare {file} --replications 2 --workers 1 --blocks"
        short, long = (megabytes(f"{line} {blocks // 2}") for blocks in (10**7, 10**8))
    name = "Peak memory of adaptive relaying with packets, from 10^7 to 10^8 blocks"
    yield Figure(name, long / short, "<= 1.1", f"{short:.0f} MB to {long:.0f} MB")
