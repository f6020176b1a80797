"""The report on random deployments of one network, in which no key is swept."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ...common.display.cells import figure
from ...common.display.report import Report, TextTable
from ...sim.networks.result import ALONE, NetworkRun
from ...sim.sweeps.result import Sweep
from ..networks.answer import lead
from ..networks.findings import TIE, baseline_of, leader_of, outcomes, shown_metrics
from ..runs.comparisons import network_gains
from ..sweeps.tables import base_problem
from ..wording import axis_scale, in_watts, network_metric_words, network_problem_words
from .network import metrics_table, rules_table
from .sweep import verdict_counts


def deployments_report(sweep: Sweep) -> Report:
    """Means over the deployments that have a result."""
    finished = np.flatnonzero(sweep.points["error"].isna())
    runs = [cast(NetworkRun, sweep.run(int(number))) for number in finished]
    first, column = runs[0].info, "analytical" if sweep.theory_only else "empirical"
    headline, values = first["headline"], outcomes(sweep.summary, column)
    leader = leader_of(values, headline)
    baseline = baseline_of(values, leader)
    means = f"On average over {len(runs):,} deployment{'' if len(runs) == 1 else 's'}, with"
    if baseline:
        yield lead(first, f"{means} {leader}", values.T[leader], values.T[baseline], leader, baseline)
    else:
        ours, alone = outcomes(sweep.summary, "analytical").T[leader], _mean_under(runs, leader, ALONE)
        yield lead(first, f"{means} {leader}", ours, alone, leader, None)

    random = sweep.info["scenario"]["network"]["random"]
    length = (
        "theory alone" if sweep.theory_only else f"{max(run.info['blocks'] for run in runs):,} blocks each"
    )
    size = f"{random['nodes']:,} nodes within {random['radius']:g} of the sink"
    problem = network_problem_words(base_problem(sweep), in_watts(first))
    yield f"{size}; {length}, seed {sweep.info['seed']}.\n{problem}\n"
    yield metrics_table(sweep.summary, first, "Means and intervals across the deployments")
    if baseline:
        yield _gains(runs, leader, baseline, column)
    yield rules_table(runs)
    if (spent := sweep.summary["over_budget"]).any():
        names = ", ".join(sweep.summary.loc[spent, "policy"])
        yield f"Over budget: some nodes under {names}, whose rates are then no fair comparison."
    if not sweep.theory_only:
        yield verdict_counts(verdict for run in runs for verdict in run.summary["verdict"])


def _gains(runs: Sequence[NetworkRun], leader: str, baseline: str, column: str) -> TextTable:
    """The two policies met the same deployments, so the interval of their difference is far closer than theirs."""
    info, rows = runs[0].info, []
    levels = outcomes(runs[0].summary, column).loc[baseline]
    for metric in shown_metrics(info["headline"]):
        gain = network_gains(runs, metric, baseline).set_index("policy").loc[leader]
        numbers = gain[[column, "ci_low", "ci_high"]].to_numpy(dtype=float)
        mean, low, high = (figure(axis_scale(info, metric) * number, "+z#.4g") for number in numbers)
        is_tie = np.abs(numbers).max() <= TIE * levels[metric]
        rows.append(
            [network_metric_words(metric)[0], *(["none", "-"] if is_tie else [mean, f"{low} to {high}"])]
        )
    return TextTable(f"Change from {baseline} to {leader}", ["metric", "mean", "95% interval"], rows)


def _mean_under(runs: Sequence[NetworkRun], policy: str, rule: str) -> dict[str, float]:
    """A policy's mean metrics, by theory, with the partners that a simple rule chooses."""
    found = [run.info["policies"][run.policies.index(policy)]["rules"][rule] for run in runs]
    return {metric: float(np.mean([metrics[metric] for metrics in found])) for metric in found[0]}
