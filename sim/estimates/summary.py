"""From tallies to the summary: each metric's estimate and interval, beside theory, with a verdict.

A tally holds a policy's running sums, for each segment of consecutive blocks. A `Plan` is a checked run that is
ready to simulate, and an `Entry` is one policy's part in it. A pool is several replications whose tallies were
added together. A metric's `form` holds its coefficients on the tallied sums, and its `spread` is the scatter that
the fading laws predict. `coherent` is a bound on the sum rate, and serves here as the scale of the rates. A `peak`
is the largest power that was sent. `csi.unsettled` is the share of a run that its start without channel feedback
affects.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...policies.objectives.goal import RATES
from ...policies.objectives.max_min import LEAST_RATE
from ...policies.rates import Pair, Powers
from ...traces.laws.cycles import in_step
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
    """A run's results, and how far they can be trusted.

    Attributes:
        table: A row for each policy and metric, with `COLUMNS`. It becomes `Run.summary`.
        segments: Every policy's sums over stretches of consecutive blocks. It becomes `Run.tallies`.
        blocks: The blocks simulated, over all replications.
        batching: The batches behind the intervals of the ergodic rates and powers.
        blocks_needed: For each group of metrics whose intervals need a longer run, that run's length.
        rarest: The metric that sets that length, with a count of the others that are short, if the cause is a
            rare state of the fading laws.
        headline: The metric that is the run's objective.
        in_step: Two periodic processes that keep their phase, so that no run is long enough.
    """

    table: pd.DataFrame
    segments: pd.DataFrame
    blocks: int
    batching: Batching
    blocks_needed: dict[str, float]
    rarest: str | None
    headline: str
    in_step: tuple[str, str] | None

    @property
    def precision(self) -> float:
        """The widest relative half-width among the objectives, goodputs and throughputs."""
        judged = self.table["metric"].isin([self.headline, *_LINK_METRICS])
        rows = self.table[judged & (self.table["ci_high"] != 0)]
        return float(((rows["ci_high"] - rows["ci_low"]) / (2 * rows["empirical"])).to_numpy().max(initial=0))


def summarise(plan: Plan, replications: Sequence[Mapping[str, Tally]]) -> Summary:
    """Estimate every policy's metrics from the tallies of each replication, or of each pool of replications."""
    tallies = {entry.name: [pool[entry.name] for pool in replications] for entry in plan.entries}
    segments = {name: merged(pooled) for name, pooled in tallies.items()}
    blocks = sum(tally.total for tally in tallies[plan.entries[0].name])
    choice = link_choice = choose_batching(plan, segments.values())
    if plan.link.has_memory:
        link_choice = choose_batching(plan, segments.values(), link_layer=True)
    rarest, law_needs = _longest_run_needed(plan, blocks, choice.blocks_needed or 0.0)
    locked = in_step(plan.channel.laws, plan.settings.csi.period)
    ergodic_needs = np.inf if locked else max(choice.blocks_needed or 0.0, law_needs)
    needed = {"rates and powers": ergodic_needs} if ergodic_needs > blocks else {}
    if link_choice.blocks_needed and link_choice.blocks_needed > ergodic_needs:
        needed["frames and packets"] = link_choice.blocks_needed
    rows: list[dict[str, Any]] = []
    for entry in plan.entries:
        tallied = (segments[entry.name], tallies[entry.name])
        skew = plan.predicted_variance.rate_skew(entry.name) / blocks
        for row in (
            *_ergodic_rows(plan, entry, *tallied, choice, "rates and powers" in needed),
            *entry.link.metrics(LinkSums(*tallied, link_choice, skew, plan.settings.block_duration)),
        ):
            default = "" if np.isnan(row.get("analytical", np.nan)) else "reference"
            rows.append({"policy": entry.name, "verdict": default, "over_budget": False, **row})
    together = pd.concat(segments, names=["policy"]).reset_index(0).reset_index(drop=True)
    cause = rarest if law_needs == ergodic_needs > blocks else None
    table = pd.DataFrame(rows, columns=COLUMNS)
    headline = plan.settings.goal.headline
    return Summary(table, together, blocks, choice.batching, needed, cause, headline, locked)


def _longest_run_needed(plan: Plan, blocks: int, all_need: float) -> tuple[str, float]:
    """The metric that the law says needs the longest run, and how long.

    Its name is followed by a count of the others that need more than `blocks`. They all need `all_need`.
    A single power component can be all but unused, and gets a wide interval in place of a longer run.
    """
    needs = [
        (f"{metric} of {policy}", spread.blocks_needed)
        for (policy, metric), spread in plan.predicted_variance.metrics.items()
        if metric not in Powers._fields
    ]
    name, longest = max(needs, key=lambda need: need[1], default=("", 0.0))
    others = sum(max(needed, all_need) > blocks for _, needed in needs) - 1
    return f"{name} and {others} more" if others > 0 else name, longest


