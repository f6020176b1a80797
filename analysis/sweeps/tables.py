"""What a sweep's printed tables and its figure both show."""

import pandas as pd

from ...sim.sweeps.result import Sweep
from ..style import RATE_UNIT


def headline_metrics(sweep: Sweep) -> list[str]:
    """The weighted rate, and what the users get of it where there are packets or else frames."""
    rows = sweep.summary["metric"].value_counts()
    # Throughput stands in for goodput, unless some points have a protocol and no traffic.
    kinds = ["goodput"] * bool(rows.get("goodput1", 0) > rows.get("throughput1", 0))
    kinds += ["throughput"] * ("throughput1" in rows)
    return ["weighted_rate", *(f"{kind}{user}" for kind in kinds for user in (1, 2))]


def marked(sweep: Sweep) -> pd.DataFrame:
    """The summary, with `over_budget` set on every row of a policy that overspent at that point."""
    policy_at_point = sweep.summary.groupby([*sweep.keys, "policy"], sort=False)
    return sweep.summary.assign(over_budget=policy_at_point["over_budget"].transform("any"))


def metric_label(sweep: Sweep, metric: str) -> str:
    if metric == "weighted_rate":
        weights = {tuple(point["weights"]) for point in sweep.info["points"] if not point["error"]}
        return f"{'Sum' if weights == {(1, 1)} else 'Weighted'} rate ({RATE_UNIT})"
    if (kind := metric[:-1]) in ("rate", "goodput", "throughput"):
        return f"{kind.capitalize()} of user {metric[-1]} ({RATE_UNIT})"
    if kind in ("delay", "decoding_delay"):
        return f"{'Packet' if kind == 'delay' else 'Decoding'} delay of user {metric[-1]} (s)"
    return f"{metric} (s)" if "delay" in metric else metric
