"""A network's tables: its metrics with their intervals and verdicts, a row for each node, and its links.

A `Pairing` is the network's groups under one policy, with what theory gives each node, its `Member`. A
`GroupResult` is what the simulation gave a group. With floors (`min_rate`), a node is served if it meets its own.
Otherwise it is served if its data reach the sink.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...policies.objectives.goal import NEAR_ENOUGH, WEIGHTED_POWER
from ...policies.objectives.max_min import LEAST_RATE
from ...policies.pairing import Member, Pairing
from ...policies.pairing.groups import network_metrics
from ...traces.networks import Network
from ..estimates.intervals import LEVEL, ROUNDING
from ..estimates.summary import STRICT_LEVEL, agreement, within_battery
from ..run import NEAR_FLOORS
from ..theory import UNSIMULATED
from .estimates import Estimate, interval_of_least, interval_of_sum
from .groups import GroupResult, NodeResult

SERVED = "served"
#: The verdicts that say why theory is no independent prediction of a run. The first that any group has is chosen.
_NO_CHECK = ("held out", "reference", "by construction")
NODE_COLUMNS = ["policy", "node", "partner", "user", SERVED, "gain", "rate", "power", "rate_alone"]
NODE_COLUMNS += ["power_alone", "served_alone", "simulated_rate", "ci_low", "ci_high", "verdict"]
NODE_COLUMNS += ["simulated_power", "over_budget"]


def theory_rows(network: Network, pairing: Pairing) -> Iterator[dict[str, Any]]:
    """One policy's rows of the summary, if nothing is simulated."""
    verdict = "held out" if network.fit else UNSIMULATED
    for metric, value in pairing.metrics.items():
        yield {"metric": metric, "analytical": float(value), "verdict": verdict, "over_budget": False}


def simulated_metrics(network: Network, pairing: Pairing, results: Sequence[GroupResult]) -> dict[str, float]:
    """The network's four metrics in a run, given the result of each of its groups.

    The least rate is that of the nodes which theory serves, so that one that falls silent in the run still counts.
    """
    nodes, members, floor = _by_node(results), pairing.members, pairing.problem.min_rate[0]
    measured = (
        member._replace(rate=nodes[node].rate.empirical, power=nodes[node].power.empirical)
        for node, member in members.items()
    )
    served = sum(_is_served(network, member, nodes[node].rate, floor) for node, member in members.items())
    return network_metrics(measured, pairing.problem) | {SERVED: served}


def simulated_rows(
    network: Network, pairing: Pairing, results: Sequence[GroupResult], paced: bool = False
) -> Iterator[dict[str, Any]]:
    """One policy's rows of the summary, given the result of each of its groups, and whether they had batteries."""
    nodes, members, simulated = (
        _by_node(results),
        pairing.members,
        simulated_metrics(network, pairing, results),
    )
    weight = pairing.problem.weights[0] if pairing.problem.goal.minimised else 1.0
    sums = [result.sum_rate for result in results]
    rates = [nodes[node].rate for node, member in members.items() if member.served]
    powers = [result.power.scaled(weight) for result in results]
    # A log's links were measured in one place at one time, so they may well rise and fall together.
    add = partial(interval_of_sum, independent=network.blocks is None)
    verdicts = {part.verdict for part in (*sums, *rates, *powers)}
    fixed = next((verdict for verdict in _NO_CHECK if verdict in verdicts), None)

    for metric, parts, interval_of, error in (
        ("sum_rate", sums, add, sum(part.integration_error for part in sums)),
        (LEAST_RATE, rates, interval_of_least, _error_of_least(rates)),
        (WEIGHTED_POWER, powers, add, sum(part.integration_error for part in powers)),
    ):
        analytical, (low, high) = pairing.metrics[metric], interval_of(parts, LEVEL)
        # A rate is a difference of bounds on its pair's sum rate, so it has their rounding.
        slack = error + ROUNDING * (analytical if metric == WEIGHTED_POWER else pairing.metrics["sum_rate"])
        agreed = agreement(analytical, (low, high), interval_of(parts, STRICT_LEVEL), slack)
        row = {"metric": metric, "analytical": analytical, "empirical": simulated[metric]}
        row |= {"ci_low": low, "ci_high": high, "verdict": fixed or agreed or _miss(parts)}
        row |= {"integration_error": error, "over_budget": False}
        if metric == WEIGHTED_POWER:
            row["budget"] = budget = weight * pairing.problem.power[0] * len(nodes)
            row["over_budget"] = any(node.over_budget for node in nodes.values())
            if paced:
                row["ci_high"] = within_battery(high, simulated[metric], budget)
        yield row

    analytical, count = float(pairing.metrics[SERVED]), simulated[SERVED]
    # Without floors, only a link that is seldom alive can leave a node with no rate at all.
    missed = _miss(rates) if any(pairing.problem.min_rate) else "inconclusive"
    row = {"metric": SERVED, "analytical": analytical, "empirical": count, "ci_low": count, "ci_high": count}
    row |= {"verdict": fixed or ("agrees" if count == analytical else missed)}
    yield row | {"integration_error": 0.0, "over_budget": False}


