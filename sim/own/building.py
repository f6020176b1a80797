"""Turn what a user gives, a policy or something that builds one from a scenario, into a policy.

The user here is the person who runs coopmac, and an "own" policy is one that they wrote. A policy may declare
`power`, its two average budgets, and a `rate_formula`, which turns its signals into rates. A `Parcel` is an object
pickled together with the user's code that it needs. `is_installed` says that a file is Python's, coopmac's or a
library's, and so not the user's.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias, Union

from ...common.errors import InputError
from ...common.own_code.faults import locating_faults
from ...common.own_code.parcel import Parcel
from ...policies.allocation import Allocation
from ...policies.files import with_name
from ...policies.formulas.formula import RateFormula, formula_of
from ...policies.kinds import kind_named
from ...policies.protocol import Policy
from ...policies.rates import LinkSnr
from ...policies.schemes.scheme import CONTROL, Controlled, Mode, Scheme
from ...policies.solution import Solution
from ...policies.tables.table import TablePolicy

#: A policy, a class or function that makes one from a `Scenario`, or a name or a scheme to solve for the scenario.
Source: TypeAlias = Union[str, Policy, Callable[..., Policy], Scheme, Controlled, "Recipe"]
Sources: TypeAlias = Source | Sequence[Source] | Mapping[str, Source]


@dataclass(frozen=True)
class Recipe:
    """How to get a user's policy for any scenario.

    Attributes:
        source: The policy itself, a class or function that builds it, one policy of a scheme, or a built-in name.
        label: What messages call it, and its name if it has none of its own.
        renamed: Whether the label replaces its own name too.
        code: The text of the file that it was read from, if any.
        argument: The FILE.py:NAME that named it, if any.
    """

    source: Any
    label: str
    renamed: bool = False
    code: bytes = b""
    argument: str = ""

    @property
    def follows_scenario(self) -> bool:
        """Whether it is built from the scenario, and so can be built again for other budgets."""
        return bool(self.solved or "scenario" in _parameters(self.source) or _required(self.source))

    @property
    def solved(self) -> bool:
        """Whether coopmac solves it: it is a built-in policy, or one of a scheme's."""
        return isinstance(self.source, str) or self.scheme is not None

    @property
    def scheme(self) -> Scheme | None:
        """The scheme of which it is a policy, if any."""
        source = self.source.scheme if isinstance(self.source, Controlled) else self.source
        return source if isinstance(source, Scheme) else None

    def build(self, scenario: Any) -> Policy:
        """Return the policy for this scenario, under its final name."""
        policy = scenario.solve(self.source) if self.solved else self.source
        if not is_policy(policy):
            parameter = _parameters(policy).get("scenario")
            with locating_faults(f"building the policy {self.label} from the scenario"):
                if parameter and parameter.kind != parameter.POSITIONAL_ONLY:
                    policy = policy(scenario=scenario)
                else:
                    policy = policy(scenario) if self.follows_scenario else policy()
        if not is_policy(policy):
            raise InputError(f"{self.label} must return a policy, which has `allocate`, not {policy!r:.60}")
        name = self.label if self.renamed else getattr(policy, "name", self.label)
        if not (isinstance(name, str) and name):
            raise InputError(f"the name of the policy {self.label} must be text, not {name!r:.60}")
        if isinstance(policy, Solution | TablePolicy):
            return with_name(policy, name)
        return OwnPolicy(name, policy)


@dataclass(frozen=True)
class OwnPolicy:
    """Wraps a user's policy, so that its faults name their line and plain pickle can send it to any worker."""

    name: str
    policy: Any

    @property
    def power(self) -> object:
        return getattr(self.policy, "power", None)

    @property
    def rate_formula(self) -> RateFormula:
        return formula_of(self.policy)

    def allocate(self, snr: LinkSnr) -> Allocation:
        with locating_faults(f"policy {self.name!r}"):
            allocation: Allocation = self.policy.allocate(snr)
        return allocation

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle_policy, (self.name, Parcel.of(self.policy, self.name))


