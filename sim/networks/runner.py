"""`simulate_network`: from a scenario with a `[network]` to its best pairings, simulated and saved.

A `Pairing` is the network's groups under one policy, and a group is a pair or a node alone. A `Recipe` is a policy
that the user wrote. A `Stage` collects files in a scratch folder, so that they appear in their own folder all
together. Notes are warnings, which `collected` gathers in place of showing them.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from ...common.display.progress import watched
from ...common.errors import InputError, warn
from ...common.link_budget import has_absolute_power
from ...common.storage import PathLike, Stage, staged
from ...common.thread_warnings import collected
from ...policies.files import with_name
from ...policies.kinds import Solvable
from ...policies.pairing import (
    Group,
    Pairing,
    best_pairing,
    nearest_neighbours,
    strongest_with_weakest,
    value_pairing,
)
from ...policies.pairing.alone import policy_alone
from ...policies.pairing.search import Map, Progress
from ...policies.problem import Problem
from ...traces.networks import NetworkTable
from ..estimates.summary import COLUMNS
from ..info import Origin
from ..own.building import Sources, recipes
from ..run import policy_files
from ..scenario import Scenario, load_scenario, resolved
from ..settings import Settings
from ..theory import without_simulation
from ..workers.remote import checked_executor
from .checks import check_links, checked_policies, deployment_of, deployments_of
from .groups import GroupResult, GroupRun, GroupTask, simulate_group
from .result import ALONE, NETWORK, NetworkInfo, NetworkRun, PairingInfo, write_network
from .tables import (
    NODE_COLUMNS,
    SERVED,
    links_table,
    node_rows,
    simulated_metrics,
    simulated_rows,
    table_of,
    theory_rows,
)


def simulate_network(
    scenario: Scenario | PathLike,
    *,
    policies: Sources | None = None,
    theory_only: bool = False,
    executor: Executor | None = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: Callable[[int], None] | None = None,
) -> NetworkRun:
    """Find each policy's best pairing of a network's nodes, simulate it, and compare with theory.

    Args:
        scenario: A `Scenario` with a `[network]`, its TOML file, or the name of a built-in one. Several random
            deployments go to `sweep` instead.
        policies: Others to join the scenario's. Each is a built-in name or a `Scheme`. Give one, a list, or a dict
            that names them. By default none.
        theory_only: Whether to give the analytical values alone, and simulate nothing. Default False.
        executor: A `concurrent.futures` executor to solve and simulate the pairs on. By default they run here.
        out: A folder to save the tables and the pairs' policies in. By default nothing is written.
        force: Whether to replace an earlier network in `out`. Default False.
        progress: A function that is called with 1 after each step of the work. By default a notebook shows a bar.

    Returns:
        A `NetworkRun`, whose `summary` has the whole network's metrics, and whose `nodes` say who pairs with whom.

    Raises:
        InputError: If the scenario has no network, or has a key that a network cannot honour.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    named = checked_policies(scenario, recipes(policies))
    with (
        nullcontext() if out is None else staged(out, NETWORK, force=force) as stage,
        watched(progress, "Steps") as advance,
    ):
        run = run_network(scenario, named, theory_only, executor, stage, lambda *_: advance(1))
    return replace(run, _given=scenario)


def run_network(
    scenario: Scenario,
    policies: Mapping[str, Solvable],
    theory_only: bool,
    executor: Executor | None = None,
    stage: Stage | None = None,
    progress: Progress = lambda doing, done, total: None,
) -> NetworkRun:
    """`simulate_network`, for policies that `checked_policies` gave. The run is saved if there is a `stage`."""
    if (count := deployments_of(scenario)) > 1:
        raise InputError(
            f"{scenario.name} has {count:,} deployments: give it to sweep, or choose one with "
            '"network.random.deployment"'
        )
    pool = checked_executor(executor)
    spread: Map = map if pool is None else pool.map
    with collected() as doubts:
        network, table = scenario.network, scenario.table
        check_links(without_simulation(scenario) if theory_only else scenario, network)
    # Doubts about the input are shown before the long work, which the user may then want to stop.
    for note in doubts:
        warn(note)
    if stage:
        stage.inputs |= network.sources
        stage.reserve(*NETWORK.tables)
    with collected() as notes:
        best = {
            name: best_pairing(
                network, policy, table, map=spread, progress=partial(_searching, progress, name)
            )
            for name, policy in policies.items()
        }
        simple = _simple_pairings(scenario, policies, spread, progress)
        best = {name: _or_better(best[name], simple[name].values()) for name in best}
        results, blocks = ({}, 0) if theory_only else _simulated(scenario, best, spread, progress)

    summary = {
        name: simulated_rows(network, pairing, results[name], table.pace)
        if results
        else theory_rows(network, pairing)
        for name, pairing in best.items()
    }
    nodes = {
        name: node_rows(network, best[name], simple[name][ALONE], results.get(name, ())) for name in best
    }
    info = NetworkInfo(
        scenario=resolved(scenario, network.blocks or table.blocks),
        network=network.record(),
        headline=next(iter(best.values())).headline,
        blocks=blocks,
        in_watts=has_absolute_power(scenario.keys),
        policies=[_pairing_info(name, best[name], simple[name]) for name in best],
        notes=doubts + notes,
    )
    if network.fit and not theory_only:
        for policy in info["policies"]:
            policy["held_out"] = _held_out(scenario, simple[policy["name"]], spread, progress)
    if isinstance(table.network, NetworkTable) and (
        table.network.trace or table.network.files(scenario.folder)
    ):
        info["origin"] = Origin(trace_folder=str(scenario.folder))
    run = NetworkRun(table_of(summary, COLUMNS), table_of(nodes, NODE_COLUMNS), links_table(network), info)
    for note in notes:
        warn(note)
    if stage is None:
        return run
    info["policy_files"] = _save_policies(best, stage, info["in_watts"])
    write_network(run, stage)
    return replace(run, folder=stage.folder)


