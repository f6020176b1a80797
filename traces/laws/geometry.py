"""Mean gains from where the nodes stand."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from ...common.errors import InputError, warn
from ...common.quantities import level
from ...common.units import LARGEST, number
from .arguments import listed

_ENDS = {
    "h10": ("user1", "receiver"),
    "h20": ("user2", "receiver"),
    "h12": ("user1", "user2"),
    "h21": ("user2", "user1"),
}


def path_gains(
    *,
    receiver: Iterable[float],
    user1: Iterable[float],
    user2: Iterable[float],
    exponent: float,
    reference_gain: float | str = 1.0,
    reference_distance: float = 1.0,
) -> dict[str, float]:
    """Each link's mean power gain, `reference_gain * (distance / reference_distance) ** -exponent`.

    The formula holds from the reference distance outwards, so nearer nodes bring a warning.

    Args:
        receiver: The receiver's position: one, two or three coordinates, in the unit of `reference_distance`.
        user1: User 1's position, with as many coordinates.
        user2: User 2's position, with as many coordinates.
        exponent: The path-loss exponent, which is 2 in free space.
        reference_gain: The power gain at the reference distance: linear, or as text such as "-3 dB". Default 1.
        reference_distance: In any unit of length. Default 1.

    Returns:
        The linear mean gains, under the keys "h10", "h20", "h12" and "h21".

    >>> path_gains(receiver=(0, 0), user1=(2, 0), user2=(4, 0), exponent=2)
    {'h10': 0.25, 'h20': 0.0625, 'h12': 0.25, 'h21': 0.25}
    """
    nodes = {"receiver": receiver, "user1": user1, "user2": user2}
    points = {name: position(given, name) for name, given in nodes.items()}
    exponent = number(exponent, "exponent")
    reference_gain = level(reference_gain, "reference_gain", positive=True)
    reference_distance = number(reference_distance, "reference_distance", positive=True)

    gains = {
        link: path_gain(points, start, end, exponent, reference_gain, reference_distance)
        for link, (start, end) in _ENDS.items()
    }
    warn_if_near(gains, reference_gain)
    return gains


def path_gain(
    points: Mapping[str, Sequence[float]],
    start: str,
    end: str,
    exponent: float,
    reference_gain: float,
    reference_distance: float,
) -> float:
    """The mean power gain between two of the named `points`."""
    if len(points[start]) != len(points[end]):
        raise InputError(f"{start} must have as many coordinates as {end}, which has {len(points[end])}")
    distance = math.dist(points[start], points[end]) / reference_distance
    try:
        return reference_gain * math.pow(distance, -exponent)
    except (OverflowError, ValueError):
        raise InputError(
            f"{start} must stand apart from {end}, or the gain between them is infinite"
        ) from None


def warn_if_near(gains: Mapping[str, float], reference_gain: float) -> None:
    near = [
        f"{link} by {10 * math.log10(gain / reference_gain):.3g} dB"
        for link, gain in gains.items()
        if gain > reference_gain * (1 + 1e-9)
    ]
    if len(near) > len(_ENDS):
        near[len(_ENDS) :] = [f"and {len(near) - len(_ENDS):,} more"]
    if near:
        warn(
            "some nodes are nearer than reference_distance, where the path-loss formula does not hold, so gains "
            f"exceed reference_gain: {', '.join(near)}; check the positions' unit, or use a shorter reference"
        )


def position(given: object, name: str) -> list[float]:
    items = listed(given, name)
    reals: list[Any] = [x for x in items if isinstance(x, Real) and not isinstance(x, bool)]
    point = [float(x) for x in reals if abs(x) <= LARGEST]
    if len(point) != len(items) or not 1 <= len(point) <= 3:
        raise InputError(f"{name} must be a position of 1 to 3 finite numbers, such as [3, 4], not {given!r}")
    return point
