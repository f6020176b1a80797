"""The sentences that lead a report on a network: what its weakest node and all of its nodes gain."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import pandas as pd

from ...common.display.cells import figure
from ...policies.objectives.goal import WEIGHTED_POWER
from ...policies.objectives.max_min import LEAST_RATE
from ...sim.networks.result import NetworkInfo
from ...sim.networks.tables import SERVED
from ..wording import RATE_UNIT, axis_scale, in_watts, titled
from .findings import TIE, relays

#: A network's metrics by their names.
Metrics: TypeAlias = "Mapping[str, float] | pd.Series[float]"


def lead(
    info: NetworkInfo, start: str, ours: Metrics, theirs: Metrics, leader: str, baseline: str | None
) -> str:
    """A paragraph that compares the leader's metrics with `theirs`: the baseline's, or those with no partners."""
    first, *rest = _comparisons(info, ours, theirs, f"under {baseline}" if baseline else "with no partners")
    lines = [f"{start}, {first}.", *(f"{titled(clause)}." for clause in rest)]
    if relays(leader) and baseline == "power-control":
        lines.append(
            "This measures cooperation: pairs under power-control pool their channel too, but do not relay."
        )
    elif relays(leader):
        also = "adapting the power" if baseline else "pooling the channel"
        lines.append(
            f"This includes any gain from {also}: to measure cooperation, add the policy power-control."
        )
    if _neglects_the_weak(info, ours, theirs):
        lines.append(
            'The sum rate takes no care of weak nodes: to see what they can get, set objective = "max-min".'
        )
    return "\n".join(lines) + "\n"


def _neglects_the_weak(info: NetworkInfo, ours: Metrics, theirs: Metrics) -> bool:
    """Whether the sum rate is the only aim, and some node gets nothing or the weakest one loses."""
    if info["headline"] != "sum_rate" or any(info["scenario"]["min_rate"]):
        return False
    return bool(
        ours[SERVED] < len(info["network"]["nodes"]) or ours[LEAST_RATE] < (1 - TIE) * theirs[LEAST_RATE]
    )


def _comparisons(info: NetworkInfo, ours: Metrics, theirs: Metrics, other: str) -> Iterator[str]:
    """Where the two serve different numbers of nodes, their weakest nodes are not the same, and get no ratio."""
    headline, nodes = info["headline"], len(info["network"]["nodes"])
    alike = ours[SERVED] == theirs[SERVED]

    def against(metric: str, comparable: bool) -> str:
        value, baseline = (axis_scale(info, metric) * metrics[metric] for metrics in (ours, theirs))
        unit = f" {RATE_UNIT}" if metric != WEIGHTED_POWER else " mW" if in_watts(info) else ""
        relation = _relation(value, baseline) if comparable else "against"
        return f"{figure(value, '#.4g')}{unit}, {relation} {figure(baseline, '#.4g')} {other}"

    everyone = alike and ours[SERVED] == nodes
    weakest = f"the weakest {'node' if everyone else 'node that is served'} gets {against(LEAST_RATE, alike)}"
    together = f"all the nodes together get {against('sum_rate', True)}"
    if not everyone:
        compared = "as" if alike else f"against {theirs[SERVED]:.4g}"
        share = "all" if ours[SERVED] == nodes else f"{ours[SERVED]:.4g}"
        yield f"the sink serves {share} of the {nodes:,} nodes, {compared} {other}"
    if not ours[SERVED]:
        return
    if headline == WEIGHTED_POWER:
        yield f"all the nodes together spend {against(WEIGHTED_POWER, alike)}"
    else:
        yield from (weakest, together) if headline == LEAST_RATE else (together, weakest)


def _relation(value: float, baseline: float) -> str:
    """>>> _relation(4.8, 1), _relation(0.9, 1), _relation(1, 1), _relation(1, 0)
    ('4.8 times the', '10.0% less than the', 'the same as the', 'against')
    """
    if abs(value - baseline) <= TIE * baseline:
        return "the same as the"
    if not (value and baseline):
        return "against"
    if (ratio := value / baseline) >= 2:
        return f"{ratio:,.1f} times the"
    return f"{abs(ratio - 1):.1%} {'more' if ratio > 1 else 'less'} than the"
