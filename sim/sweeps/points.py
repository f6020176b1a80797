"""A sweep's points, each named by a hash of all that determines its result.

A point is one scenario of the sweep's grid, and a place is its index along each axis. A `Recipe` says how to build
a policy that the user wrote, and a `Parcel` is one pickled together with its code. A fingerprint is a hash of what
such a policy does. The aware policies are those that are solved for the channel feedback, or reports. `collected`
gathers warnings, or notes, in a list in place of showing them.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ... import __version__
from ...common.errors import InputError
from ...common.frozen import freeze
from ...common.own_code.parcel import Parcel
from ...common.storage import FORMAT_VERSION, Sources
from ...common.thread_warnings import collected
from ...policies.problem import Problem
from ...traces.in_memory import InMemory, held_in_memory
from ...traces.trace import Trace, digest
from ..own.building import Recipe
from ..own.laws import Draws, channel_fingerprint
from ..scenario import Scenario
from ..settings import Settings
from ..theory import without_simulation
from .grid import Grid, Place, Tracker, untracked

#: The keys that the solution of no policy depends on, apart from the aware ones' reports.
_AFTER_SOLVING = {"policies", *(Settings.model_fields.keys() - Problem.model_fields.keys())}


@dataclass(frozen=True)
class Method:
    """What is done at every point: which of the user's own policies run, and whether anything is simulated."""

    recipes: tuple[Parcel, ...] = ()
    labels: tuple[str, ...] = ()
    theory_only: bool = False

    @classmethod
    def of(cls, recipes: Sequence[Recipe], theory_only: bool) -> "Method":
        parcels = tuple(Parcel.of(recipe, recipe.label) for recipe in recipes)
        return cls(parcels, tuple(recipe.label for recipe in recipes), theory_only)

    @property
    def facts(self) -> dict[str, Any]:
        """What the sweep's files record of it, and each point's name depends on."""
        facts = {"own_policies": list(self.labels), "theory_only": self.theory_only}
        return {key: value for key, value in facts.items() if value}


_BUILT_IN_ONLY = Method()


@dataclass(frozen=True, eq=False)
class Point:
    """All that a worker needs to run one point, with no file to open.

    Attributes:
        name: A hash of all that determines the result, which names the point's folder.
        problem: A hash of what the built-in policies depend on. Points that share it share their solutions.
        keys: The scenario's keys.
        trace: The measured gains, if the scenario has any.
        version: The version of coopmac that the worker must have.
        method: What is done at the point.
        folder: The scenario's folder, which the point's run records.
    """

    name: str
    problem: str
    keys: Mapping[str, Any]
    trace: Trace | None
    version: str
    method: Method
    folder: str = "."

    def scenario(self) -> Scenario:
        """Rebuild the point's scenario, around the trace that was read for it."""
        # The keys were warned of when the grid was checked.
        with collected():
            scenario = Scenario(self.keys, self.folder)
        if self.trace is not None:
            freeze(scenario, channel=self.trace)
        return scenario

    def with_fingerprints(self, fingerprints: Sequence[str]) -> "Point":
        """Complete the name of a point at which the user's own policies run."""
        return replace(self, name=_digest({"point": self.name, "own_policies": fingerprints}))


@dataclass(frozen=True)
class GridPoints:
    """The point at each place, or else why its gains cannot be had, and the warnings that checking raised."""

    points: dict[Place, Point]
    unreadable: dict[Place, str]
    notes: list[str]

    @property
    def sources(self) -> Sources:
        """The files that the traces were read from."""
        traces = {point.trace for point in self.points.values()}
        return frozenset().union(*(trace.sources for trace in traces if trace is not None))


def prepare_points(
    scenario: Scenario, grid: Grid, tracked: Tracker = untracked, method: Method = _BUILT_IN_ONLY
) -> GridPoints:
    """Check the scenario at every place, and then read or try each distinct source of gains once."""
    keys = {key: value for key, value in scenario.keys.items() if key != "sweep"}
    with collected():
        base = Scenario(keys, scenario.folder, scenario.name)
    sources: dict[object, _Source | InputError] = {}
    with collected() as notes:
        scenarios = {place: grid.scenario(base, place) for place in tracked("Checking", grid.places)}
        prepared = GridPoints({}, {}, notes)
        for place, varied in tracked("Preparing", scenarios.items()):
            draws = Draws.of(varied.table, simulated=not method.theory_only)
            if (key := _source_key(varied, draws)) not in sources:
                sources[key] = _read_source(varied, draws)
            if isinstance(source := sources[key], InputError):
                prepared.unreadable[place] = str(source)
            else:
                to_run = without_simulation(varied) if method.theory_only else varied
                prepared.points[place] = _point(to_run, source, method)
    return prepared


class _Source(NamedTuple):
    """A point's trace, if it has one, and a hash of whatever its keys do not say about its gains."""

    trace: Trace | None = None
    content: str | None = None


def _own_laws(scenario: Scenario) -> tuple[InMemory, ...]:
    links = scenario.keys.get("channel") or {}
    return tuple(link for link in links.values() if isinstance(link, InMemory))


def _source_key(scenario: Scenario, draws: Draws) -> object:
    """Something that is equal for points whose `_Source` is the same. An `InMemory` equals only itself."""
    table = scenario.table
    if laws := _own_laws(scenario):
        return laws, repr(table.channel), draws
    if isinstance(table.trace, InMemory):
        return table.trace
    return repr(table.trace), tuple(held_in_memory({"channel": scenario.keys.get("channel")}))


def _read_source(scenario: Scenario, draws: Draws) -> _Source | InputError:
    """Read the trace, or try any laws that the user wrote. Files may then change without effect."""
    try:
        channel = scenario.channel
        if isinstance(channel, Trace):
            return _Source(channel, digest(channel))
        return _Source(content=channel_fingerprint(channel, draws) if _own_laws(scenario) else None)
    except InputError as error:
        return error


def _point(scenario: Scenario, source: _Source, method: Method) -> Point:
    facts = scenario.table.model_dump(mode="json", exclude={"batch", "trace"}, exclude_none=True)
    facts |= {"trace": source.content, "package_version": __version__, "format_version": FORMAT_VERSION}
    problem = {key: value for key, value in facts.items() if key not in _AFTER_SOLVING}
    name = _digest({**facts, **method.facts})
    return Point(
        name, _digest(problem), scenario.keys, source.trace, __version__, method, str(scenario.folder)
    )


def _digest(facts: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:20]
