"""From what a user gives, a policy or something that builds one from a scenario, to a policy."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, Union

from ...common.errors import InputError
from ...policies.allocation import Allocation
from ...policies.files import renamed
from ...policies.formulas.formula import RateFormula, formula_of
from ...policies.protocol import Policy
from ...policies.rates import LinkSnr
from ...policies.solution import Solution
from ...policies.tables.table import TablePolicy
from .modules import is_installed
from .parcel import Parcel

#: A policy, or a class or function that makes one from a `Scenario`.
Source: TypeAlias = Union[Policy, Callable[..., Policy], "Recipe"]
Sources: TypeAlias = Source | Sequence[Source] | Mapping[str, Source]


@dataclass(frozen=True)
class Recipe:
    """A policy that has no name of its own goes by the `label`. It does so in any case if `renamed`."""

    source: Any
    label: str
    renamed: bool = False
    #: The text of the file that it was read from.
    code: bytes = b""

    @property
    def follows_scenario(self) -> bool:
        """Whether it is built from the scenario, and so can be built again for other budgets."""
        if _is_policy(self.source):
            return False
        parameters = _parameters(self.source)
        return any(own.name == "scenario" or _required(own) for own in parameters)

    def build(self, scenario: object) -> Policy:
        policy = self.source
        if not _is_policy(policy):
            named = [
                own
                for own in _parameters(policy)
                if own.name == "scenario" and own.kind != own.POSITIONAL_ONLY
            ]
            with blaming(f"building the policy {self.label} from the scenario"):
                policy = policy(scenario=scenario) if named else policy(*[scenario] * self.follows_scenario)
        if not _is_policy(policy):
            raise InputError(f"{self.label} must return a policy, which has `allocate`, not {policy!r:.60}")
        name = self.label if self.renamed else getattr(policy, "name", self.label)
        if not (isinstance(name, str) and name):
            raise InputError(f"the name of the policy {self.label} must be text, not {name!r:.60}")
        return (
            renamed(policy, name) if isinstance(policy, Solution | TablePolicy) else OwnPolicy(name, policy)
        )


@dataclass(frozen=True)
class OwnPolicy:
    """A user's policy, whose faults name their line, and which plain pickle can send to any worker."""

    name: str
    policy: Any

    @property
    def power(self) -> object:
        return getattr(self.policy, "power", None)

    @property
    def rate_formula(self) -> RateFormula:
        return formula_of(self.policy)

    def allocate(self, snr: LinkSnr) -> Allocation:
        with blaming(f"policy {self.name!r}"):
            allocation: Allocation = self.policy.allocate(snr)
        return allocation

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.name, Parcel.of(self.policy, self.name))


def _unpacked(name: str, parcel: Parcel) -> OwnPolicy:
    return OwnPolicy(name, parcel.open())


def recipes(sources: Sources | None) -> list[Recipe]:
    """One source, a list of them, or a dict that names them."""
    if isinstance(sources, Mapping):
        return [replace(recipe(source), label=name, renamed=True) for name, source in sources.items()]
    listed = sources if isinstance(sources, list | tuple) else [] if sources is None else [sources]
    return [recipe(source) for source in listed]


def build_all(own: Sequence[Recipe], scenario: object, taken: Sequence[str] = ()) -> list[Policy]:
    """The policies, under names that differ from each other and from those `taken`."""
    policies, names = [each.build(scenario) for each in own], list(taken)
    for each, policy in zip(own, policies, strict=True):
        if policy.name in names:
            raise InputError(f"two policies are named {policy.name!r}; give {each.label} another `name`")
        names.append(policy.name)
    return policies


def recipe(source: Any, label: str | None = None) -> Recipe:
    if isinstance(source, Recipe):
        return source
    if isinstance(source, str):
        raise InputError(
            f"give your own policy itself, not {source!r}; built-in ones go in the scenario's policies"
        )
    if not (_is_policy(source) or callable(source)):
        raise InputError(
            f"{label or repr(source):.60} is not a policy: one has `name` and `allocate`, "
            "or is built by a class or function that takes the scenario"
        )
    label = label or getattr(source, "__name__", None) or str(getattr(source, "name", type(source).__name__))
    needs = [] if _is_policy(source) else [own.name for own in _parameters(source) if _required(own)]
    if needs == ["snr"]:
        raise InputError(f"{label} takes snr; make it the `allocate` method of a class, and give that class")
    if len(needs) > 1:
        raise InputError(
            f"{label} needs {', '.join(needs)}, but what builds a policy gets the scenario alone"
        )
    return Recipe(source, label)


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Turn a fault in a user's code into an `InputError` that names the last of their lines to be reached."""
    try:
        yield
    except (Exception, SystemExit) as error:
        where = ""
        for frame, line in traceback.walk_tb(error.__traceback__):
            file = frame.f_code.co_filename
            # Generated code, such as a dataclass's __init__, is in no file. Its caller says more.
            if not is_installed(file) and not (where and file == "<string>"):
                where = f" ({Path(file).name}, line {line})"
        raise InputError(f"{what} raised {type(error).__name__}: {error}{where}") from error


def _is_policy(source: object) -> bool:
    return hasattr(source, "allocate") and not inspect.isclass(source)


def _parameters(builder: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        # After update_wrapper, a partial would seem to need the arguments that it has bound.
        signature = inspect.signature(builder, follow_wrapped=not isinstance(builder, partial))
        return list(signature.parameters.values())
    except ValueError:
        return []


def _required(parameter: inspect.Parameter) -> bool:
    many = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not many
