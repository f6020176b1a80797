"""`best_pairing` and `value_pairing`: from a network and a policy to its groups, each with its solution.

A matching on the pairs' bounds bounds the network. So the search matches, works out the chosen pairs more closely,
and matches again, until the best pairing that it has tried comes near to what the bounds still promise.
"""

import builtins
import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...common.errors import InputError, warn
from ...traces.networks import Network
from ...traces.networks.roster import node_name
from ..kinds import Solvable, kind_of
from ..problem import Problem
from .candidates import BOUNDED, Candidates
from .groups import Group, Member, Pairing
from .matching import Indices, best_groups, fairest_groups
from .solving import ALL_STATES, GroupSolver, Map, Names, Progress
from .support import check_network
from .valuation import Outcome, Valuer

__all__ = ["Map", "Progress", "best_pairing", "value_pairing"]

#: The search stops when the bounds promise at most this share more than it has found.
_NEAR_ENOUGH = 2.5e-4
#: Under max-min, the groups within this share of the least rate are estimated together.
_NEAR_THE_LEAST = 0.02
#: There the totals of bounded pairs are only guessed. After so many matchings, the best total so far will do.
_ROUNDS_FOR_TIES = 4


def best_pairing(
    network: Network,
    policy: Solvable,
    problem: Problem,
    *,
    prove: bool = False,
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
        prove: Whether to bound every pair on all of its states, which takes far longer. By default,
            a network of more than 8 nodes on continuous laws is screened on a sample of them.
        map: Spreads the work, as the `map` of a pool of processes does. Its functions and tasks can be pickled.
            By default, all is done in this process.
        progress: Is called with the name of a stage, how many of its steps are done, and how many it has. A stage
            may come again. Default None.

    Returns:
        The best pairing, with a bound on that of any other.
    """
    check_network(policy, problem)
    solver = GroupSolver(network, Valuer.of(policy, problem), map, progress)
    candidates, fair = Candidates(solver, prove), problem.goal.direction is not None
    chosen = {candidates.names(row): candidates.outcomes[row] for row in _search(candidates, fair).tolist()}
    ceilings = candidates.ceilings()
    _, least, total = ceilings.rank(fairest_groups(ceilings) if fair else best_groups(ceilings))
    bound = least if fair else abs(total)
    return Pairing(*_assembled(solver, chosen), bound, candidates.proved)


def _search(candidates: Candidates, fair: bool) -> Indices:
    """The rows of a pairing that is near enough to the best, all of them solved. `fair` stands for max-min."""
    scores, tried = candidates.scores, []
    while True:
        if fair:
            _estimate_the_weakest(candidates)
        tried.append(latest := best_groups(scores, candidates.tie))
        promised = scores.rank(latest)
        candidates.estimate(latest)
        if fair and len(tried) >= _ROUNDS_FOR_TIES:
            promised = promised._replace(total=0.0)
        if near := [rows for rows in tried if scores.reaches(rows, promised, candidates.tie, _NEAR_ENOUGH)]:
            leader = max(near, key=lambda rows: scores.rank(rows).total)
            candidates.solve(leader)
            # What the sample overrated in these groups, it overrates in their rivals too.
            slack = 2 * _NEAR_ENOUGH + candidates.sample.error
            if scores.reaches(leader, promised, slack, slack):
                return leader


def _estimate_the_weakest(candidates: Candidates) -> None:
    """Settle the least rate first, which takes only a few groups, and only small matchings.

    A weak node may get much the same from every partner, so each round tries more of its offers at once.
    """
    scores = candidates.scores
    for offers in itertools.count():
        rows = fairest_groups(scores)
        least, bounded = scores.rank(rows).least, candidates.known == BOUNDED
        weakest = rows[bounded[rows] & (scores.least[rows] <= (1 + _NEAR_THE_LEAST) * least)]
        if not len(weakest):
            return
        rivals = np.flatnonzero(
            bounded & (scores.first == scores.first[weakest[scores.least[weakest].argmin()]])
        )
        candidates.estimate(np.union1d(weakest, rivals[np.argsort(-scores.least[rivals])[:offers]]))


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
    solver = GroupSolver(network, Valuer.of(policy, problem), map, progress)

    def solved(groups: list[Names]) -> dict[Names, Outcome]:
        return dict(zip(groups, solver.outcomes(groups, ALL_STATES, "solving"), strict=True))

    formed = {pair: outcome for pair, outcome in solved(_checked(pairs)).items() if outcome.score.served}
    paired = {node for pair in formed for node in pair}
    alone = solved([(node,) for node in network.nodes if node not in paired])
    return Pairing(*_assembled(solver, formed | alone))


def _checked(pairs: Iterable[Sequence[str]]) -> list[Names]:
    given, seen = [], set[str]()
    for pair in pairs:
        if isinstance(pair, str) or len(pair) != 2:
            raise InputError(f"a pair is the names of two nodes, not {pair!r}")
        given.append(names := tuple(map(node_name, pair)))
        for node in names:
            if node in seen:
                raise InputError(f"the node {node!r} is named twice; it can have one partner at most")
            seen.add(node)
    return given


def _assembled(
    solver: GroupSolver, chosen: Mapping[Names, Outcome]
) -> tuple[str, Problem, tuple[Group, ...]]:
    """The policy's name, the problem and the groups. Each of the groups' warnings is passed on once."""
    groups, notes = [], dict[str, list[str]]()
    for names in sorted(chosen, key=lambda names: min(map(solver.network.nodes.index, names))):
        outcome, partners = chosen[names], names[::-1] if len(names) == 2 else (None,)
        members = tuple(map(Member, names, partners, outcome.rates, outcome.powers, outcome.served))
        groups.append(Group(members, outcome.solution, outcome.floor_share, solver.source(names)))
        for note in outcome.notes:
            notes.setdefault(note, []).append(" with ".join(names))
    for note, where in notes.items():
        more = f" and {len(where) - 1} more" if len(where) > 1 else ""
        warn(f"for {where[0]}{more}: {note}")
    return kind_of(solver.valuer.policy).name, solver.valuer.request.problem, tuple(groups)
