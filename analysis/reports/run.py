"""The report on a run, led by its objective's own figure."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from ...common.display.cells import figure, interval, power, share, theory_and_simulation
from ...common.display.report import Report, TextTable
from ...policies.formulas.meter import OUTAGE
from ...policies.objectives.goal import POWERS
from ...sim.notes import floors_met, short_by_chance
from ...sim.run import Run, floor_shares, labels, overspenders, unfair
from ...traces.in_memory import memory_notes
from ...traces.reports import Csi
from ..runs.comparisons import (
    goal_of,
    is_fitted,
    metric_rows,
    paired_gains,
    predicted_in,
    problem_of,
    verdict,
)
from ..style import LEADER
from ..wording import BOUND, RATE_UNIT, axis_scale, in_watts, metric_words, problem_words, titled
from .battery import battery_table, energies_per_bit
from .hindsight import hindsight_table
from .least_power import alone_rows, least_power_tables
from .link import goodput_remark, link_tables
from .solver import certificates_table, floors_table

_DRAWN_AND_RADIATED = "The power is drawn from the battery. The last four columns are radiated."

#: Objectives within this share of each other count as equal.
_TIE = 1e-5


def run_report(run: Run) -> Report:
    goal = goal_of(run)
    problem = problem_words(problem_of(run), in_watts(run.info))
    yield "\n".join([_heading(run), *memory_notes(run.info["scenario"]), problem, *_features(run)]) + "\n"
    yield _values(run, goal.headline)
    yield from hindsight_table(run)
    if not goal.spends_budgets:
        yield from least_power_tables(run)
    elif run.info.get("held_out_bound"):
        yield _distance_to_held_out_bound(run) + "\n"
    elif "outer_bound" in run.info:
        yield _distance_to_bound(run) + "\n"
    yield from floors_table(goal, floor_shares(run))
    if goal.target and goal.headline != OUTAGE:
        yield _values(run, OUTAGE)
    if len(run.policies) > 1 and run.info["blocks"]:
        yield _gains(run)
    if "savings" in run.info:
        yield _savings(run)
    yield _use(run)
    yield from battery_table(run)
    yield from link_tables(run)
    certificates = {
        policy["name"] + (" (its reference)" if policy.get("learns") else ""): policy["certificate"]
        for policy in run.info["policies"]
    }
    yield from certificates_table(certificates)
    yield from _overspending(run)
    yield verdict(run)
    if run.info["scenario"].get("protocol"):
        yield goodput_remark(run)


def tidy_run(run: Run) -> pd.DataFrame:
    """The summary, with rows for the bound, hindsight, powers saved or needed alone, floors and a bit's energy."""
    goal = goal_of(run)
    bounds = run.info.get("outer_bound"), run.info.get("held_out_bound")
    rows = [] if bounds == (None, None) else [(BOUND, goal.headline, *bounds)]
    rows += [(row["policy"], "saving_db", row["saving_db"], None) for row in run.info.get("savings", ())]
    if any(goal.floors):
        rows += [(policy, "floor_share", met, None) for policy, met in floor_shares(run).items()]
    expected, found = (energies_per_bit(run, column) for column in ("analytical", "empirical"))
    rows += [(name, f"energy_per_bit{user}", expected[name, user], found[name, user]) for name, user in found]
    rows += [(policy, "hindsight", value, None) for policy, value in run.info.get("hindsight", {}).items()]
    rows += [(*row, None) for row in alone_rows(run.info)]
    further = pd.DataFrame(rows, columns=["policy", "metric", "analytical", "empirical"])
    further = further.astype({"analytical": float, "empirical": float})
    return pd.concat([run.summary, further], ignore_index=True) if rows else run.summary


def _heading(run: Run) -> str:
    if not run.info["blocks"]:
        return "Theory alone, with no block simulated."
    blocks, trace, scenario = run.info["blocks"], run.info["trace"], run.info["scenario"]
    if trace:
        fitted = f", after {trace['rows'] - blocks:,} to fit the policies" if trace["fit"] else ""
        counts = f"{blocks:,} measured blocks{fitted}; {trace['dropped']:,} rows dropped for a missing link."
        return counts + losses(trace.get("losses", {}))  # Release 0.1.0 did not record them.
    split = f" in {scenario['replications']} replications" if scenario["replications"] > 1 else ""
    return f"{blocks:,} blocks{split}, seed {run.info['seed']}."


