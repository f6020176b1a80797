"""Numbers and intervals as the cells of a table."""

import math
from typing import Any


def figure(value: float | None, form: str = "#.6g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, form).removesuffix(".")


def interval(row: Any, form: str = "#.5g") -> str:
    return "-" if math.isnan(row.ci_low) else f"{figure(row.ci_low, form)} to {figure(row.ci_high, form)}"