def _searching(progress: Progress, policy: str, doing: str, done: int, total: int) -> None:
    progress(f"Choosing partners under {policy}, by {doing} candidates", done, total)


def _simple_pairings(
    scenario: Scenario, policies: Mapping[str, Solvable], spread: Map, progress: Progress
) -> dict[str, dict[str, Pairing]]:
    """What each policy gets with no search for partners, under the name of each rule."""
    network = scenario.network
    neighbour = "best-heard neighbour" if network.positions is None else "nearest neighbour"
    rules = {
        neighbour: nearest_neighbours(network),
        "strongest with weakest": strongest_with_weakest(network),
    }

    def valued(name: str, rule: str) -> Pairing:
        def told(_: str, done: int, total: int) -> None:
            progress(f"Solving {name} under the simple rule {rule!r}, for comparison", done, total)

        pairs = rules.get(rule, ())
        with collected() as notes:
            pairing = value_pairing(network, policies[name], scenario.table, pairs, map=spread, progress=told)
        for note in notes:
            warn(f"under the rule {rule!r}, {note}")
        return pairing

    # Several policies are the same for a node alone, and one of them stands for the others.
    stand_ins = {policy_alone(policy): name for name, policy in policies.items()}
    alone = {kind: valued(name, ALONE) for kind, name in stand_ins.items()}
    return {
        name: {rule: valued(name, rule) for rule in rules} | {ALONE: alone[policy_alone(policy)]}
        for name, policy in policies.items()
    }


def _or_better(found: Pairing, others: Iterable[Pairing]) -> Pairing:
    """The search stops a hair short of its bound, so a simple rule can beat it, and then takes its place.

    Under max-min such a hair is a tie, which the search has already settled by the sum rate.
    """
    if found.problem.goal.direction:
        return found
    sign = -1 if found.problem.goal.minimised else 1
    rivals = (other for other in others if other.metrics[SERVED] == found.metrics[SERVED])
    winner = max([found, *rivals], key=lambda pairing: sign * pairing.metrics[found.headline])
    return replace(found, groups=winner.groups)


def _simulated(
    scenario: Scenario, pairings: Mapping[str, Pairing], spread: Map, progress: Progress
) -> tuple[dict[str, list[GroupResult]], int]:
    """Each policy's results, group by group, and the most blocks that any group ran for."""
    table = scenario.table
    lengths = {"blocks", "precision"} if scenario.network.blocks else set()
    settings = Settings.model_fields.keys() - Problem.model_fields.keys() - lengths
    keys = {key: getattr(table, key) for key in settings & table.model_fields_set}
    groups: dict[tuple[str, ...], dict[str, Group]] = {}
    for name, pairing in pairings.items():
        for group in pairing.groups:
            groups.setdefault(group.nodes, {})[name] = group

    tasks = (GroupTask(by_policy, keys, deployment_of(scenario)) for by_policy in groups.values())
    runs = {}
    for nodes, run in zip(groups, spread(simulate_group, tasks), strict=True):
        runs[nodes] = run
        progress("Simulating each pair and each node alone", len(runs), len(groups))
    _warn_once_of_each_kind(runs)
    results = {
        name: [runs[group.nodes].results[name] for group in pairing.groups]
        for name, pairing in pairings.items()
    }
    return results, max(run.blocks for run in runs.values())


def _held_out(
    scenario: Scenario, by_rule: Mapping[str, Pairing], spread: Map, progress: Progress
) -> dict[str, dict[str, float]]:
    """What the simple rules get on the rest of a log. The best pairing's run has already given the warnings."""
    labelled = {f"rule{number}": pairing for number, pairing in enumerate(by_rule.values())}
    with collected():
        results, _ = _simulated(scenario, labelled, spread, progress)
    return {
        rule: simulated_metrics(scenario.network, pairing, results[label])
        for rule, (label, pairing) in zip(by_rule, labelled.items(), strict=True)
    }


def _warn_once_of_each_kind(runs: Mapping[tuple[str, ...], GroupRun]) -> None:
    """Of the groups' warnings that differ only in their numbers, the first stands for all."""
    kinds: dict[str, list[str]] = {}
    for nodes, run in runs.items():
        for note in run.notes:
            kinds.setdefault(re.sub(r"\d[\d,.]*", "", note), []).append(f"for {' with '.join(nodes)}: {note}")
    for first, *others in kinds.values():
        warn(f"{first} (likewise for {len(others)} more)" if others else first)


def _pairing_info(name: str, best: Pairing, simple: Mapping[str, Pairing]) -> PairingInfo:
    rules = {rule: pairing.metrics for rule, pairing in simple.items()}
    return PairingInfo(name=name, bound=best.bound, gap=best.gap, proved=best.proved, rules=rules)


def _save_policies(
    pairings: Mapping[str, Pairing], stage: Stage, in_watts: bool
) -> dict[str, dict[str, str]]:
    """Write each pair's policy, and return its file by the policy's name and that of user 1."""
    pairs: Sequence[tuple[str, Group]] = [
        (name, group)
        for name, pairing in pairings.items()
        for group in pairing.groups
        if len(group.nodes) == 2
    ]
    labels = [repr((name, *group.nodes)) for name, group in pairs]
    files: dict[str, dict[str, str]] = {}
    for (name, group), file in zip(pairs, policy_files(labels).values(), strict=True):
        with_name(replace(group.solution, in_watts=in_watts), name).save(stage.file(file, "policy"))
        files.setdefault(name, {})[group.nodes[0]] = file
    return files