def losses(shares: dict[str, float]) -> str:
    """A further line with each link's share of lost packets, if any was lost."""
    listed = ", ".join(f"{link} {share:.1%}" for link, share in shares.items())
    return f"\nLost, of the packets sent: {listed}." if any(shares.values()) else ""


def _features(run: Run) -> Iterator[str]:
    """The optional tables in force, with the defaults that the user may not know of."""
    if run.info["scenario"].get("pace"):
        yield "Paced: each user has a battery of its budget times the run's blocks."
    for name in ("csi", "protocol", "traffic"):
        keys = run.info["scenario"].get(name)
        if keys and not (name == "csi" and Csi(**keys).perfect):
            shown = (f"{key} = {value}" for key, value in keys.items() if value is not None)
            yield f"[{name}] " + re.sub(r"\.0\b", "", ", ".join(shown))


def _values(run: Run, metric: str) -> TextTable:
    rows = _in_shown_unit(metric_rows(run, metric).reset_index(), run, metric)
    names = labels(run, budgets=False)
    words = metric_words(metric, goal_of(run).weights, ("R1", "R2"))[0]
    meaning = ": the share of blocks that miss the target rates" if metric == OUTAGE else _unit(run, metric)
    return TextTable(
        titled(words) + meaning,
        ["policy", "analytical", "simulated", "95% interval", "verdict"],
        ([names[row["policy"]], *theory_and_simulation(row, "#.7g")] for _, row in rows.iterrows()),
    )


def _in_shown_unit(rows: pd.DataFrame, run: Run, metric: str) -> pd.DataFrame:
    """With powers that are watts turned into milliwatts."""
    columns = ["analytical", "empirical", "ci_low", "ci_high"]
    return rows.assign(**{column: rows[column] * axis_scale(run.info, metric) for column in columns})


def _unit(run: Run, metric: str) -> str:
    if metric not in POWERS:
        return f", in {RATE_UNIT}"
    return ", in mW" if in_watts(run.info) else ", linear"


def _distance_to_bound(run: Run) -> str:
    """The share that the best policy reaches, of those that keep to the budgets and the floors."""
    bound, rows = run.info["outer_bound"], metric_rows(run, goal_of(run).headline)
    # What a policy overspends on the held-out rows of a trace is no fault of its values on the fitted ones.
    fair = rows.drop(list(unfair(run, budgets=not is_fitted(run))))
    # A paced policy keeps its budgets in the run, but its analytical values may rest on spending more.
    paced, table = [policy["name"] for policy in run.info["policies"] if policy.get("paced")], run.summary
    beyond = table["analytical"] > 1.001 * table["budget"] + table["integration_error"]
    fair = fair.drop(table.loc[beyond & table["policy"].isin(paced), "policy"], errors="ignore")
    start = f"The cut-set bound is {bound:#.4g} {RATE_UNIT}"
    if fair.empty or not bound:
        return f"{start}."
    values = fair["analytical"]
    # Several policies can share the optimum, to within their solvers' tolerance.
    best = LEADER if values.get(LEADER, -1) >= values.max() * (1 - _TIE) else str(values.idxmax())
    assumed = ", by theory and with no battery" if best in paced else ", with perfect knowledge"
    basis = {"reference": assumed, "held out": ", on the fitted part"}
    reached = share(fair["analytical"][best] / bound)
    return f"{start}, and {best} reaches {reached} of it{basis.get(fair['verdict'][best], '')}."


def _distance_to_held_out_bound(run: Run) -> str:
    """The share that the best policy reached and, if it did so unfairly, the best share that was reached fairly."""
    bound, faults = run.info["held_out_bound"], unfair(run)
    assert bound is not None
    reached = metric_rows(run, goal_of(run).headline)["empirical"] / bound
    best, fair = str(reached.idxmax()), reached.drop(list(faults))
    text = (
        f"The cut-set bound is {bound:#.4g} {RATE_UNIT}, and {best} reaches {share(reached[best])} of it, "
        "both on the rows that were run."
    )
    if best in faults:
        text += f" That is no fair comparison ({faults[best]})."
        if not fair.empty:
            text += f" The best fair one is that of the policy {fair.idxmax()}, with {share(fair.max())}."
    return text


