"""What a run takes from the policies that it is given: their names, their budgets, and any settings left out.

A `Solution` is a policy that coopmac solved, and its `problem` holds what it was solved for: the objective, the
radio, the budgets and the noise. Keys are the settings by name, as in a scenario file.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ...common.errors import InputError, warn
from ...common.link_budget import warn_of_mixed_units
from ...policies.problem import Problem
from ...policies.protocol import Policy
from ...policies.rates import Pair
from ...policies.solution import Solution
from ..settings import Settings

#: One policy, a list of them, or a dict that renames them.
Policies = Policy | Sequence[Policy] | Mapping[str, Policy]

#: The keys of a `Problem` that all the policies in a run are judged by. A solved one keeps its own budgets.
_SHARED = tuple(key for key in Problem.model_fields if key != "power")


def named_policies(policies: Policies) -> dict[str, Policy]:
    """The policies by name, checked to be policies and to have distinct names."""
    if isinstance(policies, Mapping):
        pairs = list(policies.items())
    else:
        listed = [policies] if isinstance(policies, str) or hasattr(policies, "allocate") else list(policies)
        pairs = [(getattr(policy, "name", ""), policy) for policy in listed]  # type: ignore[misc]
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
    settings = Settings(**(written := {**_inherited(solved, keys), **keys}))
    warn_of_mixed_units(written)
    for name, solution in solved.items():
        for key in _keys_that_shaped(solution):
            if (solved_value := getattr(solution.problem, key)) != (run_value := getattr(settings, key)):
                warn(
                    f"policy {name!r} was solved for {key} {json.dumps(solved_value, default=dict)}, "
                    f"but this run uses {json.dumps(run_value, default=dict)}"
                )
    return settings


def _keys_that_shaped(solution: Solution) -> list[str]:
    """The shared keys that shaped the policy. Unless outage is the objective, target rates only measure it."""
    return [key for key in _SHARED if key != "target_rate" or not solution.problem.goal.ergodic]


def _inherited(solved: Mapping[str, Solution], keys: Mapping[str, Any]) -> dict[str, Any]:
    """The value on which the solved policies agree, for each shared key that is not among `keys`.

    If they disagree it is an error, except about duplex and peaks: each can run on the defaults of those.
    """
    inherited = {}
    for key in set(_SHARED) - keys.keys():
        values = {getattr(policy.problem, key) for policy in solved.values()}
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