def _by_node(results: Sequence[GroupResult]) -> dict[str, NodeResult]:
    return {node: result for group in results for node, result in group.nodes.items()}


def _error_of_least(rates: Sequence[Estimate]) -> float:
    """How far the least rate can move, if each rate moves by its integration error."""
    if not rates:
        return 0.0
    values, errors = np.array([(rate.analytical, rate.integration_error) for rate in rates]).T
    return float(max(values.min() - (values - errors).min(), (values + errors).min() - values.min()))


def _miss(parts: Sequence[Estimate]) -> str:
    """The verdict on a value that lies outside its interval by more than chance allows."""
    return "inconclusive" if any(part.doubtful for part in parts) else "disagrees"


def _is_served(network: Network, member: Member, rate: Estimate, floor: float) -> bool:
    """Whether the run bears out that a node is served.

    A node that is given just its floor falls under it in half of all runs, so under fading laws it counts unless
    chance cannot explain the shortfall, among so many nodes. A log leaves nothing to chance.
    """
    if not member.served:
        return False
    if not floor:
        return rate.empirical > 0 or not member.rate
    if network.blocks is not None:
        return rate.empirical >= NEAR_FLOORS * floor
    highest = rate.interval(1 - (1 - STRICT_LEVEL) / len(network.nodes))[1]
    return not highest + rate.integration_error < floor * (1 - 2 * NEAR_ENOUGH)


def node_rows(
    network: Network, pairing: Pairing, alone: Pairing, results: Sequence[GroupResult]
) -> Iterator[dict[str, Any]]:
    """One policy's rows for the nodes. `alone` is the pairing with no pairs, and `results` may be empty."""
    members, unpaired, simulated = pairing.members, alone.members, _by_node(results)
    users = {node: user for group in pairing.groups for user, node in enumerate(group.nodes, 1)}
    for node, gain in zip(network.nodes, network.mean_gains[:-1, -1], strict=True):
        row = members[node]._asdict() | {"user": users[node], "gain": gain}
        row |= {f"{name}_alone": getattr(unpaired[node], name) for name in ("rate", "power", SERVED)}
        if (result := simulated.get(node)) is None:
            yield row | {"verdict": UNSIMULATED, "over_budget": False}
            continue
        low, high = result.rate.interval()
        row |= {"simulated_rate": result.rate.empirical, "ci_low": low, "ci_high": high}
        row |= {"verdict": result.rate.verdict, "simulated_power": result.power.empirical}
        yield row | {"over_budget": result.over_budget}


def table_of(rows: Mapping[str, Iterator[dict[str, Any]]], columns: list[str]) -> pd.DataFrame:
    """Each policy's rows, one after another."""
    return pd.DataFrame([{"policy": name, **row} for name in rows for row in rows[name]], columns=columns)


def links_table(network: Network) -> pd.DataFrame:
    """The mean gain of each link that is ever heard."""
    names = np.array([*network.nodes, network.sink], dtype=object)
    senders, receivers = np.nonzero(network.mean_gains)
    return pd.DataFrame(
        {
            "sender": names[senders],
            "receiver": names[receivers],
            "gain": network.mean_gains[senders, receivers],
        }
    )
