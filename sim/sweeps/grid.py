"""The `[sweep]` table: its axes, and the scenario at each place on their grid.

A point is one such scenario. A dotted key reaches into a scenario's tables and lists, as "csi.delay" and "power.0"
do. A `Quantity` is a number with a unit, such as "10 dBm", and `si` is its linear value.
"""

import json
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, TypeAlias

from ...common.errors import InputError
from ...common.quantities import Quantity
from ..scenario import Scenario
from .ranges import EXAMPLE, MOST_POINTS, expanded, is_range
from .values import Values, as_json_types, is_named, listed_values, named_values

#: From this many points on, merely going through them takes long enough to show progress.
LARGE_GRID = 1000

#: A position on the grid: the index of a step along each axis.
Place: TypeAlias = Sequence[int]
#: Dotted keys that move together, each with its value at every step.
Axis: TypeAlias = Mapping[str, Sequence[Any]]
#: Takes the name of an activity and the points, and yields them while it shows the progress.
Tracker: TypeAlias = Callable[[str, Collection[Any]], Iterable[Any]]


def untracked(activity: str, points: Collection[Any]) -> Iterable[Any]:
    return points


@dataclass(frozen=True)
class Grid:
    """Every combination of the axes' steps, with the last axis moving fastest.

    The `axes` have the values as results show them. `given` has them by key as the scenario takes them, which
    differs for objects. A grid that was read back from a result has only the former. If there are several
    `deployments` of a network, the last axis numbers them, and is none that the user swept.

    >>> grid = Grid.read({"power.0, power.1": ["0 dB", "10 dB"], "csi": {"delay": [0, 5, 20]}})
    >>> len(grid.places), grid.label((1, 2))
    (6, 'power.0 = power.1 = 10 dB, csi.delay = 20')
    """

    axes: Sequence[Axis]
    given: Axis = field(default_factory=dict, compare=False)
    deployments: int = 1

    @classmethod
    def read(cls, table: Mapping[str, Any]) -> "Grid":
        """Check a `[sweep]` table, and make its grid."""
        axes = [axis for name, given in table.items() for axis in _axes(str(name), given)]
        shown = [{key: values.shown for key, values in axis.items()} for axis in axes]
        grid = cls(shown, {key: values.given for axis in axes for key, values in axis.items()})
        for key, times in Counter(key for axis in grid.axes for key in axis).items():
            if times > 1:
                raise InputError(f"{key} is swept twice; list all its values in one place")
        for axis in grid.axes:
            _refuse_repeats(axis)
        if (size := math.prod(map(steps, grid.axes))) > MOST_POINTS:
            raise InputError(f"the grid has {size:,} points; split it into sweeps of at most {MOST_POINTS:,}")
        return grid

    @property
    def swept(self) -> Sequence[Axis]:
        """The axes that the user asked for."""
        return self.axes[:-1] if self.deployments > 1 else self.axes

    @property
    def keys(self) -> list[str]:
        return [key for axis in self.axes for key in axis]

    @property
    def places(self) -> list[tuple[int, ...]]:
        return list(product(*(range(steps(axis)) for axis in self.axes)))

    def label(self, place: Place) -> str:
        """Write the swept keys and their values at this place, for people to read."""
        return ", ".join(step_label(axis, step) for axis, step in zip(self.axes, place, strict=True))

    def columns(self, places: Sequence[Place]) -> dict[str, list[Any]]:
        """Return each key's value at these places, as a table holds it."""
        return {
            key: [cells[place[number]] for place in places]
            for number, axis in enumerate(self.axes)
            for key, cells in zip(axis, map(column, axis.values()), strict=True)
        }

    def scenario(self, base: Scenario, place: Place) -> Scenario:
        """Copy `base` with this place's values. A table is set before any key inside it."""
        changes = {
            key: self.given[key][step] for axis, step in zip(self.axes, place, strict=True) for key in axis
        }
        outermost_first = sorted(changes, key=lambda key: key.count("."))
        try:
            return base.replace({key: changes[key] for key in outermost_first})
        except InputError as error:
            raise InputError(f"{error} (in [sweep], at {self.label(place)}{_hint(changes)})") from None


def steps(axis: Axis) -> int:
    return len(next(iter(axis.values())))


def step_label(axis: Axis, step: int) -> str:
    """Write one step of an axis. Keys with the same value share it, as in "power.0 = power.1 = 10 dB"."""
    alike: dict[str, list[str]] = {}
    for key, values in axis.items():
        alike.setdefault(written(values[step]), []).append(key)
    return ", ".join(" = ".join([*keys, text]) for text, keys in alike.items())


