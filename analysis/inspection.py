"""A first look at a channel: each link's strength, spread and coherence, and the shares of the four cases."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.units import to_db
from ..policies.rates import LinkSnr, case
from ..sim.scenario import Scenario
from ..traces.correlation import autocorrelation
from ..traces.gains import LINKS
from ..traces.measured.cells.times import in_seconds
from ..traces.trace import Trace
from .style import Width, add_legend, house_style, inches, new_figure
from .wording import symbol

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BLOCKS = 1 << 20
_SHOWN_BLOCKS = 500
_LINES = (("#0072B2", "-"), ("#56B4E9", "--"), ("#D55E00", "-."), ("#000000", ":"))


@dataclass(frozen=True, eq=False)
class Inspection:
    """`links` has a row per link, `cases` the share of each of Proposition 1's cases, and `snr` the series.

    `period` is the time between blocks, in `time_unit`. It is None for a measured trace that has neither
    `time` nor `block_duration`.
    """

    links: pd.DataFrame
    cases: "pd.Series[float]"
    snr: Array
    correlation: Array
    period: float | None
    time_unit: str


def inspect_scenario(scenario: Scenario) -> Inspection:
    """Statistics of a whole measured trace or, for fading laws, of the laws and a generated series.

    An SNR is that of the sender's whole budget. The coherence time is the lag at which the gain's
    autocorrelation first falls to a half; it is NaN for a link that never changes.
    """
    table, channel = scenario.table, scenario.channel
    period, unit = _period(scenario)
    if isinstance(channel, Trace):
        series = law = channel.gains
        probability = np.full(len(channel), 1 / len(channel))
    else:
        series = channel.stream(table.seed, table.block_duration)(min(table.blocks, _MOST_BLOCKS))
        law, probability = channel.states.gains, channel.states.probability
    budgets = np.array([*table.power, *table.power])[:, None]
    head = series.take(slice(_MOST_BLOCKS))
    correlation = np.array([autocorrelation(link) for link in head])
    snr = LinkSnr.of(law, table.noise)

    lags = np.array(
        [_half_life(row) if np.ptp(link) else np.nan for row, link in zip(correlation, head, strict=True)]
    )
    moments = [_decibel_moments(gain, probability) for gain in law]
    links = pd.DataFrame(moments, index=LINKS, columns=["gain_db", "spread_db", "dead"])
    links.insert(0, "mean_snr_db", to_db([probability @ link for link in snr] * budgets[:, 0]))
    links = links.assign(coherence_blocks=lags, coherence_time=lags * (period or np.nan))
    cases = pd.Series(np.bincount(case(snr), probability, minlength=5)[1:], index=[1, 2, 3, 4], name="share")
    snr_at_budgets = np.array(LinkSnr.of(head, table.noise)) * budgets
    return Inspection(links, cases, snr_at_budgets, correlation, period, unit)


def _period(scenario: Scenario) -> tuple[float | None, str]:
    """The default `block_duration` says nothing about a measurement, so only a stated one counts there."""
    trace = scenario.channel
    if not isinstance(trace, Trace) or "block_duration" in scenario.table.model_fields_set:
        return scenario.table.block_duration, "s"
    if trace.time is None or len(trace) < 2:
        return None, "s"
    steps = np.diff(trace.time)
    return float(np.median(in_seconds(steps))), "s" if steps.dtype.kind == "m" else "logged units"


def _decibel_moments(gain: Array, probability: Array) -> tuple[float, float, float]:
    """The mean and standard deviation in dB where the gain is above 0, and the share where it is not."""
    alive = gain > 0
    if not alive.any():
        return np.nan, np.nan, 1.0
    decibels, weights = to_db(gain[alive]), probability[alive]
    mean = np.average(decibels, weights=weights)
    variance = np.average((decibels - mean) ** 2, weights=weights)
    return float(mean), float(variance**0.5), probability[~alive].sum()


def _half_life(correlation: Array) -> float:
    lag = int(np.argmax(correlation <= 0.5))
    if not lag:
        return np.nan
    return lag - float((0.5 - correlation[lag]) / (correlation[lag - 1] - correlation[lag]))


@house_style
def plot_inspection(inspection: Inspection, *, width: Width = None) -> "Figure":
    """The start of the four series, their distributions and their autocorrelations."""
    figure, (series, laws, correlations) = new_figure(inches(width, 5.5), 5.0, rows=3)
    longest = np.nan_to_num(inspection.links["coherence_blocks"].max())
    blocks, lags = int(max(_SHOWN_BLOCKS, 30 * longest)), int(max(20, 8 * longest))
    shares = np.linspace(0, 1, 1001)[1:]
    for link, snr, correlation, (colour, line) in zip(
        LINKS, inspection.snr, inspection.correlation, _LINES, strict=True
    ):
        series.plot(to_db(snr[:blocks]), color=colour, linestyle=line, linewidth=0.6)
        quantiles = to_db(np.quantile(snr, shares))
        laws.plot(quantiles, shares, color=colour, linestyle=line, label=symbol(link))
        correlations.plot(correlation[:lags], color=colour, linestyle=line)
    series.set(xlabel="Block", ylabel="SNR (dB)")
    laws.set(xlabel="SNR (dB)", ylabel="Cumulative share")
    period = f" of {inspection.period:g} {inspection.time_unit}" if inspection.period else ""
    correlations.set(xlabel=f"Lag (blocks{period})", ylabel="Gain autocorrelation")
    correlations.locator_params(axis="x", integer=True)
    add_legend(figure, laws.get_legend_handles_labels()[0])
    return figure
