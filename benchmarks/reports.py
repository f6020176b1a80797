"""What imperfect reports cost on one core, and the policies that are solved for them."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from commands import megabytes
from simulator import MEANS, floor
from timing import Figure, fastest

from coopmac.policies import solve
from coopmac.sim import load_scenario, simulate
from coopmac.sim.engine.replication import replicate
from coopmac.sim.plan import make_plan
from coopmac.traces import Channel, Rayleigh

BLOCKS = 10**7
ROUGH, LATE = {"delay": 1, "bits": 4, "error": 0.1}, {"delay": 15}
SWEEP = Path(__file__).parents[1] / "examples" / "sweep_delay.toml"


def moving() -> Channel:
    return Channel(*(Rayleigh(mean, doppler=10) for mean in MEANS))


def measure() -> Iterator[Figure]:
    scenario = load_scenario("rayleigh")
    plan = make_plan(scenario.channel, scenario.solve("joint"), {"blocks": BLOCKS, "csi": ROUGH})
    least, seconds = fastest(partial(floor, BLOCKS), partial(replicate, plan, 0), repeats=5)
    detail = f"{seconds / BLOCKS * 1e9:.0f} ns a block against {least / BLOCKS * 1e9:.0f}"
    yield Figure("joint with late, noisy 4-bit reports, over NumPy's floor", seconds / least, "<= 10", detail)

    aware = solve(moving(), "joint-aware", csi=LATE)
    solving, running = fastest(
        lambda: solve(moving(), "joint-aware", csi=LATE),
        lambda: simulate(moving(), aware, csi=LATE, blocks=BLOCKS),
        repeats=3,
    )
    yield Figure("Solving joint-aware", solving, "about 5 at most", "10 Hz, 15 blocks late", " s")
    yield Figure(
        "Simulating it", BLOCKS / running / 1e6, ">= 1", "with its analytical values", " million blocks/s"
    )

    with tempfile.TemporaryDirectory() as folder:
        file, channel = (
            Path(folder, "aware.toml"),
            SWEEP.read_text().partition("[channel]")[2].partition("[sweep]")[0],
        )
        file.write_text(f'policies = ["joint-aware"]\n[channel]{channel}[csi]\ndelay = 15\n')
        short, long = (
            megabytes(f"compare {file} --no-blocks --blocks {blocks}") for blocks in (10**6, 10**8)
        )
    yield Figure(
        "Its peak memory, from 10^6 to 10^8 blocks",
        long / short,
        "<= 1.1",
        f"{short:.0f} MB to {long:.0f} MB",
    )
