"""What a sweep's workers do: solve a point, run its replications, and report rather than raise.

A `Point` is one scenario of the sweep's grid, and `point.problem` is a hash of what its solved policies depend on.
Its recipes build the policies that the user wrote, and each travels pickled in a parcel. A `Plan` is a checked run
that is ready to simulate, and `Tallies` are its running sums. The aware policies are those that are solved for the
channel feedback, or reports. Notes are warnings, which `collected` gathers in place of showing them.
"""

import hashlib
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ... import __version__
from ...common.errors import InputError, warn
from ...common.frozen import freeze
from ...common.thread_warnings import collected
from ...policies.kinds import AWARE
from ...policies.solution import Solution
from ...traces.channel import Channel
from ...traces.reports import Reporting
from ..bound import bound_findings, own_hindsight
from ..engine.replication import replicate
from ..estimates.tally import Tallies
from ..execution import conclude
from ..info import Findings
from ..networks.checks import checked_policies
from ..networks.identity import first_group
from ..networks.result import NetworkRun
from ..networks.runner import run_network
from ..own.building import build_all
from ..own.fingerprint import fingerprint, scheme_fingerprint
from ..plan import Plan
from ..run import Run
from ..scenario import Scenario, plan_of, resolved
from ..theory import predict
from ..workers.remote import refuse_other_version
from .points import Point

#: Points that differ only in what follows solving, such as the seed, share their policies. The reports follow
#: solving too, except for the aware policies, whose tables are large.
_solved: dict[tuple[str, str, Reporting | None], tuple[Solution, list[str]]] = {}
_bounds: dict[tuple[str, bool], Findings] = {}
_MOST_SOLVED, _MOST_AWARE = 1024, 4


@dataclass(frozen=True)
class Failure:
    """Why a point has no result, and whether the cause is the user's input."""

    message: str
    bad_input: bool = False


@dataclass(frozen=True)
class Outcome:
    """A task's result or its `Failure`, and the warnings raised on the way."""

    result: Any
    notes: Sequence[str] = ()


def attempt(expected_version: str, task: Callable[..., Any], *arguments: Any) -> Outcome:
    """Call the task and collect its warnings. Any error becomes a `Failure`."""
    with collected() as notes:
        try:
            refuse_other_version("a worker", __version__, expected_version)
            return Outcome(task(*arguments), notes)
        except InputError as error:
            return Outcome(Failure(str(error), bad_input=True))
        except Exception as error:
            *_, (frame, line) = traceback.walk_tb(error.__traceback__)
            where = f"{Path(frame.f_code.co_filename).name}, line {line}"
            return Outcome(Failure(f"{type(error).__name__}: {error} ({where})"))


def identify(point: Point) -> list[str]:
    """Build the user's own policies for the point, and hash the text of their files and what they do there."""
    scenario, recipes = point.scenario(), [parcel.open() for parcel in point.method.recipes]
    if scenario.table.network is None:
        links = scenario.channel
    else:
        checked_policies(scenario, recipes)
        links = first_group(scenario.network)
    problem = scenario.table.problem
    # A built-in policy is known by its name and a scheme by its formulas, which spares solving them twice.
    others = [recipe for recipe in recipes if not recipe.solved]
    policies = build_all(others, scenario, scenario.table.policies)
    return [
        *(hashlib.sha256(recipe.code).hexdigest() for recipe in recipes),
        *(fingerprint(policy, scenario, simulated=not point.method.theory_only) for policy in policies),
        *(scheme_fingerprint(recipe.scheme, problem, links.states) for recipe in recipes if recipe.scheme),
        *(recipe.source for recipe in recipes if isinstance(recipe.source, str)),
    ]


def begin(point: Point) -> Run | NetworkRun | Plan:
    """Solve the point. Return its whole run, or the plan that its replications share if it has several."""
    scenario, recipes = point.scenario(), [parcel.open() for parcel in point.method.recipes]
    if scenario.table.network is not None:
        return run_network(scenario, checked_policies(scenario, recipes), point.method.theory_only)
    names = scenario.table.policies
    own_policies = build_all(recipes, scenario, names)
    plan = plan_of(scenario, [*(_solve(point, scenario, name) for name in names), *own_policies])
    if point.method.theory_only:
        return _with_bound(point, scenario, predict(plan, resolved(scenario, 0)))
    if plan.settings.replications == 1:
        return merge(point, plan, [replicate(plan, 0)])
    assert isinstance(plan.channel, Channel)
    # A copy of the channel leaves its megabytes of quadrature states behind.
    return replace(plan, channel=replace(plan.channel))


def merge(point: Point, plan: Plan, replications: Sequence[Tallies]) -> Run:
    """Make the point's run from the tallies of its replications."""
    scenario = point.scenario()
    freeze(scenario, channel=plan.channel)
    run = conclude(plan, resolved(scenario, plan.settings.blocks), replications)
    if plan.channel.fit:
        run.info["hindsight"] |= own_hindsight(scenario, [parcel.open() for parcel in point.method.recipes])
    return _with_bound(point, scenario, run)


def _with_bound(point: Point, scenario: Scenario, run: Run) -> Run:
    """Add the cut-set bound to the run. It is found once for each problem."""
    simulated = not point.method.theory_only
    if (findings := _bounds.get((point.problem, simulated))) is None:
        if len(_bounds) >= _MOST_SOLVED:
            _bounds.clear()
        findings = _bounds[point.problem, simulated] = bound_findings(scenario, simulated=simulated)
    for note in findings["notes"]:
        warn(note)
    return replace(run, info={**findings, **run.info})


def _solve(point: Point, scenario: Scenario, policy: str) -> Solution:
    """Solve a built-in policy, or reuse another point's solution and repeat its warnings."""
    key = point.problem, policy, scenario.table.reporting if policy in AWARE else None
    if (cached := _solved.get(key)) is None:
        with collected() as notes:
            cached = scenario.solve(policy), notes
        if len(_solved) >= _MOST_SOLVED:
            _solved.clear()
        _solved[key] = cached
        aware = [(problem, name, reporting) for problem, name, reporting in list(_solved) if reporting]
        for oldest in aware[:-_MOST_AWARE]:
            _solved.pop(oldest, None)
    solution, notes = cached
    for note in notes:
        warn(note)
    return solution
