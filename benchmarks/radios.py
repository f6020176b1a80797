"""Each kind of radio and objective on the rayleigh scenario: the time to solve it, and to simulate it."""

from collections.abc import Iterator
from functools import partial

from simulator import on_one_core
from timing import Figure, fastest

from coopmac.sim import Scenario, load_scenario

BLOCKS = 10**7
#: The users are unlike wherever like ones would be fair already.
KINDS = {
    "half duplex": {"duplex": "half"},
    "peaks of 2": {"peak_power": [2, 2]},
    "coherence 0.5": {"coherence": 0.5},
    "no lock, with peaks of 2": {"coherence": 0, "peak_power": [2, 2]},
    "max-min": {"objective": "max-min", "power": [1, 0.3]},
    "a floor": {"weights": [3, 1], "min_rate": [0, 0.3]},
    "least power": {"objective": "least-power", "min_rate": [0.3, 0.2], "power": [10, 10]},
    "outage": {"objective": "outage", "target_rate": [1, 1], "power": [3, 3]},
}
CIRCUIT = {"efficiency": 0.5, "sending": 0.2, "listening": 0.3}
MOTE = {"circuit": CIRCUIT, "duplex": "half", "coherence": 0, "peak_power": [2, 2]}
#: These try several modes in each state, and are allowed a little more time.
CIRCUITS = {
    "circuits": {"circuit": CIRCUIT},
    "circuits with peaks of 2": {"circuit": CIRCUIT, "peak_power": [2, 2], "weights": [2, 1]},
    "a mote under max-min": MOTE | KINDS["max-min"],
    "a mote under least-power": MOTE | KINDS["least power"],
    "nodes that mostly sleep": {"circuit": {"sending": 1000, "listening": 1000}},
}
#: Each block of this one is a small convex programme, so it has targets of its own.
SLOTTED = {**KINDS["outage"], "duplex": "half"}
SLOTTED_BLOCKS = 2 * 10**6


def solve_all(scenario: Scenario) -> None:
    for policy in scenario.table.policies:
        scenario.solve(policy)


def measure() -> Iterator[Figure]:
    plain = load_scenario("rayleigh")
    joint = plain.solve("joint")
    yield Figure("The cut-set bound", fastest(plain.outer_bound, repeats=3)[0], "<= 1", "", " s")
    for name, keys in (KINDS | CIRCUITS).items():
        scenario = plain.replace(keys)
        (seconds,) = fastest(partial(solve_all, scenario), repeats=2)
        yield Figure(f"Solving all four policies for {name}", seconds, "<= 2", "", " s")
        jobs = (partial(on_one_core, policy, BLOCKS) for policy in (joint, scenario.solve("joint")))
        usual, own = fastest(*jobs, repeats=3)
        yield Figure(
            f"Simulating joint for {name}, over plain joint",
            own / usual,
            "<= 5" if name in CIRCUITS else "<= 4",
            f"{own / BLOCKS * 1e9:.0f} ns a block",
        )
    for name, keys in {"": {}, ", with peaks of 12": {"peak_power": [12, 12]}}.items():
        scenario = plain.replace(SLOTTED | keys)
        (seconds,) = fastest(partial(solve_all, scenario), repeats=2)
        yield Figure(f"Solving all four policies for half-duplex outage{name}", seconds, "<= 10", "", " s")
        (seconds,) = fastest(partial(on_one_core, scenario.solve("joint"), SLOTTED_BLOCKS), repeats=2)
        yield Figure(
            f"Simulating joint for half-duplex outage{name}",
            seconds / SLOTTED_BLOCKS * 1e6,
            "<= 5",
            f"{SLOTTED_BLOCKS / seconds:,.0f} blocks a second",
            " us a block",
        )
