"""The report on a network, led by what its weakest node and all of its nodes gain."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from ...common.display.cells import figure, power, theory_and_simulation
from ...common.display.report import Report, TextTable
from ...policies.objectives.goal import WEIGHTED_POWER
from ...sim.networks.result import ALONE, NetworkInfo, NetworkRun
from ...sim.networks.tables import SERVED
from ...traces.in_memory import memory_notes
from ...traces.networks.losses import loss_lines, turns_lines
from ..networks.answer import lead
from ..networks.findings import (
    baseline_of,
    is_predicted,
    leader_of,
    nodes_under,
    out_of_reach,
    outcomes,
    problem_of,
    relays,
    results,
    shown_metrics,
)
from ..runs.comparisons import agreement_in_words
from ..wording import RATE_UNIT, axis_scale, in_watts, network_metric_words, network_problem_words, titled

_BEST, _BOUND = "best", "bound on any"
_NO_CHECK = {
    "by construction": "A log is its own law, so simulation and theory agree by construction. The intervals say "
    "how far another stretch of the log might differ, if all of its links rise and fall together.",
    "held out": "Partners and policies were chosen on the fitted part of the log, to which the analytical values "
    "belong. The simulated ones belong to the rest, so their difference is no fault.",
    "reference": "The analytical values of paced policies are a reference: they are those with no battery.",
}


def network_report(run: NetworkRun, most_rows: int | None = None) -> Report:
    """Lists of pairs and of nodes are cut short after `most_rows`."""
    leader = leader_of(results(run), run.info["headline"])
    yield from (f"{line}\n" for line in turns_lines(run.info["network"]))
    yield _answer(run, leader)
    if run.nodes["over_budget"].any():
        yield "Some nodes spent more than their budgets, so the comparison is not fair: see below.\n"
    yield _heading(run) + "\n"
    yield metrics_table(run.summary, run.info, "Each policy with its best pairing")
    yield rules_table([run])
    yield from _rules_held_out(run)
    yield from _pairs(run, leader, most_rows)
    yield from _unpaired(run, leader, most_rows)
    yield from _overspending(run)
    yield _verdict(run)


def tidy_network(run: NetworkRun) -> pd.DataFrame:
    """The summary, with each policy's bound, and its metrics under each simple rule, told apart by `pairing`."""
    rows = []
    for policy in run.info["policies"]:
        rows.append((policy["name"], _BOUND, run.info["headline"], policy["bound"]))
        for rule, metrics in policy["rules"].items():
            rows += [(policy["name"], rule, metric, value) for metric, value in metrics.items()]
    further = pd.DataFrame(rows, columns=["policy", "pairing", "metric", "analytical"])
    table = pd.concat([run.summary.assign(pairing=_BEST), further], ignore_index=True)
    return table[["policy", "pairing", *run.summary.columns[1:]]]


def _answer(run: NetworkRun, leader: str) -> str:
    values, start = results(run), f"With {leader} and its best pairing"
    if baseline := baseline_of(values, leader):
        start += "" if is_predicted(run) else ", as simulated"
        return lead(run.info, start, values.T[leader], values.T[baseline], leader, baseline)
    start += "" if is_predicted(run) else ", by theory"
    alone = run.info["policies"][run.policies.index(leader)]["rules"][ALONE]
    return lead(run.info, start, outcomes(run.summary, "analytical").T[leader], alone, leader, None)


def _heading(run: NetworkRun) -> str:
    network, scenario, blocks = run.info["network"], run.info["scenario"], run.info["blocks"]
    sink = "a sink" if network["sink"] == "sink" else f"the sink {network['sink']}"
    size = f"{_count(len(network['nodes']), 'node')} and {sink}"
    if not blocks:
        length = "theory alone, with no block simulated"
    elif network["rows"] is None:
        length = f"{'up to ' if scenario.get('precision') else ''}{blocks:,} blocks, seed {scenario['seed']}"
    else:
        fitted = f", after {network['rows'] - blocks:,} to choose the partners" if network["fit"] else ""
        length = f"{blocks:,} measured blocks{fitted}"
    lines = [
        f"{size}; {length}.",
        *loss_lines(network),
        network_problem_words(problem_of(run), in_watts(run.info)),
    ]
    if scenario["pace"] and blocks:
        lines.append("Paced: each node has a battery of its budget times the run's blocks.")
    return "\n".join([*lines, *memory_notes(scenario)])


