"""`best_pairing` and `value_pairing`: from a network and a policy to its groups, each with its solution."""

import builtins
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations, permutations
from typing import Any, TypeAlias

import numpy as np

from ...common.errors import InputError, warn
from ...traces.channel import Channel
from ...traces.networks import Network
from ...traces.trace import Trace
from ..kinds import Solvable, kind_of
from ..problem import Problem
from .groups import Group, Member, Pairing
from .matching import Scores, best_groups
from .support import check_network
from .valuation import Outcome, Valuer

#: Calls a function on each of some tasks, and gives the results in their order, as the built-in `map` does.
Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
#: Is told the name of a stage of the work, how many of its steps are done, and how many it has.
Progress: TypeAlias = Callable[[str, int, int], None]
Names: TypeAlias = tuple[str, ...]


def best_pairing(
    network: Network,
    policy: Solvable,
    problem: Problem,
    *,
    map: Map = builtins.map,
    progress: Progress | None = None,
) -> Pairing:
    """Find who should partner with whom, under one policy.

    A node may stay alone. Under "max-min" and with floors, a pair is formed only if it serves both of its nodes.

    Args:
        network: The nodes and their links.
        policy: The kind of policy that every pair follows, as `solve` takes it.
        problem: The objective, the radio, the noise, and each node's budget and floor. A `Request` or a
            scenario's settings also bring the rule for case 4.
        map: Spreads the work, as the `map` of a pool of processes does. Its functions and tasks can be pickled.
            By default, all is done in this process.
        progress: Is called with the name of a stage, how many of its steps are done, and how many it has. A stage
            may come again. Default None.

    Returns:
        The best pairing, with a bound on that of any other.
    """
    check_network(policy, problem)
    valuer, nodes = Valuer.of(policy, problem), network.nodes
    pairs = combinations if isinstance(policy, str) else permutations
    groups: list[Names] = [*((node,) for node in nodes), *pairs(nodes, 2)]
    outcomes = _solved(network, valuer, groups, map, progress)
    first, second = (np.array([nodes.index(group[end]) for group in groups]) for end in (0, -1))

    def table(scores: Iterable[tuple[bool, float, float]]) -> Scores:
        served, least, total = (np.array(column) for column in zip(*scores, strict=True))
        return Scores(len(nodes), first, second, served, least, total)

    rows = best_groups(table(outcome.score for outcome in outcomes.values()))
    ceilings = table(outcome.ceiling for outcome in outcomes.values())
    _, least, total = ceilings.rank(best_groups(ceilings))
    chosen = {groups[row]: outcomes[groups[row]] for row in rows}
    return _pairing(network, valuer, chosen, least if problem.goal.direction else abs(total))


def value_pairing(
    network: Network,
    policy: Solvable,
    problem: Problem,
    pairs: Iterable[Sequence[str]] = (),
    *,
    map: Map = builtins.map,
    progress: Progress | None = None,
) -> Pairing:
    """Work out what a given pairing gets.

    Under "max-min" and with floors, a pair that cannot serve both of its nodes splits up, and each is alone.

    Args:
        network: The nodes and their links.
        policy: The kind of policy that every pair follows, as `solve` takes it.
        problem: As for `best_pairing`.
        pairs: The names of the partners, user 1 first. The other nodes are alone, as all are by default.
        map: As for `best_pairing`.
        progress: As for `best_pairing`.

    Returns:
        The pairing, with no bound.
    """
    check_network(policy, problem)
    valuer, given = Valuer.of(policy, problem), _checked(pairs)
    outcomes = _solved(network, valuer, given, map, progress)
    formed = {pair: outcome for pair, outcome in outcomes.items() if outcome.score.served}
    paired = {node for pair in formed for node in pair}
    alone: list[Names] = [(node,) for node in network.nodes if node not in paired]
    return _pairing(network, valuer, formed | _solved(network, valuer, alone, map, progress), None)


def _checked(pairs: Iterable[Sequence[str]]) -> list[Names]:
    given, seen = [], set[str]()
    for pair in pairs:
        if isinstance(pair, str) or len(pair) != 2:
            raise InputError(f"a pair is the names of two nodes, not {pair!r}")
        for node in pair:
            if node in seen:
                raise InputError(f"the node {node!r} is named twice; it can have one partner at most")
            seen.add(node)
        given.append(tuple(pair))
    return given


def _source(network: Network, group: Names) -> Channel | Trace:
    return network.pair(*group) if len(group) == 2 else network.alone(*group)


def _solve(task: tuple[Valuer, Channel | Trace, int]) -> Outcome:
    return task[0].solve(*task[1:])


def _solved(
    network: Network, valuer: Valuer, groups: Sequence[Names], map: Map, progress: Progress | None
) -> dict[Names, Outcome]:
    outcomes = {}
    tasks = ((valuer, _source(network, group), len(group)) for group in groups)
    for group, outcome in zip(groups, map(_solve, tasks), strict=True):
        outcomes[group] = outcome
        if progress:
            progress("solving", len(outcomes), len(groups))
    return outcomes


def _pairing(
    network: Network, valuer: Valuer, chosen: Mapping[Names, Outcome], bound: float | None
) -> Pairing:
    """Assemble the groups, and pass on each of their solvers' warnings once."""
    groups, notes = [], dict[str, list[str]]()
    for names in sorted(chosen, key=lambda names: min(map(network.nodes.index, names))):
        outcome, partners = chosen[names], names[::-1] if len(names) == 2 else (None,)
        members = tuple(map(Member, names, partners, outcome.rates, outcome.powers, outcome.served))
        groups.append(Group(members, outcome.solution, outcome.floor_share, _source(network, names)))
        for note in outcome.notes:
            notes.setdefault(note, []).append(" with ".join(names))
    for note, where in notes.items():
        more = f" and {len(where) - 1} more" if len(where) > 1 else ""
        warn(f"for {where[0]}{more}: {note}")
    name = kind_of(valuer.policy).name
    return Pairing(name, valuer.request.problem, tuple(groups), bound, proved=bound is not None)
