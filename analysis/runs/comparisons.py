"""Tables that compare a run's policies with theory and with each other."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NoReturn, cast

import numpy as np
import pandas as pd

from ...common.errors import InputError, suggest
from ...policies.formulas.meter import ASLEEP, DRAWN, OUTAGE, TALLIED
from ...policies.objectives.goal import RATES, WEIGHTED_POWER, Goal
from ...policies.objectives.max_min import LEAST_RATE
from ...policies.problem import Problem
from ...sim.estimates.intervals import Batching
from ...sim.estimates.spread import Spread
from ...sim.run import Run, floor_shares, overspenders
from ...traces.reports import Csi

if TYPE_CHECKING:
    from ...sim.networks.result import NetworkRun
    from ...sim.sweeps.result import Sweep

#: The metrics that the overall verdict rests on. Single power components can be too rarely used to judge.
_JUDGED = (*RATES, LEAST_RATE, WEIGHTED_POWER, OUTAGE, "power1", "power2", *TALLIED[:4], *DRAWN, *ASLEEP)
#: With a smaller share of the analytical values inside their 95% intervals, a run is not said to agree.
_USUALLY_INSIDE = 0.8
_GAINS = ["policy", "baseline", "analytical", "empirical", "ci_low", "ci_high", "relative", "over_budget"]


def check_run(run: object, function: str, *, simulated: bool = True) -> None:
    """Refuse what is no run, or a run of theory alone if the function needs one that was `simulated`."""
    if not isinstance(run, Run):
        _refuse_what_is_no_run(run, function)
    if simulated and not run.info["blocks"]:
        raise InputError(
            f"{function} needs a simulation, but this run is a point of a theory-only sweep; "
            "its analytical values are in its summary"
        )


def _refuse_what_is_no_run(run: object, function: str) -> NoReturn:
    from ...sim.networks.result import NetworkRun
    from ...sim.sweeps.result import Sweep

    if isinstance(run, Sweep):
        raise InputError(
            f"{function} takes a run, not a sweep; draw a sweep with plot_sweep, "
            "or take one of its points, as in sweep.run(0)"
        )
    if isinstance(run, NetworkRun):
        raise InputError(
            f"{function} takes a run of two users, not a network; its summary and its nodes have the results, "
            "and plot_partners and plot_node_rates draw them"
        )
    raise InputError(f"{function} takes a run, from simulate or load_run, not {run!r:.60}")


def problem_of(run: Run) -> Problem:
    return Problem.of(**{key: run.info["scenario"].get(key) for key in Problem.model_fields})


def goal_of(run: Run, policy: str | None = None) -> Goal:
    """The run's goal or, for a policy, that goal with as much of the floors as the policy can meet."""
    goal = problem_of(run).goal
    return goal if policy is None else goal.lowered(floor_shares(run)[policy])


def metric_rows(run: Run, metric: str) -> pd.DataFrame:
    """One metric's rows of the summary, indexed by policy."""
    known = run.summary["metric"].unique()
    if metric not in known:
        raise InputError(f"this run has no metric {metric!r}; {suggest(metric, known)}")
    return run.summary[run.summary["metric"] == metric].set_index("policy")


def is_fitted(run: Run) -> bool:
    """Whether the policies were solved on one part of a trace, and run on the rest."""
    trace = run.info.get("trace") or run.info["scenario"].get("trace")
    return bool(trace and trace.get("fit"))


def predicted_in(run: Run) -> set[str]:
    """The policies whose analytical objective is what an endless run would find."""
    verdicts = metric_rows(run, goal_of(run).headline)["verdict"]
    return set(verdicts.index[~verdicts.isin(["reference", "held out"])])