def metrics_table(summary: pd.DataFrame, info: NetworkInfo, title: str) -> TextTable:
    """Every metric of every policy, the objective first."""
    rows, numbers = [], ["analytical", "empirical", "ci_low", "ci_high"]
    for metric in shown_metrics(info["headline"]):
        table = summary[summary["metric"] == metric]
        shown = table.assign(**{name: axis_scale(info, metric) * table[name] for name in numbers})
        for place, (_, row) in enumerate(shown.iterrows()):
            cells = theory_and_simulation(row, "#.7g")
            if metric == SERVED:
                exact = math.isclose(row["ci_low"], row["ci_high"])
                cells[:3] = *(figure(row[name], ".5g") for name in numbers[:2]), "-" if exact else cells[2]
            rows.append([network_metric_words(metric)[0] if place == 0 else "", row["policy"], *cells])
    units = f"rates in {RATE_UNIT}{' and power in mW' if in_watts(info) else ''}"
    header = ["metric", "policy", "analytical", "simulated", "95% interval", "verdict"]
    return TextTable(f"{title}, with {units}", header, rows, left=2)


def rules_table(runs: Sequence[NetworkRun]) -> TextTable:
    """The best pairing beside its bound and the simple rules, as means over these runs of the same policies."""
    info, policies = runs[0].info, runs[0].policies
    headline, rows = info["headline"], pd.concat([tidy_network(run) for run in runs])
    means = rows.groupby(["pairing", "policy", "metric"])["analytical"].mean().to_dict()
    estimated = {policy["name"] for run in runs for policy in run.info["policies"] if not policy["proved"]}

    def cell(pairing: str, policy: str) -> str:
        value, most = means[pairing, policy, headline], means[_BEST, policy, SERVED]
        text = _headline_cell(info, value, means.get((pairing, policy, SERVED), most), most)
        return f"* {text}" if pairing == _BOUND and policy in estimated else text

    note = "* Some pairs that were not chosen were not solved, but estimated with an allowance for the error."
    return TextTable(
        f"{titled(network_metric_words(headline)[0])} by the choice of partners, {_basis(runs[0])}",
        ["pairing", *policies],
        (
            [pairing, *(cell(pairing, policy) for policy in policies)]
            for pairing in (_BOUND, _BEST, *info["policies"][0]["rules"])
        ),
        notes=[note] if estimated else [],
    )


def _headline_cell(info: NetworkInfo, value: float, served: float, served_by_best: Any) -> str:
    """A pairing's objective, and the number that it serves if that is not the best pairing's."""
    text = figure(axis_scale(info, info["headline"]) * value, "#.5g")
    return text if served == served_by_best else f"({served:.4g} served) {text}"


def _rules_held_out(run: NetworkRun) -> Report:
    """With `fit`, the fair test of the partners: the same pairings on the rows that did not choose them."""
    policies, headline = run.info["policies"], run.info["headline"]
    if "held_out" not in policies[0]:
        return
    best = outcomes(run.summary, "empirical")

    def cell(policy: str, metrics: Any) -> str:
        return _headline_cell(run.info, metrics[headline], metrics[SERVED], best.loc[policy, SERVED])

    rows = [[_BEST, *(cell(policy, best.loc[policy]) for policy in run.policies)]]
    for rule in policies[0]["held_out"]:
        rows.append([rule, *(cell(policy["name"], policy["held_out"][rule]) for policy in policies)])
    yield TextTable("The same pairings, simulated on the rest of the log", ["pairing", *run.policies], rows)


