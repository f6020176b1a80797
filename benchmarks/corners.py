"""The solver's slowest corners: random Rayleigh scenarios, each against the plain solve on the same channel."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from timing import Figure, fastest

from coopmac import Channel, Rayleigh, load_scenario, solve

SCENARIOS = 200
#: Half duplex and tight peaks under max-min, where both users are at their peaks in about half of the states.
TIGHT = {"power": (191, 79.5), "objective": "max-min", "duplex": "half", "peak_power": (229, 95.4)}


def random_scenario(seed: int) -> tuple[Channel, dict[str, Any]]:
    """Budgets from -10 to 30 dB, with any duplex, peaks, coherence, circuits and ergodic objective."""
    rng = np.random.default_rng(seed)
    direct = rng.permutation([1, 10 ** rng.uniform(-1.3, 0)])
    between = 10 ** rng.uniform(-0.5, 1.3) * np.array([1, rng.choice([1, 10 ** rng.uniform(-0.5, 0.5)])])
    power = 10 ** rng.uniform(-1, 3) * np.array([1, 10 ** rng.uniform(-0.5, 0.5)])
    sending, listening = (power * 10 ** rng.uniform(-1.5, 0.7, (2, 1))).tolist()
    radio = {
        "duplex": "half",
        "peak_power": (power * rng.choice([1, 1.2, 2, 4])).tolist(),
        "coherence": rng.choice([0, 0.02, 0.5, 0.87]),
        "circuit": {"efficiency": rng.choice([1, 0.5, 0.25]), "sending": sending, "listening": listening},
    }
    radio = {key: value for key, value in radio.items() if rng.random() < 0.5}
    weights = {"weights": [(1, 1), (1, 1), (2, 1), (1, 3), (1, 0), (1, 1.05)][rng.integers(6)]}
    floors = weights | {"min_rate": (np.log2(1 + direct * power) * rng.uniform(0.05, 0.6, 2)).tolist()}
    goal = [weights, {"objective": "max-min"}, floors, floors | {"objective": "least-power"}][seed % 4]
    return Channel(*map(Rayleigh, (*direct, *between))), {"power": power.tolist(), **radio, **goal}


def over_plain(channel: Channel, keys: dict[str, Any], repeats: int = 2) -> float:
    """The time to solve joint with these keys, over that with the same budgets alone."""
    plain = partial(solve, channel, power=keys["power"])
    with warnings.catch_warnings():
        warnings.filterwarnings("error")
        warnings.filterwarnings("ignore", ".*meet min_rate")
        ours, *plains = fastest(partial(solve, channel, **keys), plain, plain, repeats=repeats)
    return ours / min(plains)


def measure() -> Iterator[Figure]:
    paper = load_scenario("rayleigh").channel
    for power in ((1, 1), (1, 0.3), (1, 0.01)):
        ratio = over_plain(paper, {"objective": "max-min", "power": power}, repeats=10)
        yield Figure(f"max-min on rayleigh at budgets {power}, over the plain solve", ratio, "<= 2", "")
    ratio = over_plain(Channel(*map(Rayleigh, (1, 0.13, 1, 1))), TIGHT, repeats=5)
    yield Figure("Half duplex, tight peaks and max-min, over the plain solve", ratio, "<= 30", "")

    fair, mixed = [], []
    for seed in range(SCENARIOS):
        channel, keys = random_scenario(seed)
        mixed.append(over_plain(channel, keys))
        fair.append(over_plain(channel, {"objective": "max-min", "power": keys["power"]}))
    for name, ratios, limit in (("max-min alone", fair, 2), ("Any radio and objective", mixed, 30)):
        over = np.count_nonzero(np.greater(ratios, limit))
        detail = (
            f"median {np.median(ratios):.2f}; {over} are over {limit}; the worst is seed {np.argmax(ratios)}"
        )
        yield Figure(
            f"{name}, in the worst of {SCENARIOS} random scenarios", max(ratios), f"<= {limit}", detail
        )