def paired_gains(
    run: "Run | NetworkRun | Sweep", metric: str | None = None, baseline: str | None = None
) -> pd.DataFrame:
    """What each policy gains over another that met the same blocks.

    Args:
        run: A run, a network's run, or a sweep of either, for the gains at each of its finished points.
        metric: An ergodic metric, such as "rate1", or a network's, such as "served". By default, the objective.
        baseline: The policy that the others are compared with. By default, each is compared with all before it.

    Returns:
        A row for each `policy` and `baseline`, after a sweep's keys. The `analytical` and the `empirical` gain are
        in the metric's unit. `ci_low` and `ci_high` are paired 95% limits, far closer than the policies' own
        intervals suggest. `relative` is the empirical gain as a share of the baseline's value. `over_budget` marks
        a comparison in which either side overspent. Where nothing was simulated, the simulated columns are NaN.

        Over random deployments, a gain is their mean, and its limits are paired across them, even for theory alone.
        In a single network each policy has other pairs, so the limits are as wide as the two policies' together.
    """
    if not isinstance(run, Run):
        from ...sim.networks.result import NetworkRun
        from ...sim.sweeps.result import Sweep

        if isinstance(run, Sweep):
            return _gains_at_each_place(run, metric, baseline)
        if isinstance(run, NetworkRun):
            return network_gains([run], metric, baseline)
    check_run(run, "paired_gains", simulated=False)
    goal = goal_of(run)
    metric = _checked_metric(metric or goal.headline, goal.names)
    pairs = _compared_policies(run.policies, baseline)
    unknown = [(np.nan, np.nan)] * len(pairs)
    intervals = _paired_intervals(run, metric, pairs) if run.info["blocks"] else unknown
    return _gains_table(metric_rows(run, metric), pairs, intervals, overspenders(run))


def network_gains(runs: "Sequence[NetworkRun]", metric: str | None, baseline: str | None) -> pd.DataFrame:
    """`paired_gains` in one network, or as means over several deployments of it."""
    from ..networks.gains import gain_interval, metric_of

    metric = _checked_metric(metric or runs[0].info["headline"], list(runs[0].summary["metric"].unique()))
    pairs, tables = _compared_policies(runs[0].policies, baseline), metric_of(runs, metric)
    means = pd.concat(tables).groupby("policy")[["analytical", "empirical"]].mean()
    overspent = {policy for run in runs for policy in run.summary.query("over_budget")["policy"]}
    return _gains_table(means, pairs, [gain_interval(tables, *pair) for pair in pairs], overspent)


def _checked_metric(metric: str, known: Sequence[str]) -> str:
    if metric not in known:
        raise InputError(f"there are no paired gains for {metric!r}; {suggest(metric, known)}")
    return metric


def _compared_policies(policies: Sequence[str], baseline: str | None) -> list[tuple[str, str]]:
    if baseline is not None and baseline not in policies:
        raise InputError(f"this run has no policy {baseline!r}; {suggest(baseline, policies)}")
    return [
        (policy, other)
        for number, policy in enumerate(policies)
        for other in (policies[:number] if baseline is None else [baseline])
        if other != policy
    ]


def _gains_table(
    values: pd.DataFrame,
    pairs: list[tuple[str, str]],
    intervals: list[tuple[float, float]],
    overspent: Collection[str],
) -> pd.DataFrame:
    """`values` has each policy's analytical and empirical value of the metric."""
    analytical, empirical = values["analytical"], values["empirical"]
    rows = []
    for (policy, other), interval in zip(pairs, intervals, strict=True):
        gains = analytical[policy] - analytical[other], empirical[policy] - empirical[other]
        relative = empirical[policy] / empirical[other] - 1 if empirical[other] else np.nan
        rows.append((policy, other, *gains, *interval, relative, policy in overspent or other in overspent))
    return pd.DataFrame(rows, columns=_GAINS)


def _paired_intervals(run: Run, metric: str, pairs: list[tuple[str, str]]) -> list[tuple[float, float]]:
    goal, batching = goal_of(run), Batching(**run.info["batching"])
    form = {name: goal_of(run, name).forms[metric] for name in run.policies}
    sums = {
        name: batching.sums(segments, ["blocks", *goal.tallied])
        for name, segments in run.tallies.groupby("policy")
    }
    spreads = {
        frozenset(record["policies"]): Spread(*(record[key] for key in Spread._fields))
        for record in run.info.get("gain_spreads", ())
        if metric == goal.headline
    }
    return [
        batching.paired(form[one], sums[one], form[other], sums[other], spreads.get(frozenset((one, other))))
        for one, other in pairs
    ]


def _gains_at_each_place(sweep: "Sweep", metric: str | None, baseline: str | None) -> pd.DataFrame:
    """A place of the grid has one point, or one for each deployment of a network."""
    from ...sim.sweeps.result import called

    finished: dict[tuple[int, ...], list[int]] = {}
    for number, point in enumerate(sweep.info["points"]):
        if not point["error"]:
            finished.setdefault(tuple(point["place"]), []).append(number)
    if not finished:
        raise InputError(f"{called(sweep)} has no finished point to compare")
    tables, points = [], sweep.points.to_dict("records")
    for numbers in finished.values():
        runs = [sweep.run(number) for number in numbers]
        if isinstance(runs[0], Run):
            gains = paired_gains(runs[0], metric, baseline)
        else:
            gains = network_gains(cast("list[NetworkRun]", runs), metric, baseline)
        tables.append(gains.assign(**{key: points[numbers[0]][key] for key in sweep.keys}))
    return pd.concat(tables, ignore_index=True)[[*sweep.keys, *_GAINS]]