def fixed_verdict(plan: Plan, entry: Entry) -> str | None:
    """The verdict on a policy whose analytical values are no independent prediction of this run, or else None.

    It is "reference" if they assume knowledge that the policy lacks. On a measured trace, it is "held out" if they
    come from other rows than were run, and "by construction" if they come from the very same. Estimation
    noise is drawn afresh in each run, so with it even the same rows give a real verdict. Theory knows
    nothing of batteries, so a paced policy's values are a "reference" too, unless they are held out.
    """
    if entry.reference:
        return "reference"
    if plan.channel.fit:
        return "held out"
    if entry.batteries:
        return "reference"
    return None if plan.channel.laws or plan.settings.csi.error else "by construction"


def agreement(analytical: float, interval: Pair, strict: Pair, slack: float) -> str | None:
    """The verdict on a value within `slack` of the 95% `interval` or of that at `STRICT_LEVEL`, or else None."""
    for verdict, (low, high) in (("agrees", interval), ("within chance", strict)):
        if low - slack <= analytical <= high + slack:
            return verdict
    return None


def within_battery(high: float, spent: float, budget: float) -> float:
    """The upper limit of a paced power. No run can spend more than its budget, except by rounding."""
    return min(high, max(budget, spent))


def _ergodic_rows(
    plan: Plan,
    entry: Entry,
    segments: pd.DataFrame,
    tallies: Sequence[Tally],
    choice: BatchChoice,
    too_short: bool,
) -> Iterator[dict[str, Any]]:
    """One policy's rows for its ergodic rates, its powers and any outage, each with a verdict.

    Theory "agrees" if it lies in the 95% interval, and is "within chance" if it lies in that at `STRICT_LEVEL`.
    Otherwise it "disagrees", or the run is "inconclusive": it is `too_short`, or the metric rests on few events, or
    the wait for the first channel feedback could explain the difference.
    """
    goal, batching = entry.goal, choice.batching
    sums = batching.sums(segments, ["blocks", *goal.tallied])
    by_segment, blocks = segments[["blocks", *goal.tallied]].to_numpy().T, sums[:, 0].sum()
    unsettled = plan.settings.csi.unsettled(max(tally.blocks for tally in tallies))
    for metric, empirical in goal.metrics(sums[:, 1:].sum(axis=0) / blocks).items():
        form, analytical, error = goal.forms[metric], entry.analytical[metric], entry.errors[metric]
        spread = plan.predicted_variance.metrics.get((entry.name, metric))
        limits: list[Pair] = []
        for level in (LEVEL, STRICT_LEVEL):
            interval = batching.interval(form, sums, level, spread)
            is_proportion = metric in SHARES
            if is_proportion:
                interval = share_interval(float(empirical), interval, blocks, choice.correlation_time, level)
            limits.append(interval)
        (low, high), strict = limits
        peak = max(tally.peaks.get(metric, np.nan) for tally in tallies)
        # Theory has its rounding too. A rate is a difference of bounds, so it has theirs.
        size = entry.analytical["coherent"] if metric in (*RATES, LEAST_RATE) else 0.0
        slack = error + ROUNDING * max(size, analytical)
        if (verdict := agreement(analytical, (low, high), strict, slack)) is None:
            rare = (form @ by_segment).any(axis=(0, 1)).sum() < _FEWEST_EVENTS
            rare |= spread is not None and spread.blocks_needed > blocks
            # Theory is for an endless run. Until the feedback settles, a metric may be anywhere in its range.
            largest = max(analytical, entry.analytical["coherent"], is_proportion) if np.isnan(peak) else peak
            early = max(strict[0] - analytical, analytical - strict[1]) <= unsettled * largest
            verdict = "inconclusive" if too_short or rare or early else "disagrees"
        row = {"metric": metric, "analytical": analytical, "empirical": float(empirical)}
        row |= {"ci_low": low, "ci_high": high, "verdict": fixed_verdict(plan, entry) or verdict}
        row |= {"integration_error": error, "peak": peak}
        if entry.budgets and metric in ("power1", "power2"):
            budget = entry.budgets[metric == "power2"]
            if fixed_verdict(plan, entry) is None and verdict != "disagrees":
                spent, tolerance = analytical, max(error, 0.001 * budget)
            else:  # Only the run can tell what is spent. Chance excuses some of it, but never more than 2%.
                spent = float(empirical)
                tolerance = float(np.clip(np.nan_to_num(spent - strict[0]), 0.001 * budget, 0.02 * budget))
            row |= {"budget": budget, "over_budget": bool(spent > budget + tolerance)}
            if entry.batteries:
                row["ci_high"] = within_battery(high, float(empirical), budget)
        yield row
