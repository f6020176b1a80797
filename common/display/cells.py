"""Numbers and intervals as the cells of a table."""

import math
from typing import Any


def figure(value: float | None, form: str = "#.6g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, form).removesuffix(".")


def power(value: float, in_watts: bool, form: str = "#.4g", *, adds_up: bool = False) -> str:
    """A power that is `in_watts` as dBm, or in mW if it `adds_up` with others. Any other is a plain number.

    >>> power(1e-4, True), power(0, True), power(1e-4, False)
    ('-10.00 dBm', '0 mW', '0.0001000')
    >>> power(0.026, True, ".4g", adds_up=True)
    '26 mW'
    """
    if not in_watts or math.isnan(value):
        return figure(value, form)
    if value <= 0:
        return "0 mW"
    return f"{figure(1000 * value, form)} mW" if adds_up else f"{10 * math.log10(value) + 30:z.2f} dBm"


def energy(value: float, in_joules: bool) -> str:
    """An energy that is `in_joules` with the prefix that suits it, and any other as a plain number.

    >>> energy(2.5e-7, True), energy(3e-4, True), energy(2.5e-7, False)
    ('250.0 nJ', '300.0 uJ', '2.500e-07')
    """
    if not (in_joules and value > 0):
        return figure(value, "#.4g")
    prefixes = ("", "m", "u", "n", "p", "f")
    step = min(max(math.ceil(-math.log10(value) / 3), 0), len(prefixes) - 1)
    return f"{figure(value * 1000**step, '#.4g')} {prefixes[step]}J"


def interval(row: Any, form: str = "#.5g") -> str:
    return "-" if math.isnan(row.ci_low) else f"{figure(row.ci_low, form)} to {figure(row.ci_high, form)}"


def theory_and_simulation(row: Any, form: str = "#.6g") -> list[str]:
    """A summary row's analytical value in this `form`, its simulated one, the interval and the verdict."""
    return [figure(row.analytical, form), figure(row.empirical), interval(row), row.verdict]


def share(value: float) -> str:
    """A percentage that is rounded down, so that only the whole is 100%.

    >>> share(0.99996), share(1 - 1e-9)
    ('99.9%', '100.0%')
    """
    return f"{math.floor(value * 1000 + 1e-3) / 1000:.1%}"
