"""How a swept key's values lie along a figure's horizontal axis."""

from dataclasses import dataclass
from pathlib import PureWindowsPath
from textwrap import fill
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...common.arrays import Array
from ...sim.sweeps.grid import Axis, in_own_unit, written
from ..style import plain
from ..wording import PowerUnit, key_words, titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Keys whose numbers are names: nothing lies between seeds 1 and 2.
_NAMES = ("seed", "deployment", "sink", "column", "sheet", "h10", "h20", "h12", "h21")


@dataclass(frozen=True)
class Scale:
    """Where each step of an axis lies. Values that are not numbers have `names`, at whole positions."""

    axis: Axis
    label: str
    positions: Array
    kind: Literal["linear", "log", "symlog"] = "linear"
    names: list[str] | None = None

    @property
    def numeric(self) -> bool:
        return self.names is None

    def apply(self, panel: "Axes", letters: int) -> None:
        """About so many `letters` fit across the panel."""
        from matplotlib.ticker import MaxNLocator

        x = self.positions
        panel.set_xlabel(fill(plain(self.label), letters))
        if self.names is not None:
            crowded = len(x) > 3 and sum(min(len(name), 18) + 2 for name in self.names) > letters
            slant: dict[str, Any] = (
                {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
            )
            panel.set_xticks(x, [fill(plain(name), 26 if crowded else 18) for name in self.names], **slant)
            panel.set_xlim(-0.5, len(x) - 0.5)
            panel.grid(axis="x", visible=False)
        elif self.kind == "linear":
            panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=not (x % 1).any()))
        else:
            panel.set_xscale(self.kind, **({"linthresh": x[x > 0].min(), "linscale": 0.4} if 0 in x else {}))
            panel.xaxis.set_major_formatter("{x:g}")
            panel.tick_params(axis="x", which="minor", labelbottom=False)
            if len(x) <= 9 and len(x) * max(len(f"{value:g} ") for value in x) <= letters:
                panel.set_xticks(x)
                panel.set_xticks([], minor=True)
            panel.autoscale(axis="x")


def scale_of(axis: Axis, key: str | None, power_unit: PowerUnit = "linear") -> Scale:
    """Decibels stay decibels, numbers that grow by factors get a log scale, and the rest are listed.

    >>> scale_of({"power.0": ["0 dB", 10]}, "power.0").positions
    array([ 0., 10.])
    >>> scale_of({"csi.delay": [0, 1, 10, 100]}, "csi.delay").kind
    'symlog'
    """
    if key is None:
        return Scale(axis, "", np.zeros(1), names=[""])
    words, unit = key_words([other for other in axis if axis[other] == axis[key]], power_unit)
    label, last = titled(words, "" if unit == "linear" else unit), key.rpartition(".")[2]
    values = [_single(value) for value in axis[key]]
    if last in _NAMES or (typed := in_own_unit(values)) is None:
        return _listed(axis, label, axis[key], files=last == "file")
    numbers, own_unit = typed
    x = np.array(numbers, dtype=np.float64)
    if len(set(numbers)) < len(numbers):
        steps = [list(step) for step in zip(*axis.values(), strict=True)]
        return _listed(axis, titled(key_words(list(axis), power_unit)[0]), steps)
    if own_unit.startswith("dB"):
        finite = np.isfinite(x).all()
        return Scale(axis, titled(words, own_unit), x) if finite else _listed(axis, label, values)
    kind: Any = ("log" if x.all() else "symlog") if _grows_by_factors(x) else "linear"
    return Scale(axis, titled(words, own_unit or unit), x, kind)


def subjects(axis: Axis, power_unit: PowerUnit = "linear") -> dict[str, tuple[str, str]]:
    """The first of each group of keys that take the same values, with their words and any unit that they lack."""
    found = {}
    for key, values in axis.items():
        if (alike := [other for other in axis if axis[other] == values])[0] == key:
            words, unit = key_words(alike, power_unit)
            bare = all(isinstance(_single(value), int | float) for value in values)
            found[key] = words, unit if bare and unit != "linear" else ""
    return found


def step_words(axis: Axis, step: int, power_unit: PowerUnit = "linear") -> str:
    """>>> step_words({"csi.delay": [0, 5]}, 1)
    'feedback delay: 5 blocks'
    """
    return ", ".join(
        f"{words}: {written(_single(axis[key][step]))} {unit}".strip()
        for key, (words, unit) in subjects(axis, power_unit).items()
    )


def _listed(axis: Axis, label: str, values: Any, files: bool = False) -> Scale:
    names = [written(value) for value in values]
    short = [PureWindowsPath(name).name for name in names]
    if files and len(set(short)) == len(names):
        names = short
    return Scale(axis, label, np.arange(len(names), dtype=np.float64), names=names)


def _single(value: Any) -> Any:
    """A list that repeats one value, such as both users' budget, stands for that value."""
    alike = isinstance(value, list) and value and all(part == value[0] for part in value)
    return value[0] if alike else value


def _grows_by_factors(x: Array) -> bool:
    """Whether the values span a decade, and lie more evenly on a log scale than on a linear one."""
    positive = np.sort(x[x > 0])
    if x.min() < 0 or len(positive) < 3 or positive[-1] < 10 * positive[0]:
        return False
    gaps, log_gaps = np.diff(positive), np.diff(np.log(positive))
    return bool(log_gaps.max() / log_gaps.sum() < gaps.max() / gaps.sum())
