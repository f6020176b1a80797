"""A run or a solution, laid out as tables."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..analysis.runs.comparisons import metric_rows, objective, overspenders, paired_gains, verdict
from ..sim.run import Run
from ..traces.reports import Csi
from .cells import figure, interval
from .console import say, show_table
from .link_tables import goodput_remark, show_link_layer


def show_run(run: Run) -> None:
    say("\n".join([_heading(run), *_features(run)]) + "\n")
    _show_rates(run)
    if len(run.policies) > 1:
        _show_gains(run)
    if "savings" in run.info:
        _show_savings(run)
    _show_use(run)
    show_link_layer(run)
    show_certificates(
        {own["name"] + " (its reference)" * own["learns"]: own["certificate"] for own in run.info["policies"]}
    )
    for row in run.summary[run.summary["over_budget"]].to_dict("records"):
        say(
            f"Over budget: {row['policy']} spent {row['empirical']:.4g} of user {row['metric'][-1]}'s budget of "
            f"{row['budget']:.4g}, so its rates are no fair comparison."
            + " That may be chance: its 95% interval reaches the budget."
            * (row["ci_low"] <= row["budget"])
        )
    say(verdict(run))
    if run.info["scenario"].get("protocol"):
        say(goodput_remark(run))


def _heading(run: Run) -> str:
    blocks, trace, scenario = run.info["blocks"], run.info["trace"], run.info["scenario"]
    if trace:
        fitted = f", after {trace['rows'] - blocks:,} to fit the policies" if trace["fit"] else ""
        counts = f"{blocks:,} measured blocks{fitted}; {trace['dropped']:,} rows dropped for a missing link."
        return counts + losses(trace.get("losses", {}))  # 0.1.0 did not record them
    split = f" in {scenario['replications']} replications" if scenario["replications"] > 1 else ""
    return f"{blocks:,} blocks{split}, seed {run.info['seed']}."


def losses(shares: dict[str, float]) -> str:
    """A further line with each link's share of lost packets, if any was lost."""
    listed = ", ".join(f"{link} {share:.1%}" for link, share in shares.items())
    return f"\nLost, of the packets sent: {listed}." if any(shares.values()) else ""


def _features(run: Run) -> Iterator[str]:
    """The optional tables in force, with the defaults that the user may not know of."""
    for name in ("csi", "protocol", "traffic"):
        keys = run.info["scenario"].get(name)
        if keys and not (name == "csi" and Csi(**keys).perfect):
            shown = (f"{key} = {value}" for key, value in keys.items() if value is not None)
            yield f"[{name}] " + re.sub(r"\.0\b", "", ", ".join(shown))


def _show_rates(run: Run) -> None:
    rows = metric_rows(run, "weighted_rate").reset_index()
    show_table(
        f"{objective(run)}, in bit/s/Hz",
        ["policy", "analytical", "simulated", "95% interval", "verdict"],
        (
            [
                row["policy"],
                figure(row["analytical"], "#.7g"),
                figure(row["empirical"]),
                interval(row),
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
                interval(row, "+#.4g"),
                "over budget" if row["over_budget"] else figure(row["relative"], "+.1%"),
            ]
            for _, row in gains[
                (gains["baseline"] == run.policies[0]) | (gains["policy"] == run.policies[-1])
            ].iterrows()
        ),
        left=2,
    )


def _show_savings(run: Run) -> None:
    show_table(
        "Power saved for the same objective, by theory",
        ["policy", "over", "saving (dB)"],
        (
            [row["policy"], row["baseline"], figure(float(row["saving_db"]), ".2f")]
            for row in run.info["savings"]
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
