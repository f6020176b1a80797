"""A run or a solution, laid out as tables."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..analysis.runs.comparisons import metric_rows, objective, overspenders, paired_gains, verdict
from ..policies.metrics import METRICS
from ..sim.run import Run
from ..traces.reports import Csi
from .console import say, show_table


def figure(value: float | None, form: str = "#.6g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, form).removesuffix(".")


def _interval(row: Any, form: str = "#.5g") -> str:
    return "-" if math.isnan(row.ci_low) else f"{figure(row.ci_low, form)} to {figure(row.ci_high, form)}"


def show_run(run: Run) -> None:
    say("\n".join([_heading(run), *_features(run)]) + "\n")
    _show_rates(run)
    if len(run.policies) > 1:
        _show_gains(run)
    _show_use(run)
    if not run.summary["metric"].isin(METRICS).all():
        _show_link_layer(run)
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
        say(
            "That concerns the ergodic rates, which assume endless codewords. Goodput is what the frames "
            "delivered, and its ideal assumes perfect knowledge and no lost frame."
        )


def _heading(run: Run) -> str:
    blocks, trace, scenario = run.info["blocks"], run.info["trace"], run.info["scenario"]
    if trace:
        fitted = f", after {trace['rows'] - blocks:,} to fit the policies" if trace["fit"] else ""
        return f"{blocks:,} measured blocks{fitted}; {trace['dropped']:,} rows dropped for a missing link."
    split = f" in {scenario['replications']} replications" if scenario["replications"] > 1 else ""
    return f"{blocks:,} blocks{split}, seed {run.info['seed']}."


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
    rows = {(row.policy, row.metric): row for row in run.summary.itertuples()}
    unfair = overspenders(run)
    label = {policy: policy + " (over budget)" * (policy in unfair) for policy in run.policies}
    codes = {policy["name"]: policy["code"] for policy in run.info["policies"]}

    def value(policy: str, metric: str, form: str = "#.4g", column: str = "empirical") -> str:
        return figure(getattr(rows[policy, metric], column), form)

    def estimate(policy: str, metric: str, form: str = "#.4g") -> list[str]:
        return [value(policy, metric, form), _interval(rows[policy, metric], form)]

    def by_user(title: str, header: list[str], cells: Callable[[str, int], list[str]]) -> None:
        body = ([label[name] * (user == 1), user, *cells(name, user)] for name in label for user in (1, 2))
        show_table(title, ["policy", "user", *header], body)

    if any(codes.values()):
        show_table(
            "Frames, and the share that failed to decode",
            ["policy", "codewords", "frames", "outage", "95% interval", "partner", "receiver"],
            (
                [
                    label[policy],
                    f"{code['codewords']:,} x {code['length']:,}",
                    value(policy, "frames", ",.0f"),
                    *estimate(policy, "outage", ".1%"),
                    *(value(policy, f"outage_{place}", ".1%") for place in ("partner", "receiver")),
                ]
                for policy, code in codes.items()
            ),
        )
        by_user(
            "Code rates and goodput in bit/s/Hz, and mean decoding delay in s",
            ["direct", "relayed", "goodput", "95% interval", "ideal", "delay"],
            lambda policy, user: [
                *(figure(codes[policy][part][user - 1], ".3g") for part in ("direct", "relayed")),
                *estimate(policy, f"goodput{user}"),
                value(policy, f"goodput{user}", column="analytical"),
                value(policy, f"decoding_delay{user}"),
            ],
        )
    if (run.policies[0], "load1") in rows:
        by_user(
            "Packets, with throughput in bit/s/Hz",
            ["load", "throughput", "95% interval", "dropped", "still held"],
            lambda policy, user: [
                value(policy, f"load{user}", ".2f"),
                *estimate(policy, f"throughput{user}"),
                value(policy, f"drop_rate{user}", ".2%"),
                value(policy, f"held{user}", ",.0f"),
            ],
        )
        by_user(
            "Delay of the delivered packets, in s",
            ["mean", "95% interval", "median", "95th", "99th"],
            lambda policy, user: [
                *estimate(policy, f"delay{user}"),
                *(value(policy, f"delay{user}_p{percent}", "#.3g") for percent in (50, 95, 99)),
            ],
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
