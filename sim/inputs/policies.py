"""What a run takes from the policies that it is given: their names, their budgets, and any settings left out.

A `Solution` is a policy that coopmac solved, and its `problem` holds what it was solved for: the objective, the
radio, the budgets and the noise. Keys are the settings by name, as in a scenario file.
"""

import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from ...common.errors import InputError, warn
from ...common.link_budget import warn_of_mixed_units
from ...policies.problem import Problem
from ...policies.protocol import Policy
from ...policies.rates import Pair
from ...policies.solution import Solution
from ..own.building import Recipe, Sources, is_policy, recipes_of
from ..settings import Settings

#: One policy, a list of them, or a dict that renames them.
Policies = Policy | Sequence[Policy] | Mapping[str, Policy]

#: The keys of a `Problem` that all the policies in a run are judged by. A solved one keeps its own budgets.
_SHARED = tuple(key for key in Problem.model_fields if key != "power")


def named_policies(policies: Policies) -> dict[str, Policy]:
    """The policies by name, checked to be policies and to have distinct names."""
    return _by_name(
        (getattr(policy, "name", "") if name is None else name, policy) for name, policy in _listed(policies)
    )


def built_policies(
    wanted: Sources, scenario_for: Callable[[Sequence[Solution]], object]
) -> tuple[dict[str, Policy], dict[str, Recipe]]:
    """Solve or build whatever is not yet a policy.

    Args:
        wanted: One source of a policy, a list of them, or a dict that renames them.
        scenario_for: Gives the scenario to solve for, from the policies that are solved already. It is called only
            if there is something to solve or build.

    Returns:
        All the policies by name, and the recipes of those that were made here.
    """
    listed = _listed(wanted)
    # A mistake in any of them is refused before the first is solved.
    pending = [[] if is_policy(each) else recipes_of(each, name, rename=True) for name, each in listed]
    solved = [each for _, each in listed if isinstance(each, Solution)]
    scenario = scenario_for(solved) if any(pending) else None
    pairs, made = [], {}
    for (name, source), recipes in zip(listed, pending, strict=True):
        if not recipes:
            pairs.append((getattr(source, "name", "") if name is None else name, source))
        for recipe in recipes:
            policy = recipe.build(scenario)
            pairs.append((policy.name, policy))
            made[policy.name] = recipe
    return _by_name(pairs), made


def _listed(policies: Any) -> list[tuple[str | None, Any]]:
    """Each policy, after the name that it is given in a dict, or else None."""
    if isinstance(policies, Mapping):
        return list(policies.items())
    single = isinstance(policies, str) or hasattr(policies, "allocate") or not isinstance(policies, Iterable)
    return [(None, policy) for policy in ([policies] if single else policies)]


def _by_name(pairs: Iterable[tuple[object, Any]]) -> dict[str, Policy]:
    named: dict[str, Policy] = {}
    for name, policy in pairs:
        if not (hasattr(policy, "allocate") and isinstance(name, str) and name):
            raise InputError(
                f"{policy!r} is not a policy: one comes from solve, or has `name` and `allocate`"
            )
        if name in named:
            raise InputError(f"two policies are named {name!r}; pass a dict to give each a name of its own")
        named[name] = policy
    if not named:
        raise InputError("give at least one policy to simulate")
    return named


def run_settings(solved: Mapping[str, Solution], keys: Mapping[str, Any]) -> Settings:
    """The settings that `keys` give. Any key of the problem that they lack is taken from the `solved` policies.

    A policy that was solved for other values than the run's earns a warning.
    """
    settings = Settings(**(written := {**_inherited(solved.values(), keys), **keys}))
    warn_of_mixed_units(written)
    for name, solution in solved.items():
        for key in _keys_that_shaped(solution):
            if (solved_value := getattr(solution.problem, key)) != (run_value := getattr(settings, key)):
                warn(
                    f"policy {name!r} was solved for {key} {json.dumps(solved_value, default=dict)}, "
                    f"but this run uses {json.dumps(run_value, default=dict)}"
                )
    return settings


def keys_to_solve_for(solved: Sequence[Solution], keys: Mapping[str, Any]) -> dict[str, Any]:
    """A run's `keys`, and whatever else of the problem the `solved` policies agree on, their budgets included."""
    budgets = {solution.power for solution in solved}
    if "power" in keys or not budgets:
        return {**_inherited(solved, keys), **keys}
    if len(budgets) > 1:
        raise InputError(
            "the policies were solved for different budgets; say which the others get, with power="
        )
    return {**_inherited(solved, keys), **keys, "power": budgets.pop()}


def _keys_that_shaped(solution: Solution) -> list[str]:
    """The shared keys that shaped the policy. Unless outage is the objective, target rates only measure it."""
    return [key for key in _SHARED if key != "target_rate" or not solution.problem.goal.ergodic]


def _inherited(solved: Collection[Solution], keys: Mapping[str, Any]) -> dict[str, Any]:
    """The value on which the solved policies agree, for each shared key that is not among `keys`.

    If they disagree it is an error, except about duplex and peaks: each can run on the defaults of those.
    """
    inherited = {}
    for key in set(_SHARED) - keys.keys():
        values = {getattr(policy.problem, key) for policy in solved}
        values -= {None} if key == "target_rate" else set()
        if len(values) == 1:
            inherited[key] = values.pop()
        elif values and key not in ("duplex", "peak_power"):
            raise InputError(f"the policies were solved for different {key}; say which to use, with {key}=")
    return inherited


def budgets_of(named: Mapping[str, Policy], given: Pair | None) -> dict[str, Pair | None]:
    """The two average powers that each policy is held to.

    A solved policy keeps its own. A user's policy gets those `given` for the run, or else those that all the solved
    policies share, or else those in its own attribute `power`, or else None.
    """
    solved = {name: policy.power for name, policy in named.items() if isinstance(policy, Solution)}
    shared = set(solved.values())
    common = given or (shared.pop() if len(shared) == 1 else None)

    def declared(policy: Policy) -> Pair | None:
        power = getattr(policy, "power", None)
        return None if power is None else Problem(power=power).power

    return {name: solved.get(name) or common or declared(policy) for name, policy in named.items()}
