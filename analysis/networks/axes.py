"""The axes on which figures show the nodes' rates, or under the objective "least-power" their powers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...policies.objectives.goal import WEIGHTED_POWER
from ...sim.sweeps.result import NODE_POWER
from ..wording import RATE_UNIT, axis_scale, in_watts, titled

if TYPE_CHECKING:
    from matplotlib.axis import Axis


def shown_values(nodes: pd.DataFrame, info: Mapping[str, Any], of_power: bool) -> "pd.Series[float]":
    """Each node's rate or power, as simulated where it was, in the unit that `value_label` names."""
    if not of_power:
        return nodes["simulated_rate"].fillna(nodes["rate"])
    by_theory = nodes[NODE_POWER if NODE_POWER in nodes else "power"]
    return axis_scale(info, WEIGHTED_POWER) * nodes["simulated_power"].fillna(by_theory)


def value_label(info: Mapping[str, Any], of_power: bool) -> str:
    return titled("power", "mW" if in_watts(info) else "linear") if of_power else titled("rate", RATE_UNIT)


def spans_decades(values: "pd.Series[float]") -> bool:
    """Whether the positive values call for a log scale."""
    positive = values[values > 0]
    return bool(len(positive) and positive.max() > 20 * positive.min())


def plain_log_ticks(axis: "Axis", low: float, high: float) -> None:
    """Label a log scale with plain numbers: at 1, 2 and 5 times each power of ten, if there is room."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
