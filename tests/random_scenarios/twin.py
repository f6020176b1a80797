"""The same scenario, told otherwise: with the users exchanged, or in other units."""

import math
import re
from typing import NamedTuple

from .keys import KEYS

_OTHER_USER = str.maketrans("12", "21")


def mirrored(keys):
    def exchanged(name, value):
        if name in ("channel", "trace"):
            return _mirrored_links(value)
        if KEYS[name].per_user and isinstance(value, list):
            return [*value[:-2], value[-1], value[-2]]
        return value

    return {name: exchanged(name, value) for name, value in keys.items()}


def mirrored_name(name):
    """That of the other user's link, position or metric."""
    return name.translate(_OTHER_USER)


def _mirrored_links(part):
    if isinstance(part, dict):
        return {mirrored_name(name): _mirrored_links(value) for name, value in part.items()}
    return mirrored_name(part) if isinstance(part, str) and re.fullmatch(r"h\d\d", part) else part


class Units(NamedTuple):
    """The factor by which each kind of quantity is multiplied."""

    watts: float = 1.0
    gain: float = 1.0
    weights: float = 1.0
    seconds: float = 1.0

    @classmethod
    def drawn(cls, draw):
        """Time changes by a power of 2, so that rounding moves no packet into another block."""
        draw.turn_to("units")
        time = 2.0 ** draw.random.randint(-8, 8)
        return cls(draw.between(1e-9, 1e9), draw.between(1e-12, 1e12), draw.between(1e-6, 1e6), time)

    @property
    def noise(self):
        return self.watts * self.gain

    @property
    def hertz(self):
        return 1 / self.seconds

    def of_metric(self, metric):
        factor = self.weights if metric.startswith("weighted") else 1.0
        factor *= self.watts if re.search(r"power|^p(u\d|\d\d)$", metric) else 1.0
        return factor * (self.seconds if "delay" in metric else 1.0)


def rescaled(keys, scenario, units):
    """The keys of this scenario in other units, with powers and gains written as text."""
    stated = {"block_duration": 0.001, "weights": [1, 1], **keys, "noise": list(scenario.noise)}
    changed = {name: _scaled(value, KEYS[name].unit, units) for name, value in stated.items()}
    if "trace" in keys:
        changed["trace"] = keys["trace"] | {"offset_db": keys["trace"]["offset_db"] + _db(units.gain)}
    else:
        changed["channel"] = _rescaled_links(keys["channel"], units)
    return changed


_LINK_UNITS = dict.fromkeys(("mean", "value", "values", "reference_gain"), "gain")
_LINK_UNITS |= {"doppler": "hertz", "speed": "hertz", "decorrelation_time": "seconds"}


def _rescaled_links(table, units):
    return {
        name: _rescaled_links(value, units)
        if isinstance(value, dict)
        else _scaled(value, _LINK_UNITS.get(name), units)
        for name, value in table.items()
    }


def _scaled(value, unit, units):
    if unit is None:
        return value
    if isinstance(value, list):
        return [_scaled(entry, unit, units) for entry in value]
    value *= getattr(units, unit)
    if value and unit == "watts":
        return f"{value * 1000!r} mW"
    if value and unit == "noise":
        return f"{_db(value) + 30!r} dBm"
    return f"{_db(value)!r} dB" if value and unit == "gain" else value


def _db(ratio):
    return 10 * math.log10(ratio)
