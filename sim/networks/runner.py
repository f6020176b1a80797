"""`simulate_network`: from a scenario with a `[network]` to its best pairings, simulated and saved.

A `Pairing` is the network's groups under one policy, and a group is a pair or a node alone. A `Recipe` is a policy
that the user wrote. A `Stage` collects files in a scratch folder, so that they appear in their own folder all
together. Notes are warnings, which `collected` gathers in place of showing them.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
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
from .groups import GroupResult, GroupTask, simulate_group
from .result import ALONE, NETWORK, NetworkInfo, NetworkRun, PairingInfo, write_network
from .tables import NODE_COLUMNS, links_table, node_rows, simulated_rows, table_of, theory_rows

#: Groups' warnings differ in their numbers, so only so many are shown.
_MOST_NOTES = 4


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
    with collected() as notes:
        network, table = scenario.network, scenario.table
        check_links(without_simulation(scenario) if theory_only else scenario, network)
        if stage:
            stage.inputs |= network.sources
            stage.reserve(*NETWORK.tables)
        best, simple = {}, {}
        for name, policy in policies.items():
            told = partial(_tell, progress, name)
            best[name] = best_pairing(network, policy, table, map=spread, progress=told)
            simple[name] = dict(_simple_pairings(scenario, policy, spread, told))
        results, blocks = ({}, 0) if theory_only else _simulated(scenario, best, spread, progress)

    summary = {
        name: simulated_rows(network, pairing, results[name]) if results else theory_rows(network, pairing)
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
        notes=notes,
    )
    if isinstance(table.network, NetworkTable) and (
        table.network.trace or table.network.files(scenario.folder)
    ):
        info["origin"] = Origin(trace_folder=str(scenario.folder))
    run = NetworkRun(table_of(summary, COLUMNS), table_of(nodes, NODE_COLUMNS), links_table(network), info)
    for note in notes:
        warn(note)
    if stage is None:
        return run
    info["policy_files"] = _save_policies(best, stage)
    write_network(run, stage)
    return replace(run, folder=stage.folder)


def _tell(progress: Progress, policy: str, doing: str, done: int, total: int) -> None:
    progress(f"{policy}: {doing}", done, total)


def _simple_pairings(
    scenario: Scenario, policy: Solvable, spread: Map, progress: Progress
) -> Iterator[tuple[str, Pairing]]:
    """What the policy gets with no search for partners, under the name of each rule."""
    network = scenario.network
    neighbour = "best-heard neighbour" if network.positions is None else "nearest neighbour"
    rules = {
        neighbour: nearest_neighbours(network),
        "strongest with weakest": strongest_with_weakest(network),
        ALONE: [],
    }
    for rule, pairs in rules.items():
        with collected() as notes:
            told = partial(_tell, progress, rule)
            pairing = value_pairing(network, policy, scenario.table, pairs, map=spread, progress=told)
        for note in notes[:_MOST_NOTES]:
            warn(f"under the rule {rule!r}, {note}")
        yield rule, pairing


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
    runs, notes = {}, dict[str, list[str]]()
    for nodes, run in zip(groups, spread(simulate_group, tasks), strict=True):
        runs[nodes] = run
        for note in run.notes:
            notes.setdefault(note, []).append(" with ".join(nodes))
        progress("simulating", len(runs), len(groups))
    for note, where in list(notes.items())[:_MOST_NOTES]:
        more = f" and {len(where) - 1} more" if len(where) > 1 else ""
        warn(f"for {where[0]}{more}: {note}")
    if others := {group for where in list(notes.values())[_MOST_NOTES:] for group in where}:
        warn(f"there are further warnings of this kind, for {len(others)} of the pairs and nodes alone")
    results = {
        name: [runs[group.nodes].results[name] for group in pairing.groups]
        for name, pairing in pairings.items()
    }
    return results, max(run.blocks for run in runs.values())


def _pairing_info(name: str, best: Pairing, simple: Mapping[str, Pairing]) -> PairingInfo:
    rules = {rule: pairing.metrics for rule, pairing in simple.items()}
    return PairingInfo(name=name, bound=best.bound, gap=best.gap, proved=best.proved, rules=rules)


def _save_policies(pairings: Mapping[str, Pairing], stage: Stage) -> dict[str, dict[str, str]]:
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
        with_name(group.solution, name).save(stage.file(file, "policy"))
        files.setdefault(name, {})[group.nodes[0]] = file
    return files