def written(value: Any) -> str:
    """Write a value for people to read, much as they wrote it.

    >>> written({"model": "rician", "k": [0.1 + 0.2, "3 dB"]})
    '{model = rician, k = [0.3, 3 dB]}'
    """
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {written(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(written, value)) + "]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value)


def column(values: Sequence[Any]) -> list[Any]:
    """Convert one key's values to one type: numbers made `linear`, or else text, with JSON for the rest.

    >>> column([1, "10 dB"]), column(["h12", {"mean": 2}])
    ([1.0, 10.0], ['h12', '{"mean": 2}'])
    """
    numbers = [linear(value) for value in values]
    if all(isinstance(value, bool) for value in values):
        return list(values)
    if all(type(value) is int and abs(value) < 2**63 for value in values):
        return list(values)
    if all(type(number) is float or (type(number) is int and abs(number) <= 2**53) for number in numbers):
        return [float(number) for number in numbers]
    return [value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in values]


def linear(value: Any) -> Any:
    """Replace every quantity in `value` by the number that it stands for: a ratio, or watts, hertz or m/s."""
    if isinstance(value, dict):
        return {key: linear(part) for key, part in value.items()}
    if isinstance(value, list):
        return [linear(part) for part in value]
    quantity = Quantity.read(value)
    return quantity.si if quantity and math.isfinite(quantity.si) else value


def in_own_unit(values: Sequence[Any]) -> tuple[list[float], str] | None:
    """Return one key's values in the unit that they were typed in, and its name, or None if any is no number.

    Of several units, the first in decibels is taken, or else the first. Bare numbers have the unit "".

    >>> in_own_unit(["1 mW", "10 dBm"]), in_own_unit([1, 2]), in_own_unit(["h12"])
    (([0.0, 10.0], 'dBm'), ([1.0, 2.0], ''), None)
    """
    numbers = [linear(value) for value in values]
    if not all(type(number) in (int, float) for number in numbers):
        return None
    units = [quantity.unit for quantity in map(Quantity.read, values) if quantity]
    if not units:
        return list(map(float, numbers)), ""
    unit = max(units, key=lambda unit: unit.decibels)
    amounts = [unit.amount_of(number) for number in numbers]
    return [round(x, 9) + 0.0 if unit.decibels else float(f"{x:.12g}") for x in amounts], unit.name


def _axes(name: str, given: Any) -> Iterator[dict[str, Values]]:
    """Yield the axes of one entry of the table. Each list is one, except that a `together` table is one in all."""
    if name != "together":
        yield from (_axis([entry]) for entry in _lists(name, given))
        return
    for table in given if isinstance(given, list | tuple) and given else [given]:
        if not (isinstance(table, Mapping) and table):
            raise InputError("together must be a table of keys, each with as many values as the others")
        yield _axis([entry for key, values in table.items() for entry in _lists(str(key), values)])


def _lists(name: str, given: Any) -> Iterator[tuple[str, Values]]:
    """Yield each list of values under its dotted name. TOML reads a dotted key without quotes as nested tables."""
    if is_named(given):
        yield name, named_values(given, name)
    elif is_range(given):
        try:
            yield name, listed_values(expanded(as_json_types(given, name)))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    elif isinstance(given, Mapping) and given:
        for part, inner in given.items():
            yield from _lists(", ".join(f"{a}.{b}" for a in _split(name) for b in _split(str(part))), inner)
    elif not isinstance(values := as_json_types(given, name), list):
        raise InputError(f"{name} needs a list of values in [ ], or a range such as {EXAMPLE}, not {given!r}")
    elif not values:
        raise InputError(f"{name} has an empty list; give at least one value")
    else:
        yield name, listed_values(values)


def _split(names: str) -> list[str]:
    return [name.strip() for name in names.split(",")]


def _axis(entries: Sequence[tuple[str, Values]]) -> dict[str, Values]:
    """Make one axis of keys that move together."""
    axis: dict[str, Values] = {}
    for names, values in entries:
        for key in _split(names):
            if not all(key.split(".")) or key.split(".")[0] == "sweep":
                raise InputError(f'{names!r} is not a key to sweep; write one such as "csi.delay"')
            if key in axis:
                raise InputError(f"{key} is swept twice; list all its values in one place")
            axis[key] = values
    if len({len(values.shown) for values in axis.values()}) > 1:
        lengths = ", ".join(f"{key} has {len(values.shown)}" for key, values in axis.items())
        raise InputError(f"keys that move together need as many values each, but {lengths}")
    return axis


def _refuse_repeats(axis: Axis) -> None:
    """Refuse two steps that mean the same, or that the summary's columns could not tell apart."""
    cells = list(zip(*map(column, axis.values()), strict=True))
    meanings = [_canonical(list(values)) for values in zip(*axis.values(), strict=True)]
    for forms in (meanings, cells):
        first: dict[object, int] = {}
        for step, form in enumerate(forms):
            if first.setdefault(form, step) != step:
                raise InputError(
                    f"{step_label(axis, step)} repeats {step_label(axis, first[form])}; list each value once, "
                    "and set replications for independent runs"
                )


def _canonical(value: Any) -> object:
    """Return something hashable that is equal for values that mean the same."""
    if isinstance(value, dict):
        return frozenset((key, _canonical(part)) for key, part in value.items())
    return tuple(map(_canonical, value)) if isinstance(value, list) else linear(value)


def _hint(changes: Mapping[str, Any]) -> str:
    """Advise on the common mistake of giving one value to a key that takes a pair."""
    for key in ("weights", "min_rate", "target_rate"):
        if key in changes and not isinstance(changes[key], list):
            return f'; to give each part the same value, sweep "{key}.0, {key}.1"'
    return ""
