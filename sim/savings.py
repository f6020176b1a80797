"""How much less power each policy needs to do as well as a baseline."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import NamedTuple

import pandas as pd

from ..common.display.progress import watched
from ..common.errors import InputError, suggest, warn
from ..common.storage import PathLike
from ..common.thread_warnings import collected
from ..common.units import from_db
from ..policies.combinations import LEAST_POWER
from ..policies.formulas.meter import OUTAGE
from ..policies.kinds import KINDS
from ..policies.protocol import Policy
from ..policies.solution import Solution
from .entry import Entry
from .own.building import Recipe, Sources, build_all, joining, recipes
from .run import Run
from .scenario import Scenario, load_scenario, on_rows_run, plan_of
from .theory import overspends, warn_of_limits, without_simulation

#: The savings, in dB, that are tried in turn until the answer lies between two, and how closely it is then found.
_STRIDES, _RESOLUTION = (3, 9, 27, 54, 100), 1e-4
#: Objectives within this share of each other are equal, and smaller outages are 0, as far as the solvers can tell.
_TIE, _NO_OUTAGE = 1e-7, 1e-9
#: A policy solved again has the same objective within this share, in a later release too.
_SAME_POLICY = 1e-4

Maker = Callable[[Scenario], Policy]


def power_savings(
    scenario: Scenario | PathLike, baseline: str = "none", *, policies: Sources | None = None
) -> pd.DataFrame:
    """The dB by which each policy could lower both budgets, and still match a baseline's objective.

    Each is solved or built again at the lower budgets, and judged by theory. Peaks and floors stay as they are.
    For a trace with `fit`, that is done in hindsight, on the rows that a run replays.

    Args:
        scenario: A `Scenario`, its file, or a built-in name.
        baseline: The name of the policy to match. Default "none".
        policies: Others to join the scenario's, in a list or in a dict that names them: built-in names, schemes, or
            classes or functions that build a policy from a `Scenario`. Default None.

    Returns:
        A row for each `policy`, with the `baseline` and `saving_db`. A policy that needs more power has a negative
        saving, which is -inf if 100 dB more would not do. Where there is no answer, the saving is NaN and a warning
        says why.

    >>> link, dead = ({"model": "constant", "value": value} for value in (1, 0))
    >>> still = Scenario({"policies": ["joint"], "channel": {"h10": link, "h20": link, "h12": dead, "h21": dead}})
    >>> power_savings(still)  # Nothing fades, and the partners hear nothing.
      policy baseline  saving_db
    0  joint     none        0.0
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    if not scenario.table.goal.spends_budgets:
        raise InputError(f"power savings cannot go with {LEAST_POWER}, whose results are powers already")
    with collected():
        scenario = on_rows_run(without_simulation(scenario))
    kinds = scenario.table.policies
    given = joining(recipes(policies), kinds)
    built = {
        policy.name: recipe for policy, recipe in zip(build_all(given, scenario, kinds), given, strict=True)
    }
    makers: dict[str, Maker] = {name: partial(Scenario.solve, policy=name) for name in KINDS}
    makers |= {name: recipe.build for name, recipe in built.items()}
    if baseline not in makers:
        raise InputError(
            f"there is no policy {baseline!r} to be the baseline; {suggest(str(baseline), makers)}"
        )

    names = [*kinds, *built]
    plan = plan_of(scenario, [makers[name](scenario) for name in dict.fromkeys([baseline, *names])])
    warn_of_limits(plan)
    entries, metric = {entry.name: entry for entry in plan.entries}, plan.settings.goal.headline
    target = _Target(metric, entries[baseline].analytical[metric])
    savings = dict.fromkeys(names, math.nan)
    if fault := _unfit(entries[baseline], target):
        warn(f"there are no power savings over {baseline}, which {fault}")
        names = []
    with watched(None, "Policies", len(names)) as advance:
        for name in names:
            fixed = name in built and not built[name].follows_scenario
            attempt = cache(partial(_attempt, scenario, makers[name], entries[name]))
            if name == baseline:
                savings[name] = 0.0
                if not fixed and target.margin(attempt(0.1)) > 0:
                    warn(
                        f"{baseline} itself would do as well on less power, and the savings include that slack"
                    )
            elif fixed:
                warn(f"{name} has no power saving, because it is not built from the scenario's budgets")
            else:
                savings[name] = _saving(attempt, target)
            advance(1)
    return pd.DataFrame({"policy": list(savings), "baseline": baseline, "saving_db": list(savings.values())})