def _unpickle_policy(name: str, parcel: Parcel) -> OwnPolicy:
    return OwnPolicy(name, parcel.open())


def recipes(sources: Sources | None) -> list[Recipe]:
    """Make recipes of one source, a list of them, or a dict that names them."""
    if isinstance(sources, Mapping):
        return [each for name, source in sources.items() for each in recipes_of(source, name, rename=True)]
    listed = sources if isinstance(sources, list | tuple) else [] if sources is None else [sources]
    return [each for source in listed for each in recipes_of(source)]


def recipes_of(source: Any, label: str | None = None, *, rename: bool = False) -> list[Recipe]:
    """The recipes of one source. A scheme has two: its textbook policy's, and its `+control` policy's."""
    if not isinstance(source, Scheme | Controlled):
        if rename and label is not None:
            return [replace(_recipe(source), label=label, renamed=True)]
        return [_recipe(source, label)]
    name = label if rename and label is not None else source.name
    if isinstance(source, Controlled):
        return [Recipe(source, name, rename)]
    return [Recipe(source, name, rename), Recipe(source.with_control, f"{name}{CONTROL}", rename)]


def joining(recipes: Sequence[Recipe], taken: Sequence[str]) -> list[Recipe]:
    """The recipes, less those that only name a built-in policy which is already `taken`."""

    def is_repeat(recipe: Recipe) -> bool:
        return isinstance(recipe.source, str) and recipe.source == recipe.label and recipe.label in taken

    return [recipe for recipe in recipes if not is_repeat(recipe)]


def build_all(recipes: Sequence[Recipe], scenario: object, taken: Sequence[str] = ()) -> list[Policy]:
    """Build the policies that are `joining` those `taken`, and refuse a name that two of them share."""
    recipes = joining(recipes, taken)
    policies, names = [recipe.build(scenario) for recipe in recipes], list(taken)
    for recipe, policy in zip(recipes, policies, strict=True):
        if policy.name in names:
            raise InputError(f"two policies are named {policy.name!r}; give {recipe.label} another `name`")
        names.append(policy.name)
    return policies


def _recipe(source: Any, label: str | None = None) -> Recipe:
    """Check that `source` is a policy or can build one from a scenario alone, and make its recipe."""
    if isinstance(source, Recipe):
        return source
    if isinstance(source, str):
        if ".py" in source:
            raise InputError(
                f"give your own policy itself, not {source!r}; only a command runs a file of code"
            )
        return Recipe(source, kind_named(source).name)
    if isinstance(source, Mode):
        raise InputError(f"{label or source.name} is a Mode; give the Scheme that lists it")
    if not (is_policy(source) or callable(source)):
        raise InputError(
            f"{label or repr(source):.60} is not a policy: one has `name` and `allocate`, "
            "or is built by a class or function that takes the scenario"
        )
    label = label or getattr(source, "__name__", None) or str(getattr(source, "name", type(source).__name__))
    needs = _required(source)
    if needs == ["snr"]:
        raise InputError(f"{label} takes snr; make it the `allocate` method of a class, and give that class")
    if len(needs) > 1:
        raise InputError(
            f"{label} needs {', '.join(needs)}, but what builds a policy gets the scenario alone"
        )
    return Recipe(source, label)


def is_policy(source: object) -> bool:
    """Whether it is a policy already, and not something that builds one."""
    return hasattr(source, "allocate") and not inspect.isclass(source)


def _parameters(source: Any) -> Mapping[str, inspect.Parameter]:
    """Return the parameters of what builds a policy. A policy itself has none."""
    if not is_policy(source):
        with suppress(ValueError):
            # After update_wrapper, a partial would seem to need the arguments that it has bound.
            return inspect.signature(source, follow_wrapped=not isinstance(source, partial)).parameters
    return {}


def _required(source: Any) -> list[str]:
    """Name the arguments without which a policy cannot be built."""
    variadic = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
    named = (each for each in _parameters(source).values() if each.kind not in variadic)
    return [parameter.name for parameter in named if parameter.default is parameter.empty]
