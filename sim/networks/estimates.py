"""Confidence intervals for a whole network, from those of its groups: the pairs and the nodes that are alone.

Each of a group's metrics is a maximum of minima of linear forms in its tallied means, and the form that gives the
metric its value is the binding one. Where two forms tie, as they do at most optima, the simulated minimum is biased
low. One group's interval allows for that. But over n groups the bias grows as n and the scatter only as its root,
so a network's intervals are made from the forms themselves, and not from the groups' intervals.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array
from ...policies.rates import Pair
from ..entry import Entry
from ..estimates.intervals import LEVEL
from ..estimates.quantiles import student_quantile
from ..estimates.spread import Spread
from ..estimates.summary import STRICT_LEVEL, Summary
from ..plan import Plan


@dataclass(frozen=True)
class Estimate:
    """One metric of one group, in theory and as simulated.

    Attributes:
        expected: Each linear form's expectation, with shape (maxima, minima).
        means: Each form's simulated mean.
        half_widths: The half-width of each mean's 95% interval.
        batches: The number of batches behind those intervals.
        integration_error: That of the metric's expectation.
        verdict: The verdict on the metric in the group's own run.
        doubtful: Whether that run was too short, or met too few events, for its interval to be trusted.
    """

    expected: Array
    means: Array
    half_widths: Array
    batches: int
    integration_error: float
    verdict: str
    doubtful: bool

    @property
    def analytical(self) -> float:
        return float(self.expected[_binding(self.expected)])

    @property
    def empirical(self) -> float:
        return float(self.means[_binding(self.means)])

    def scaled(self, factor: float) -> "Estimate":
        return replace(
            self,
            expected=factor * self.expected,
            means=factor * self.means,
            half_widths=factor * self.half_widths,
            integration_error=factor * self.integration_error,
        )

    def margins(self, level: float) -> Array:
        """Each form's half-width at this confidence level."""
        wanted, usual = (student_quantile(max(self.batches - 1, 1), each) for each in (level, LEVEL))
        return self.half_widths * wanted / usual

    def interval(self, level: float = LEVEL) -> Pair:
        low, high = (self.means + sign * self.margins(level) for sign in (-1, 1))
        return max(float(low[_binding(low)]), 0.0), float(high[_binding(high)])


def estimates_of(plan: Plan, entry: Entry, summary: Summary) -> dict[str, Estimate]:
    """One policy's `sum_rate`, two rates and two powers in a group's run, and the powers' sum as `power`."""
    goal, batching = entry.goal, summary.batching
    segments = summary.segments[summary.segments["policy"] == entry.name]
    verdicts = summary.table[summary.table["policy"] == entry.name].set_index("metric")["verdict"]
    sums = batching.sums(segments, ["blocks", *goal.tallied])
    theory, means = [1, *(entry.analytical[name] for name in goal.tallied)], sums.sum(axis=0) / summary.blocks

    def half_widths(form: Array, spread: Spread | None = None) -> Array:
        low, high = batching.limits(form @ sums.T, sums[:, 0], spread=spread)
        return (high - low) / 2

    estimates = {}
    for metric in ("sum_rate", "rate1", "rate2", "power1", "power2"):
        form, spread = goal.forms[metric], plan.predicted_variance.metrics.get((entry.name, metric))
        verdict, error = verdicts[metric], entry.errors[metric]
        doubtful = bool(summary.blocks_needed) or verdict == "inconclusive"
        estimates[metric] = Estimate(
            form @ theory, form @ means, half_widths(form, spread), len(sums), error, verdict, doubtful
        )

    # The partners' powers rise and fall together, or in turn, so their sum has batch means of its own. Whatever
    # the fading laws have added to the margin of either is added to that of the sum.
    first, second = estimates["power1"], estimates["power2"]
    form1, form2 = goal.forms["power1"], goal.forms["power2"]
    added = first.half_widths - half_widths(form1) + second.half_widths - half_widths(form2)
    estimates["power"] = replace(
        first,
        expected=first.expected + second.expected,
        means=first.means + second.means,
        half_widths=half_widths(form1 + form2) + added,
        integration_error=first.integration_error + second.integration_error,
        doubtful=first.doubtful or second.doubtful,
    )
    return estimates


def interval_of_sum(parts: Sequence[Estimate], level: float, independent: bool) -> Pair:
    """The interval of the sum of several groups' metrics.

    The forms that bind by theory were chosen before the run, so their sum has no bias. The interval reaches from
    that sum to the simulated one, and a margin further. A form counts only as far as the run bears it out. Margins
    add in quadrature if the groups are `independent`, and otherwise as if they all rose and fell together.
    """
    unbiased, margins = 0.0, []
    for part in parts:
        predicted, margin = _binding(part.expected), part.margins(level)
        unbiased += float(np.clip(part.means[predicted], *part.interval(STRICT_LEVEL)))
        margins.append(max(margin[predicted], margin[_binding(part.means)]))
    simulated = sum(part.empirical for part in parts)
    total = float(np.linalg.norm(margins) if independent else np.sum(margins))
    return max(min(simulated, unbiased) - total, 0.0), max(simulated, unbiased) + total


def interval_of_least(parts: Sequence[Estimate], level: float) -> Pair:
    """The interval of the least of several groups' metrics, however the groups depend on each other.

    The upper limit is wrong if that of any group is, so the groups that may be the least share its risk, by
    Bonferroni's rule. The lower limit is wrong only if that of the one which is truly the least is.
    """
    if not parts:
        return 0.0, 0.0
    strict = np.array([part.interval(STRICT_LEVEL) for part in parts])
    contenders = max(int((strict[:, 0] <= strict[:, 1].min()).sum()), 1)
    shared_level = 1 - (1 - level) / contenders
    return min(part.interval(level)[0] for part in parts), min(
        part.interval(shared_level)[1] for part in parts
    )


def _binding(values: Array) -> tuple[int, int]:
    """Where the maximum of the rows' minima stands."""
    row = int(values.min(axis=1).argmax())
    return row, int(values[row].argmin())
