"""From tallies to the summary: each metric's estimate and interval, beside theory, with a verdict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...policies.metrics import TALLIED, metrics
from ...traces.trace import Trace
from ..link.metrics import link_metrics
from ..plan import Entry, Plan
from .batching import choose_batching
from .intervals import Batching, forms
from .tally import Tally, merged

COLUMNS = ["policy", "metric", "analytical", "empirical", "ci_low", "ci_high", "verdict"]
COLUMNS += ["integration_error", "peak", "budget", "over_budget"]

#: One 95% interval in twenty misses by chance, and a run has dozens. Only a miss at this level is a fault.
STRICT_LEVEL = 0.9999
#: A mean made of fewer non-zero segments than this is too skewed for the strict level to be trusted.
_FEWEST_EVENTS = 100
_PRECISION_METRICS = ["weighted_rate", "goodput1", "goodput2", "throughput1", "throughput2"]


@dataclass(frozen=True)
class Summary:
    """`batching` is that of the ergodic metrics.

    `blocks_needed` names each group of metrics whose intervals need a longer run, with its length.
    """

    table: pd.DataFrame
    segments: pd.DataFrame
    batching: Batching
    blocks_needed: dict[str, float]

    @property
    def precision(self) -> float:
        """The widest relative half-width among the weighted rates, goodputs and throughputs."""
        rows = self.table[self.table["metric"].isin(_PRECISION_METRICS) & (self.table["ci_high"] != 0)]
        return float(((rows["ci_high"] - rows["ci_low"]) / (2 * rows["empirical"])).to_numpy().max(initial=0))


def summarise(plan: Plan, replications: Sequence[Mapping[str, Tally]]) -> Summary:
    tallies = {entry.name: [each[entry.name] for each in replications] for entry in plan.entries}
    segments = {name: merged(own) for name, own in tallies.items()}
    batching, ergodic = slower, linked = choose_batching(plan, segments.values())
    if plan.link_layer:
        slower, linked = choose_batching(plan, segments.values(), link_layer=True)
    needed = {"rates and powers": ergodic} if ergodic else {}
    if linked and linked != ergodic:
        needed["frames and packets"] = linked
    rows: list[dict[str, Any]] = []
    for entry in plan.entries:
        own = (segments[entry.name], tallies[entry.name])
        for row in (
            *_ergodic(plan, entry, *own, batching, ergodic is not None),
            *link_metrics(entry, plan.settings, *own, slower),
        ):
            default = "" if np.isnan(row.get("analytical", np.nan)) else "reference"
            rows.append({"policy": entry.name, "verdict": default, "over_budget": False, **row})
    together = pd.concat(segments, names=["policy"]).reset_index(0).reset_index(drop=True)
    return Summary(pd.DataFrame(rows, columns=COLUMNS), together, batching, needed)


def precise_enough(plan: Plan, tallies: Mapping[str, Tally], allowed: float) -> bool:
    summary = summarise(plan, [tallies])
    return not summary.blocks_needed and summary.precision <= allowed


def basis(plan: Plan, entry: Entry) -> str | None:
    """Why a policy's analytical values are no independent prediction of this run, if they are not."""
    if entry.learning_period or not plan.settings.csi.perfect:
        return "reference"
    if isinstance(plan.channel, Trace):
        return "by construction" if plan.channel.fit is None else "held out"
    return None


def _ergodic(
    plan: Plan,
    entry: Entry,
    segments: pd.DataFrame,
    tallies: Sequence[Tally],
    batching: Batching,
    short: bool,
) -> Iterator[dict[str, Any]]:
    weights = plan.settings.weights
    sums = batching.sums(segments, ["blocks", *TALLIED])
    by_segment = segments[list(TALLIED)].to_numpy().T
    for metric, empirical in metrics(sums[:, 1:].sum(axis=0) / sums[:, 0].sum(), weights).items():
        form, analytical, error = forms(metric, weights), entry.analytical[metric], entry.errors[metric]
        (low, high), strict = batching.interval(form, sums), batching.interval(form, sums, STRICT_LEVEL)
        slack = error + 1e-12 * entry.analytical["coherent"] * (metric in ("rate1", "rate2"))
        if low - slack <= analytical <= high + slack:
            verdict = "agrees"
        elif strict[0] - slack <= analytical <= strict[1] + slack:
            verdict = "within chance"
        else:
            rare = (form @ by_segment).any(axis=(0, 1)).sum() < _FEWEST_EVENTS
            verdict = "inconclusive" if short or rare else "disagrees"
        row = {"metric": metric, "analytical": analytical, "empirical": float(empirical)}
        row |= {"ci_low": low, "ci_high": high, "verdict": basis(plan, entry) or verdict}
        row |= {"integration_error": error, "peak": max(tally.peaks.get(metric, np.nan) for tally in tallies)}
        if entry.budgets and metric in ("power1", "power2"):
            budget = entry.budgets[metric == "power2"]
            if basis(plan, entry) is None and verdict != "disagrees":
                spent, excused = analytical, max(error, 0.001 * budget)
            else:  # Only the run can tell what is spent. Chance excuses some of it, but never more than 2%.
                spent = float(empirical)
                excused = float(np.clip(np.nan_to_num(spent - strict[0]), 0.001 * budget, 0.02 * budget))
            row |= {"budget": budget, "over_budget": bool(spent > budget + excused)}
        yield row