def savings_of_run(run: Run, made: Mapping[str, Recipe]) -> pd.DataFrame:
    """The savings over "none" of a run's policies. `made` has the recipes of any that the run itself built."""
    scenario = run.scenario.replace({"policies": ["none"]})
    if not scenario.table.goal.spends_budgets:
        return power_savings(scenario)  # It says why there are none.
    known = {name: made.get(name) or name for name in run.policies if name in made or _is_built_in(run, name)}
    table = power_savings(scenario, policies=list(known.values()))
    for name in run.policies:
        if name not in known:
            warn(
                f"{name} has no power saving, because the run cannot make it again at other budgets; "
                "give its scheme, or what builds it, to power_savings"
            )
    savings = table.set_index("policy")["saving_db"].reindex(list(known)).reindex(run.policies)
    return pd.DataFrame({"policy": run.policies, "baseline": "none", "saving_db": savings.to_numpy()})


def _is_built_in(run: Run, name: str) -> bool:
    """Whether solving the run's scenario for this name gives the run's policy, which may have been another's."""
    if name not in KINDS:
        return False
    metric, rows = run.scenario.table.goal.headline, run.summary.set_index(["policy", "metric"])["analytical"]
    with collected():
        again = run.scenario.solve(name).analytical[metric]
    return math.isclose(again, rows[name, metric], rel_tol=_SAME_POLICY, abs_tol=_NO_OUTAGE)


class _Target(NamedTuple):
    metric: str
    value: float

    def margin(self, entry: Entry) -> float:
        """Above 0 if the policy matches the target and meets the floors. A logarithm is nearly linear in dB."""
        reached = entry.analytical[self.metric]
        if self.metric == OUTAGE:
            ratio = max(self.value, _NO_OUTAGE) / max(reached, _NO_OUTAGE / 10)
        else:
            ratio = reached / self.value
        if entry.floor_share < 1:
            ratio = min(ratio, entry.floor_share)
        return math.log(max(ratio, 1e-300)) + _TIE


def _unfit(baseline: Entry, target: _Target) -> str | None:
    if baseline.floor_share < 1:
        return "cannot meet min_rate"
    if _over_budget(baseline):
        return "is over budget"
    idle = target.value > 1 - _NO_OUTAGE if target.metric == OUTAGE else target.value <= 0
    return "achieves nothing that could be matched" if idle else None


def _attempt(scenario: Scenario, make: Maker, at_full_power: Entry, saving: float) -> Entry:
    if saving == 0:
        return at_full_power
    with collected():
        lowered = scenario.replace({"power": [budget * float(from_db(-saving)) for budget in scenario.power]})
        return plan_of(lowered, [make(lowered)]).entries[0]


def _saving(attempt: Callable[[float], Entry], target: _Target) -> float:
    name = attempt(0).name
    try:
        saving = _last_above_zero(lambda saving: target.margin(attempt(saving)))
    except InputError as error:
        warn(f"{name} has no power saving, because it fails at other budgets: {error}")
        return math.nan
    entry = attempt(saving if math.isfinite(saving) else math.copysign(_STRIDES[-1], saving))
    if _over_budget(entry):
        warn(f"{name} has no power saving, because it spends more than the budgets that it is built for")
        return math.nan
    unconverged = isinstance(entry.policy, Solution) and not entry.policy.certificate.converged
    if math.isfinite(saving) and unconverged:
        warn(f"the solver for {name!r} did not converge at its saving, which may therefore be too low")
    return saving


def _last_above_zero(falling: Callable[[float], float]) -> float:
    """Where a falling function passes 0. It may do so by a step, so the answer is where it was seen above."""
    from scipy.optimize import brentq

    matches = []

    def noted(saving: float) -> float:
        if (margin := falling(saving)) > 0:
            matches.append(saving)
        return margin

    near, start = 0.0, noted(0.0)
    sign = 1 if start > 0 else -1
    if 0 < start < 2 * _TIE and noted(10 * _RESOLUTION) <= 0:
        return 0.0
    for stride in _STRIDES:
        if (noted(far := sign * stride) > 0) != (start > 0):
            brentq(noted, near, far, xtol=_RESOLUTION)
            return float(max(matches))
        near = far
    return sign * math.inf


def _over_budget(entry: Entry) -> bool:
    return overspends(entry, 1) or overspends(entry, 2)