def _gains(run: Run) -> TextTable:
    goal, faults = goal_of(run), unfair(run)
    gains = _in_shown_unit(paired_gains(run), run, goal.headline)
    title = f"{'Change' if goal.minimised else 'Gains'} on the same blocks{_unit(run, goal.headline)}"
    if goal.headline == OUTAGE:
        title = "Change in outage on the same blocks"
    shown = gains[(gains["baseline"] == run.policies[0]) | (gains["policy"] == run.policies[-1])]
    values, predicted = _in_shown_unit(metric_rows(run, goal.headline), run, goal.headline), predicted_in(run)
    columns = {"analytical": "analytical"} if predicted else {}
    columns["simulated"] = "empirical"

    def cell(row: "pd.Series[Any]", column: str) -> str:
        """A gain, with its share of the baseline's value or the reason why that would be unfair."""
        pair, base = (row["policy"], row["baseline"]), values[column][row["baseline"]]
        if column == "analytical" and not predicted.issuperset(pair):
            return "-"
        relative = figure(row[column] / base if base else None, "+.1%")
        return f"{figure(row[column], '+#.4g')} ({faults.get(pair[0]) or faults.get(pair[1]) or relative})"

    rows = (
        [
            row["policy"],
            row["baseline"],
            *(cell(row, name) for name in columns.values()),
            interval(row, "+#.4g"),
        ]
        for _, row in shown.iterrows()
    )
    header = ["policy", "over", *columns, "95% interval"]
    return TextTable(title, header, rows, left=2, notes=list(_unequal_rates(run)))


def _unequal_rates(run: Run) -> Iterator[str]:
    """A caution if chance left a policy short of floors that it meets in the long run."""
    if short := short_by_chance(run.summary, goal_of(run).floors, floor_shares(run)):
        yield (
            f"The simulated values compare unequal rates, since in these blocks {floors_met(short)}. "
            "The analytical ones are at the full floors."
        )


def _savings(run: Run) -> TextTable:
    return TextTable(
        "Power saved for the same objective, "
        + ("in hindsight on the rows that were run" if "hindsight" in run.info else "by theory"),
        ["policy", "over", "saving (dB)"],
        (
            [row["policy"], row["baseline"], figure(float(row["saving_db"]), ".2f")]
            for row in run.info["savings"]
        ),
        left=2,
    )


def _use(run: Run) -> TextTable:
    table, names = run.summary.set_index(["policy", "metric"]), labels(run)
    basis, column = ("simulated", "empirical") if run.info["blocks"] else ("analytical", "analytical")
    mean, peak, watts = table[column].to_dict(), table["peak"].to_dict(), in_watts(run.info)
    mean_power = partial(power, in_watts=watts, adds_up=goal_of(run).adds_powers)

    def part(policy: str, user: int, metric: str) -> float:
        """A part of a user's power. One that is lost in the rounding of the whole is shown as 0."""
        return mean[policy, metric] if mean[policy, metric] > 1e-15 * mean[policy, f"power{user}"] else 0.0

    return TextTable(
        f"Each user's {basis} rate and power",
        ["policy", "user", "rate", "power", "direct", "partner", "common", "peak"],
        (
            [
                names[policy] if user == 1 else "",
                user,
                figure(mean[policy, f"rate{user}"], "#.4g"),
                mean_power(mean[policy, f"power{user}"]),
                *(mean_power(part(policy, user, metric), form=".3g") for metric in components),
                power(peak[policy, f"power{user}"], watts, ".3g"),
            ]
            for policy in run.policies
            for user, components in ((1, ("p10", "p12", "pu1")), (2, ("p20", "p21", "pu2")))
        ),
        notes=[_DRAWN_AND_RADIATED] if goal_of(run).metered else [],
    )


def _overspending(run: Run) -> Iterator[str]:
    watts, adds_up = in_watts(run.info), goal_of(run).adds_powers
    for row in run.summary[run.summary["over_budget"]].to_dict("records"):
        columns = ("empirical" if run.info["blocks"] else "analytical", "budget")
        spent, budget = (power(row[column], watts, ".4g", adds_up=adds_up) for column in columns)
        chance = " That may be chance: its 95% interval reaches the budget."
        yield (
            f"Over budget: {row['policy']} spent {spent} of user {row['metric'][-1]}'s budget of "
            f"{budget}, so its rates are no fair comparison."
        ) + (chance if row["ci_low"] <= row["budget"] else "")
    if run.info["blocks"] and overspenders(run) and goal_of(run).spends_budgets:
        yield "Set pace = true, at the top of the scenario, to hold every policy to its budgets."
