"""What must hold of a simulation of any scenario."""

import math
import re

from .theory_checks import ROUNDING

#: A true value is called `disagrees` once in 10,000 rows, which thousands of scenarios will meet. A row that is
#: so called again on any of these many other seeds, or in a much longer run, is no accident.
_OTHER_SEEDS, _LONGER = 12, 16


def check_summary(draw, scenario, policies, run):
    for row in run.summary.itertuples():
        about, policy = f"{row.policy}'s {row.metric}: {row}", policies[row.policy]
        assert not row.ci_low > row.ci_high, about
        if row.metric in policy.analytical:
            assert math.isfinite(row.empirical), about
            rounding = (
                1e-12 * policy.analytical["sum_rate"] * max(1, *policy.weights) * ("rate" in row.metric)
            )
            close = {"rel_tol": ROUNDING, "abs_tol": rounding + 1e-15 * ("outage" in row.metric)}
            assert math.isclose(row.analytical, policy.analytical[row.metric], **close), about
            if row.verdict == "by construction":
                assert math.isclose(row.analytical, row.empirical, **close), about
        if row.metric in ("power1", "power2"):
            assert row.peak <= scenario.peak_power[row.metric == "power2"] * (1 + ROUNDING), about
            assert not row.over_budget or row.verdict in ("reference", "held out", "disagrees"), about
            if draw.keys.get("pace"):
                assert row.empirical <= row.budget * (1 + 1e-9), about
    if "traffic" in draw.keys:
        counts = run.summary.pivot(index="policy", columns="metric", values="empirical")
        for user in "12":
            fates = counts[[f"delivered{user}", f"dropped{user}", f"held{user}"]].sum(axis=1)
            assert fates.equals(counts[f"arrived{user}"]), f"user {user}'s packets do not add up"


def check_units(run, twin, units):
    """A run of `none` in other units meets the same blocks and packets. Percentiles are exact to 0.05%."""
    ours = run.summary[run.summary["policy"] == "none"].set_index("metric")["empirical"]
    for metric, theirs in zip(twin.summary["metric"], twin.summary["empirical"], strict=True):
        share = 1e-3 if re.search(r"_p\d\d$", metric) else 1e-6
        values = ours[metric], theirs / units.of_metric(metric)
        assert all(map(math.isnan, values)) or math.isclose(*values, rel_tol=share, abs_tol=1e-12), (
            f"none's simulated {metric} is {values[0]}, and {values[1]} in the units of rescaled.toml"
        )


def check_pacing(draw, scenario, policies, run):
    """The batch size changes no paced result. On held-out rows, no optimal kind beats its hindsight."""
    if not draw.keys.get("pace"):
        return
    other = (
        scenario.replace({"batch": 20_011 if draw.long else 211}).simulate(list(policies.values())).summary
    )
    ergodic = run.summary["metric"].isin(policies["none"].analytical)
    for row, again in zip(run.summary[ergodic].itertuples(), other["empirical"][ergodic], strict=True):
        about = f"{row.policy}'s {row.metric} is {row.empirical}, but {again} in other batches"
        assert math.isclose(
            row.empirical, again, rel_tol=1e-8, abs_tol=1e-11 * draw.rate * ("rate" in row.metric)
        ), about
    goal = scenario.table.goal
    simulated = run.summary[run.summary["metric"] == goal.headline].set_index("policy")["empirical"]
    for name, best in run.info.get("hindsight", {}).items():
        if (
            name in ("power-control", "joint", "online")
            and not any(goal.floors)
            and draw.keys.get("case4") != "direct"
        ):
            excess = best - simulated[name] if goal.minimised else simulated[name] - best
            assert excess <= 1e-6 * best + 1e-12, f"{name} gets {simulated[name]}, and {best} in hindsight"


def check_verdicts(draw, scenario, policies, run):
    """Return whether any row disagreed by chance."""
    if not (doubted := _disagreeing(run)):
        return False
    seed, suspects = draw.keys["seed"], [policies[name] for name in sorted({name for name, _ in doubted})]
    reruns = [{"seed": seed + 1 + other} for other in range(_OTHER_SEEDS)]
    if "blocks" in draw.keys:
        reruns.append({"seed": seed + 100, "blocks": _LONGER * draw.keys["blocks"]})
    for changes in reruns:
        again = doubted & _disagreeing(scenario.replace(changes).simulate(suspects))
        assert not again, f"{sorted(again)} disagree, and do so again with {changes}"
    return True


def _disagreeing(run):
    rows = run.summary[run.summary["verdict"] == "disagrees"]
    return set(zip(rows["policy"], rows["metric"], strict=True))