def running_averages(run: Run) -> pd.DataFrame:
    """Every ergodic metric as it stood after each segment of the run.

    Args:
        run: A simulated run, from `simulate` or `load_run`.

    Returns:
        A row for each `policy` and number of `blocks` so far, with a column for each metric. Rates are in bit/s/Hz,
        and powers are linear.
    """
    check_run(run, "running_averages")
    frames = []
    for policy, segments in run.tallies.groupby("policy", sort=False):
        blocks = segments["blocks"].to_numpy().cumsum()
        goal = goal_of(run, str(policy))
        so_far = goal.metrics(segments[list(goal.tallied)].to_numpy().cumsum(axis=0).T / blocks)
        frames.append(pd.DataFrame({"policy": policy, "blocks": blocks, **so_far}))
    return pd.concat(frames, ignore_index=True)


def verdict(run: Run) -> str:
    """In plain words: does the simulation agree with theory, and what kind of check is that?

    Args:
        run: A run, from `simulate` or `load_run`.

    Returns:
        One or more sentences, which name any metric that disagrees.
    """
    check_run(run, "verdict", simulated=False)
    if not run.info["blocks"]:
        return "Nothing was simulated, so there is no verdict on the analytical values."
    rows = run.summary[run.summary["metric"].isin(_JUDGED)]
    kinds = set(rows["verdict"])
    sentences = [text for kind, text in _NO_CHECK.items() if kind in kinds]
    referred = rows.loc[rows["verdict"] == "reference", "policy"].unique()
    knowing = Csi(**run.info["scenario"].get("csi") or {}).perfect
    paced = [
        policy["name"]
        for policy in run.info["policies"]
        if policy.get("paced") and policy["name"] in referred
    ]
    if paced:
        sentences.append(
            f"The analytical values of {', '.join(paced)} are a reference: they are those with no battery, at the "
            "prices that were solved for."
        )
    learning = [policy["name"] for policy in run.info["policies"] if policy.get("learns")]
    if learners := [name for name in referred if name not in paced or name in learning or not knowing]:
        whose = "" if len(learners) == len(run.policies) else f" of {', '.join(learners)}"
        sentences.append(
            f"The analytical values{whose} are a reference: they assume perfect knowledge of the channel and "
            "its law, so the distance to them is the price of not having it."
        )
    checked = rows[~rows["verdict"].isin([*_NO_CHECK, "reference"])]
    return " ".join(([agreement_in_words(checked)] if len(checked) else []) + sentences)


_NO_CHECK = {
    "by construction": "A measured trace is its own law, so simulation and theory agree by construction. "
    "The intervals say how far another stretch of the same channel might differ.",
    "held out": "The analytical values belong to the fitted part of the trace, and the simulated ones to the "
    "rest, so theory does not predict them, and their difference is no fault. The certificates too concern only "
    "the fitted part.",
}


def agreement_in_words(rows: pd.DataFrame) -> str:
    """The overall verdict on rows of a summary that theory predicts."""

    def listed(kind: str) -> str:
        faults = rows[rows["verdict"] == kind]
        pairs = zip(faults["policy"], faults["metric"], strict=True)
        names = [f"{metric} of {policy}" for policy, metric in pairs]
        return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")

    if faults := listed("disagrees"):
        return f"Simulation DISAGREES with theory, by more than chance allows, on {faults}."
    if doubts := listed("inconclusive"):
        return f"The run is too short to tell whether simulation agrees with theory on {doubts}."
    inside = int((rows["verdict"] == "agrees").sum())
    if inside == len(rows):
        return f"Simulation agrees with theory: all {inside} analytical values lie in their 95% intervals."
    counted = f"{inside} of {len(rows)} analytical values lie in their 95% intervals"
    if inside >= _USUALLY_INSIDE * len(rows):
        return f"Simulation agrees with theory: {counted}, and the rest miss by no more than chance allows."
    return (
        f"Simulation is further from theory than usual: only {counted}. The values of one run err together, and "
        "none misses by more than chance allows, so try another seed or more blocks."
    )