def _pairs(run: NetworkRun, policy: str, most_rows: int | None) -> Report:
    """Each pair, the weakest first. The helper is the partner that would do better alone."""
    nodes, watts = nodes_under(run, policy), in_watts(run.info)
    of_power = run.info["headline"] == WEIGHTED_POWER
    quantity = "power" if of_power else "rate"
    # Each node's value and whether it is served: alone, and under the policy that does not relay.
    columns = [(nodes[f"{quantity}_alone"], nodes["served_alone"])]
    names = ["alone", "change"]
    notes = ["The change is from being alone, so it includes what pooling the channel gains."]
    if relays(policy) and (baseline := baseline_of(results(run), policy)):
        pooled = nodes_under(run, baseline)
        columns.append((pooled[quantity], pooled[SERVED]))
        names = ["alone", "pooled", "change"]
        notes = [
            f"Pooled is under {baseline}, with its own best pairing and no relaying. The change is from there."
        ]

    def cells(node: Any) -> list[str]:
        paired = nodes.loc[node, quantity]
        others = [values[node] if served[node] or not of_power else None for values, served in columns]
        shown = [
            "unserved" if value is None else power(value, watts) if of_power else figure(value, "#.4g")
            for value in (paired, *others)
        ]
        return [*shown, _change(paired / others[-1]) if others[-1] else "-"]

    order = ["served_alone", "power_alone"] if of_power else ["rate_alone", "gain"]
    weakest_first = nodes.dropna(subset="partner").sort_values(
        order, ascending=[True, not of_power], kind="stable"
    )
    pairs: dict[Any, Any] = {}
    for node, partner in weakest_first["partner"].items():
        if partner not in pairs:
            pairs[node] = partner
    if not pairs:
        yield f"Under {policy}, no pair is worth forming."
    # Such a node is not helped. Its partner has only taken over its half of the channel.
    idle = [node for node in pairs if not (nodes.loc[node, "rate"] or nodes.loc[node, "rate_alone"])]
    if idle:
        takers = _listed([f"{node} to {pairs.pop(node)}" for node in idle], most_rows)
        yield f"Under {policy}, a node that gets no rate leaves its half of the channel to another: {takers}.\n"
    if not pairs:
        return
    shown = list(pairs.items())[:most_rows]
    cut = f"These are the {len(shown)} pairs of the weakest nodes, out of {len(pairs)}; nodes.parquet has them all."
    yield TextTable(
        f"Who pairs with whom under {policy}, and each one's {quantity} {_basis(run)}",
        ["node", "helper", quantity, *names, f"helper's {quantity}", *names],
        ([node, helper, *cells(node), *cells(helper)] for node, helper in shown),
        left=2,
        notes=[*notes, cut] if len(shown) < len(pairs) else notes,
    )


def _change(ratio: float) -> str:
    """>>> _change(4.8), _change(0.75), _change(1 - 1e-9)
    ('x4.8', '-25.0%', '+0.0%')
    """
    return f"x{ratio:,.1f}" if ratio >= 2 else f"{ratio - 1:+z.1%}"


def _unpaired(run: NetworkRun, leader: str, most: int | None) -> Iterator[str]:
    """Who stays alone under the leading policy, who is out of reach, and who else is not served under each."""
    nodes, lines = nodes_under(run, leader), []
    if len(alone := nodes.index[nodes["partner"].isna() & nodes[SERVED]]) and nodes["partner"].notna().any():
        lines.append(f"Alone under {leader}: {_listed(list(alone), most)}.")
    if beyond := out_of_reach(run):
        lines.append(
            f"Out of any pair's reach, as neither the sink nor a node that it hears ever hears them: "
            f"{_listed(beyond, most)}."
        )
    unserved: dict[tuple[str, ...], list[str]] = {}
    for policy in run.policies:
        nodes = nodes_under(run, policy).drop(beyond)
        if names := tuple(nodes.index[~nodes[SERVED]]):
            unserved.setdefault(names, []).append(policy)
    fault = "Short of the floor" if any(run.info["scenario"]["min_rate"]) else "Not reached"
    lines += [
        f"{fault} under {', '.join(under)}: {_listed(names, most)}." for names, under in unserved.items()
    ]
    if not unserved:
        basis = "" if is_predicted(run) else ", by theory"
        lines.append(f"Every {'other ' if beyond else ''}node is served under every policy{basis}.")
    yield "\n".join(lines) + "\n"


def _overspending(run: NetworkRun) -> Iterator[str]:
    over = run.nodes[run.nodes["over_budget"]]
    budget = run.info["scenario"]["power"][0]
    for policy, rows in over.groupby("policy", sort=False):
        worst = rows.sort_values("simulated_power").iloc[-1]
        spent, allowed = (
            power(level, in_watts(run.info), ".4g") for level in (worst["simulated_power"], budget)
        )
        yield (
            f"Over budget: {_count(len(rows), 'node')} under {policy}, whose rates are then no fair comparison. "
            f"{worst['node']} spent {spent} of its {allowed}."
        )
    if len(over) and problem_of(run).goal.spends_budgets:
        yield "Set pace = true, at the top of the scenario, to hold every node to its budget."


def _verdict(run: NetworkRun) -> str:
    if not run.info["blocks"]:
        return "Nothing was simulated, so there is no verdict on the analytical values."
    verdicts = run.summary["verdict"]
    checked = run.summary[~verdicts.isin(list(_NO_CHECK))]
    sentences = [agreement_in_words(checked)] if len(checked) else []
    return " ".join(sentences + [text for kind, text in _NO_CHECK.items() if kind in set(verdicts)])


def _basis(run: NetworkRun) -> str:
    return "on the fitted part" if run.info["network"]["fit"] else "by theory"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _listed(names: Sequence[str], most: int | None) -> str:
    shown = names[:most]
    return ", ".join(shown) + (f" and {len(names) - len(shown)} more" if len(shown) < len(names) else "")
