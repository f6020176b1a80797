"""A run or a solution, laid out as tables."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..analysis.comparisons import metric_rows, overspenders, paired_gains, verdict, weights_of
from ..policies.metrics import METRICS
from ..sim.run import Run
from .console import say, show_table


def figure(value: float | None, form: str = "#.6g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


def _interval(row: Any, form: str = "#.5g") -> str:
    return "-" if math.isnan(row.ci_low) else f"{row.ci_low:{form}} to {row.ci_high:{form}}"


def show_run(run: Run) -> None:
    say(_heading(run) + "\n")
    _show_rates(run)
    if len(run.policies) > 1:
        _show_gains(run)
    _show_use(run)
    if not run.summary["metric"].isin(METRICS).all():
        _show_link_layer(run)
    show_certificates({policy["name"]: policy["certificate"] for policy in run.info["policies"]})
    for row in run.summary[run.summary["over_budget"]].to_dict("records"):
        say(
            f"Over budget: {row['policy']} spent {row['empirical']:.4g} of user {row['metric'][-1]}'s budget of "
            f"{row['budget']:.4g}, so its rates are no fair comparison."
        )
    say(verdict(run))


def _heading(run: Run) -> str:
    blocks, trace, scenario = run.info["blocks"], run.info["trace"], run.info["scenario"]
    if trace:
        fitted = f", after {trace['rows'] - blocks:,} to fit the policies" if trace["fit"] else ""
        return f"{blocks:,} measured blocks{fitted}; {trace['dropped']:,} rows dropped for a missing link."
    split = f" in {scenario['replications']} replications" if scenario["replications"] > 1 else ""
    return f"{blocks:,} blocks{split}, seed {run.info['seed']}."


def _show_rates(run: Run) -> None:
    first, second = weights_of(run)
    rows = metric_rows(run, "weighted_rate").reset_index()
    show_table(
        "Sum rate, in bit/s/Hz"
        if first == second == 1
        else f"Weighted rate {first:g} R1 + {second:g} R2, in bit/s/Hz",
        ["policy", "analytical", "simulated", "95% interval", "verdict"],
        (
            [
                row["policy"],
                figure(row["analytical"], "#.7g"),
                figure(row["empirical"]),
                _interval(row),
                row["verdict"],
            ]
            for _, row in rows.iterrows()
        ),
    )


def _show_gains(run: Run) -> None:
    gains = paired_gains(run)
    show_table(
        "Gains on the same blocks, in bit/s/Hz",
        ["policy", "over", "simulated", "95% interval", "relative"],
        (
            [
                row["policy"],
                row["baseline"],
                figure(row["empirical"], "+#.4g"),
                _interval(row, "+#.4g"),
                "over budget" if row["over_budget"] else figure(row["relative"], "+.1%"),
            ]
            for _, row in gains[
                (gains["baseline"] == run.policies[0]) | (gains["policy"] == run.policies[-1])
            ].iterrows()
        ),
        left=2,
    )


def _show_use(run: Run) -> None:
    table, unfair = run.summary.set_index(["policy", "metric"]), overspenders(run)
    mean, peak = table["empirical"].to_dict(), table["peak"].to_dict()
    show_table(
        "Each user's simulated rate and power",
        ["policy", "user", "rate", "power", "direct", "partner", "common", "peak"],
        (
            [
                policy + " (over budget)" * (policy in unfair) if user == 1 else "",
                user,
                *(figure(mean[policy, metric], "#.4g") for metric in (f"rate{user}", f"power{user}")),
                *(figure(mean[policy, metric], ".3g") for metric in components),
                figure(peak[policy, f"power{user}"], ".3g"),
            ]
            for policy in run.policies
            for user, components in ((1, ("p10", "p12", "pu1")), (2, ("p20", "p21", "pu2")))
        ),
    )


def _show_link_layer(run: Run) -> None:
    def cell(row: "pd.Series[Any]") -> str:
        if math.isnan(row["ci_low"]):
            return figure(row["empirical"], ",.0f" if float(row["empirical"]).is_integer() else ".4g")
        margin = max(row["ci_high"] - row["empirical"], row["empirical"] - row["ci_low"])
        return f"{row['empirical']:.4g} +-{margin:.1g}"

    names = [metric for metric in run.summary["metric"].unique() if metric not in METRICS]
    show_table(
        "Frames and packets, with 95% margins: goodput and throughput in bit/s/Hz, delays in s",
        ["metric", *run.policies],
        ([metric, *(cell(row) for _, row in metric_rows(run, metric).iterrows())] for metric in names),
    )


def show_certificates(certificates: Mapping[str, Mapping[str, Any] | None]) -> None:
    rows = [
        [
            name,
            "yes" if own["converged"] else "NO",
            figure(own["gap"], ".0e"),
            figure(own["integration_error"], ".1g"),
        ]
        for name, own in certificates.items()
        if own
    ]
    if rows:
        show_table("Solver", ["policy", "converged", "relative gap", "integration error"], rows)
