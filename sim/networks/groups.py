"""Simulating one group, a pair or a node alone, as an ordinary run of two users.

A `Group` holds the group's links and its solved policy. A node alone is user 1 of a run that covers only the time
for which it has the channel, and `time_share` turns that run's rates and powers into the node's own. A `Plan` is a
checked run that is ready to simulate, and notes are warnings.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...common.thread_warnings import collected
from ...policies.pairing import Group
from ...policies.problem import doubt_noise_level
from ..engine.logs import LogWriter
from ..estimates.summary import summarise
from ..notes import floor_notes, run_notes
from ..plan import make_plan
from ..replications import run_replications
from .estimates import Estimate, estimates_of
from .streams import with_own_streams


class NodeResult(NamedTuple):
    """One node's rate and power, as means over all of the time, and whether it spent more than its budget."""

    rate: Estimate
    power: Estimate
    over_budget: bool


class GroupResult(NamedTuple):
    """What one group got under one policy: its sum rate, its total power, and each node's result by its name."""

    sum_rate: Estimate
    power: Estimate
    nodes: dict[str, NodeResult]


class GroupRun(NamedTuple):
    """A group's result under each policy that forms it, the blocks that were simulated, and the run's warnings."""

    results: dict[str, GroupResult]
    blocks: int
    notes: list[str]


@dataclass(frozen=True)
class GroupTask:
    """The same one or two nodes under each policy that forms this group. It can be pickled, and so sent to workers.

    Attributes:
        groups: The group, by the name of each of those policies.
        keys: The settings of the run, apart from those of the problem, which each solution brings.
        deployment: The number of the random deployment, which with the seed fixes the fading.
    """

    groups: Mapping[str, Group]
    keys: Mapping[str, Any]
    deployment: int


def simulate_group(task: GroupTask) -> GroupRun:
    """Run all of the task's policies on the same blocks."""
    group = next(iter(task.groups.values()))
    source = with_own_streams(group.source, group.nodes, task.deployment)
    with collected() as notes:
        plan = make_plan(source, {name: each.solution for name, each in task.groups.items()}, task.keys)
        summary = summarise(plan, run_replications(plan, LogWriter(), None, None))
    # A weak link and a missed floor are findings about a network, which its report states.
    with collected() as findings:
        doubt_noise_level(source.states, plan.settings)
    findings += floor_notes(plan)
    notes = [note for note in (*notes, *run_notes(plan, summary)) if note not in findings]

    over_budget = summary.table.set_index(["policy", "metric"])["over_budget"].to_dict()
    results = {}
    for entry in plan.entries:
        measured = estimates_of(plan, entry, summary)
        shared = {metric: estimate.scaled(group.time_share) for metric, estimate in measured.items()}
        nodes = {
            node: NodeResult(
                shared[f"rate{user}"], shared[f"power{user}"], bool(over_budget[entry.name, f"power{user}"])
            )
            for user, node in enumerate(group.nodes, 1)
        }
        results[entry.name] = GroupResult(shared["sum_rate"], shared["power"], nodes)
    return GroupRun(results, summary.blocks, notes)
