"""How each key of a scenario is drawn, and how it changes with the users' order and the units."""

from collections.abc import Callable
from typing import NamedTuple

from coopmac.policies.schemes.built_in import BUILT_IN

from . import sources
from .draw import Draw, rounded


class Key(NamedTuple):
    """A key is given with some `chance`, which may depend on those above it, and only if its table is.

    `unit` is a field of `twin.Units`. If the value is a list and `per_user`, it ends with the two users' entries.
    """

    chance: float | Callable[[Draw], float]
    value: Callable[[Draw], object]
    unit: str | None = None
    per_user: bool = False


def table(chance):
    return Key(chance, lambda d: {})


def one_of(chance, *options):
    return Key(chance, lambda d: d.one_of(*options))


def rarely_with(chance, *clashes):
    """The chance of a key that is refused beside any of these keys or values. Refusals are still tried."""
    return lambda d: 0.02 if any(c in d.keys or c in d.keys.values() for c in clashes) else chance


def _noise(d):
    bandwidth = rounded(d.noise / 2e-20)
    thermal = {"bandwidth": bandwidth, "figure": "7 dB", "temperature": d.one_of(50, 290)}
    return d.one_of(d.noise, [d.near(d.noise) for _ in range(3)], thermal if d.noise < 1 else d.noise)


def _overhead(d):
    """From a hundredth of a budget to so much that a node mostly sleeps."""
    level = d.watts * d.one_of(0.01, 0.3, 0.3, 1, 3, 300)
    return d.one_of(rounded(level), d.pair(level, zero=0.2))


def _policies(d):
    """All of them where that is cheap. A table of fine cells for `joint-aware` takes seconds."""
    names = ["none", "power-control", "cooperation", "joint", *["online"] * ("online" in d.keys)]
    if ("csi" in d.keys and "circuit" not in d.keys) or d.happens(0.03):
        cheap = d.keys.get("csi.bits", 16) <= 2 or (d.source == "finite" and not d.keys.get("csi.error"))
        names += ["power-control-aware", *["joint-aware"] * (cheap or d.happens(0.15))]
    if d.source == "continuous" or d.long:
        chosen = d.random.sample(names[1:], 2)
        names = ["none", *(name for name in names if name in chosen)]
    return names + _of_a_scheme(d)


def _of_a_scheme(d):
    """Frames refuse a scheme, and outage refuses its control, which takes seconds on a continuous law."""
    d.turn_to("scheme")
    if not d.happens(rarely_with(0.4, "protocol")(d)):
        return []
    name = d.one_of(*BUILT_IN)
    controlled = d.happens(rarely_with(0.1 if d.source == "continuous" else 0.7, "outage")(d))
    return [name, f"{name}+control"] if controlled else [name]


KEYS = {
    "block_duration": Key(0.3, lambda d: d.one_of(1e-4, 0.002, 0.05), "seconds"),
    "channel": Key(lambda d: d.source != "trace", sources.channel),
    "trace": Key(lambda d: d.source == "trace", sources.trace),
    # The problem.
    "power": Key(
        1, lambda d: d.one_of(d.watts, *[d.pair(d.watts, 0.1)] * 30, [0, 0]), "watts", per_user=True
    ),
    "noise": Key(lambda d: d.noise != 1 or 0.5, _noise, "noise", per_user=True),
    "objective": Key(
        0.45, lambda d: d.weighted({"weighted": 1, "max-min": 4, "outage": 4, "least-power": 4})
    ),
    "weights": Key(0.6, lambda d: d.pair(1, zero=0.15), "weights", per_user=True),
    "duplex": Key(0.35, lambda d: d.one_of("full", "half", "half", "half")),
    "coherence": one_of(0.4, 0, 0, 0.02, 0.5, 0.87, 1),
    "peak_power": Key(0.3, lambda d: d.pair(3 * d.watts, zero=0.03), "watts", per_user=True),
    "circuit": table(rarely_with(0.25, "outage")),
    "circuit.efficiency": Key(
        0.6, lambda d: d.one_of(0.25, [d.between(0.02, 1), d.one_of(0.3, 1)]), per_user=True
    ),
    "circuit.sending": Key(0.8, _overhead, "watts", per_user=True),
    "circuit.listening": Key(0.7, _overhead, "watts", per_user=True),
    "min_rate": Key(
        lambda d: d.keys.get("objective") == "least-power" or rarely_with(0.3, "max-min", "outage")(d),
        lambda d: d.pair(d.rate / 2, 0.3),
        per_user=True,
    ),
    "target_rate": Key(
        lambda d: d.keys.get("objective") == "outage" or 0.15,
        lambda d: d.pair(d.rate / 3, 0.15),
        per_user=True,
    ),
    "case4": one_of(0.25, "best", "direct", "direct"),
    # The run.
    "seed": Key(1, lambda d: d.random.randrange(10**6)),
    "blocks": Key(
        lambda d: d.source != "trace",
        lambda d: d.one_of(*(66_000, 140_000) if d.long else (600, 3001, 12_000)),
    ),
    "batch": one_of(0.2, 333, 4096, 50_000),
    "precision": Key(lambda d: 0.6 if d.long else 0.05, lambda d: d.one_of(1e-4, 0.01, 0.2)),
    "replications": Key(rarely_with(0.12, "trace"), lambda d: d.one_of(1, 2, 2 if d.long else 9)),
    "pace": Key(rarely_with(0.3, "precision", "least-power"), lambda d: d.one_of(True, True, True, False)),
    "csi": table(0.35),
    "csi.delay": one_of(0.5, 0, 1, 2, 5, 20),
    "csi.period": one_of(0.3, 1, 2, 7, 30),
    "csi.error": one_of(0.3, 0.01, 0.1, 0.5, 1),
    "csi.bits": one_of(0.65, 1, 1, 2, 2, 6),
    "protocol": table(0.35),
    "protocol.scheme": Key(
        rarely_with(0.7, "csi", "target_rate"), lambda d: d.one_of("frames", *["adaptive"] * 4)
    ),
    "protocol.codeword": Key(rarely_with(1, "adaptive"), lambda d: d.one_of(1, 3, 10)),
    "protocol.frame": Key(rarely_with(1, "adaptive"), lambda d: d.one_of(1, 2, 4)),
    "protocol.backoff": one_of(0.7, 0.3, 0.8, 1),
    "traffic": table(lambda d: 0.6 if d.long else 0.25),
    "traffic.rate": Key(
        1, lambda d: d.pair((0.02 if d.long else 0.2) / d.seconds, 0.1), "hertz", per_user=True
    ),
    "traffic.arrivals": one_of(0.6, "poisson", "periodic"),
    "traffic.bandwidth": Key(1, lambda d: d.one_of(1e3, 1e5) / d.seconds, "hertz"),
    "traffic.size": Key(1, lambda d: d.near(3 * d.rate * d.keys["traffic.bandwidth"] * d.seconds)),
    "traffic.queue": one_of(0.6, 1, 5, 100),
    "online": table(rarely_with(0.3, "min_rate", "max-min", "outage", "least-power")),
    "online.period": one_of(0.7, 50, 400),
    "online.memory": one_of(0.5, 20, 500, 10_000),
    "policies": Key(1, _policies),
}


def drawn(seed, attempt=0, keys=KEYS):
    draw = Draw(seed, attempt)
    for name, key in keys.items():
        draw.turn_to(name)
        parent = name.rpartition(".")[0]
        chance = key.chance(draw) if callable(key.chance) else key.chance
        if (not parent or parent in draw.keys) and draw.happens(chance):
            draw.keys[name] = key.value(draw)
    return draw
