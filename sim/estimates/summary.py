"""From tallies to the summary: each metric's estimate and interval, beside theory, with a verdict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...policies.objectives.goal import RATES
from ...policies.objectives.max_min import LEAST_RATE
from ...policies.rates import Pair, Powers
from ..entry import Entry
from ..link.metrics import LinkSums
from ..plan import Plan
from .batching import choose_batching
from .intervals import LEVEL, ROUNDING, SHARES, BatchChoice, Batching, share_interval
from .tally import Tally, merged

COLUMNS = ["policy", "metric", "analytical", "empirical", "ci_low", "ci_high", "verdict"]
COLUMNS += ["integration_error", "peak", "budget", "over_budget"]

#: One 95% interval in twenty misses by chance, and a run has dozens. Only a miss at this level is a fault.
STRICT_LEVEL = 0.9999
#: A mean made of fewer non-zero segments than this is too skewed for the strict level to be trusted.
_FEWEST_EVENTS = 100
_LINK_METRICS = ["goodput1", "goodput2", "throughput1", "throughput2"]


@dataclass(frozen=True)
class Summary:
    """`batching` is that of the ergodic metrics.

    `blocks_needed` names each group of metrics whose intervals need a longer run, with its length. `rarest` is the
    metric that sets that length, if the law does.
    """

    table: pd.DataFrame
    segments: pd.DataFrame
    blocks: int
    batching: Batching
    blocks_needed: dict[str, float]
    rarest: str | None
    headline: str

    @property
    def precision(self) -> float:
        """The widest relative half-width among the objectives, goodputs and throughputs."""
        rows = self.table[
            self.table["metric"].isin([self.headline, *_LINK_METRICS]) & (self.table["ci_high"] != 0)
        ]
        return float(((rows["ci_high"] - rows["ci_low"]) / (2 * rows["empirical"])).to_numpy().max(initial=0))


def summarise(plan: Plan, replications: Sequence[Mapping[str, Tally]]) -> Summary:
    tallies = {entry.name: [each[entry.name] for each in replications] for entry in plan.entries}
    segments = {name: merged(own) for name, own in tallies.items()}
    blocks = sum(tally.total for tally in tallies[plan.entries[0].name])
    choice = slower = choose_batching(plan, segments.values())
    if plan.link.has_memory:
        slower = choose_batching(plan, segments.values(), link_layer=True)
    rarest, foreseen = _law_needs(plan)
    ergodic = max(choice.blocks_needed or 0.0, foreseen)
    needed = {"rates and powers": ergodic} if ergodic > blocks else {}
    if slower.blocks_needed and slower.blocks_needed > ergodic:
        needed["frames and packets"] = slower.blocks_needed
    rows: list[dict[str, Any]] = []
    for entry in plan.entries:
        own = (segments[entry.name], tallies[entry.name])
        skew = plan.outlook.rate_skew(entry.name) / blocks
        for row in (
            *_ergodic(plan, entry, *own, choice, "rates and powers" in needed),
            *entry.link.metrics(LinkSums(*own, slower, skew, plan.settings.block_duration)),
        ):
            default = "" if np.isnan(row.get("analytical", np.nan)) else "reference"
            rows.append({"policy": entry.name, "verdict": default, "over_budget": False, **row})
    together = pd.concat(segments, names=["policy"]).reset_index(0).reset_index(drop=True)
    cause = rarest if foreseen == ergodic > blocks else None
    table = pd.DataFrame(rows, columns=COLUMNS)
    return Summary(table, together, blocks, choice.batching, needed, cause, plan.settings.goal.headline)


def precise_enough(plan: Plan, tallies: Mapping[str, Tally], allowed: float) -> bool:
    summary = summarise(plan, [tallies])
    return not summary.blocks_needed and summary.precision <= allowed


def _law_needs(plan: Plan) -> tuple[str, float]:
    """The metric that the law says needs the longest run, and how long.

    A single power component can be all but unused, and gets a wide interval in place of a longer run.
    """
    needs = [
        (f"{metric} of {policy}", spread.blocks_needed)
        for (policy, metric), spread in plan.outlook.metrics.items()
        if metric not in Powers._fields
    ]
    return max(needs, key=lambda need: need[1], default=("", 0.0))


def basis(plan: Plan, entry: Entry) -> str | None:
    """Why a policy's analytical values are no independent prediction of this run, if they are not."""
    if entry.reference:
        return "reference"
    if plan.channel.fit:
        return "held out"
    return None if plan.channel.laws else "by construction"


def _ergodic(
    plan: Plan,
    entry: Entry,
    segments: pd.DataFrame,
    tallies: Sequence[Tally],
    choice: BatchChoice,
    short: bool,
) -> Iterator[dict[str, Any]]:
    goal, batching = entry.goal, choice.batching
    sums = batching.sums(segments, ["blocks", *goal.tallied])
    by_segment, blocks = segments[["blocks", *goal.tallied]].to_numpy().T, sums[:, 0].sum()
    unsettled = plan.settings.csi.unsettled(max(tally.blocks for tally in tallies))
    for metric, empirical in goal.metrics(sums[:, 1:].sum(axis=0) / blocks).items():
        form, analytical, error = goal.forms[metric], entry.analytical[metric], entry.errors[metric]
        spread = plan.outlook.metrics.get((entry.name, metric))
        limits: list[Pair] = []
        for level in (LEVEL, STRICT_LEVEL):
            seen = batching.interval(form, sums, level, spread)
            share = metric in SHARES
            limits.append(
                share_interval(float(empirical), seen, blocks, choice.correlation_time, level)
                if share
                else seen
            )
        (low, high), strict = limits
        peak = max(tally.peaks.get(metric, np.nan) for tally in tallies)
        # Theory has its rounding too. A rate is a difference of bounds, so it has theirs.
        size = entry.analytical["coherent"] if metric in (*RATES, LEAST_RATE) else 0.0
        slack = error + ROUNDING * max(size, analytical)
        if low - slack <= analytical <= high + slack:
            verdict = "agrees"
        elif strict[0] - slack <= analytical <= strict[1] + slack:
            verdict = "within chance"
        else:
            rare = (form @ by_segment).any(axis=(0, 1)).sum() < _FEWEST_EVENTS
            rare |= spread is not None and spread.blocks_needed > blocks
            # Theory is for an endless run. Until the reports settle, a metric may be anywhere in its range.
            largest = max(analytical, entry.analytical["coherent"], share) if np.isnan(peak) else peak
            early = max(strict[0] - analytical, analytical - strict[1]) <= unsettled * largest
            verdict = "inconclusive" if short or rare or early else "disagrees"
        row = {"metric": metric, "analytical": analytical, "empirical": float(empirical)}
        row |= {"ci_low": low, "ci_high": high, "verdict": basis(plan, entry) or verdict}
        row |= {"integration_error": error, "peak": peak}
        if entry.budgets and metric in ("power1", "power2"):
            budget = entry.budgets[metric == "power2"]
            if basis(plan, entry) is None and verdict != "disagrees":
                spent, excused = analytical, max(error, 0.001 * budget)
            else:  # Only the run can tell what is spent. Chance excuses some of it, but never more than 2%.
                spent = float(empirical)
                excused = float(np.clip(np.nan_to_num(spent - strict[0]), 0.001 * budget, 0.02 * budget))
            row |= {"budget": budget, "over_budget": bool(spent > budget + excused)}
        yield row
