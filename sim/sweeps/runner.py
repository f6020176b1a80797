"""`sweep`: from a scenario and a grid to a folder of results, resuming where an earlier call stopped."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Protocol, TypeVar

from ...common.display.progress import watched
from ...common.errors import InputError, warn
from ...common.link_budget import has_absolute_power
from ...common.storage import PathLike, local_path
from ...common.thread_warnings import routing
from ...common.units import count
from ..own.building import Sources, recipes
from ..scenario import Scenario, load_scenario, resolved
from ..workers.cluster import dask_cluster
from ..workers.local import local_pool
from ..workers.remote import check_executor_type, checked_executor
from .dispatch import dispatch, fingerprints
from .folder import saved_point, sweep_folder
from .grid import LARGE_GRID, Grid, Place
from .points import Method, Point, Survey, survey
from .result import Sweep, failure_messages, gather, warning_messages
from .tasks import Failure

T = TypeVar("T")
Workers = AbstractContextManager[Executor | None]


class Watcher(Protocol):
    """Hears how a sweep goes."""

    def tracked(self, doing: str, points: Collection[T]) -> Iterable[T]:
        """The sweep goes through all its points, to do something other than run them. This yields them."""

    def started(self, saved: int, total: int) -> None:
        """The folder already holds `saved` of the grid's points."""

    def ended(self, label: str, error: str | None) -> None:
        """One more point is saved, or has failed."""


@dataclass(frozen=True)
class _Counter:
    progress: Callable[[int], None]

    def tracked(self, doing: str, points: Collection[T]) -> Iterator[T]:
        for number, point in enumerate(points):
            if len(points) >= LARGE_GRID and number % LARGE_GRID == 0:
                self.progress(0)
            yield point

    def started(self, saved: int, total: int) -> None:
        if saved:
            self.progress(saved)

    def ended(self, label: str, error: str | None) -> None:
        self.progress(1)


def sweep(
    scenario: Scenario | PathLike,
    grid: Mapping[str, Any] | None = None,
    *,
    out: PathLike,
    policies: Sources | None = None,
    theory_only: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    force: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Sweep:
    """Solve and simulate the scenario at every point of a grid, and save each in the folder `out` as it ends.

    `grid` takes the place of the scenario's `[sweep]` table, such as `{"csi.delay": [0, 5, 20]}`. Points that
    `out` already holds are not run again, unless with `force`. The work is done in this process, or else by
    one of: so many local `workers`, the Dask cluster of a `scheduler`'s address, or any `executor`.
    `progress` is called with each further number of points done, and with 0 while a large grid is checked.

    `policies` are your own, which join the scenario's: each is a policy, or a class or function that builds one
    from a point's `Scenario`. A dict names them. With `theory_only`, nothing is simulated.

    A point that fails is warned of, and listed in the result's `failures`.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    where = choose_workers(workers, scheduler, executor)
    method, points = Method.of(recipes(policies), theory_only), grid_for(scenario, grid)
    with watched(progress, "Points", len(points.places)) as advance:
        result = run_sweep(scenario, points, method, local_path(out), where, force, _Counter(advance))
    for message in (*warning_messages(result), *failure_messages(result)):
        warn(message)
    return result


def grid_for(scenario: Scenario, table: Mapping[str, Any] | None = None) -> Grid:
    if not isinstance(table, Mapping | None):
        raise InputError(f'the grid must be a dict such as {{"csi.delay": [0, 5]}}, not {table!r}')
    try:
        return Grid.read((scenario.table.sweep or {}) if table is None else table)
    except InputError as error:
        raise InputError(f"{scenario.name}: sweep: {error}") from None


def choose_workers(workers: int | None, scheduler: str | None, executor: Executor | None = None) -> Workers:
    """Nothing starts or connects until the result is entered."""
    if sum(given is not None for given in (workers, scheduler, executor)) > 1:
        raise InputError("give only one of workers, scheduler and executor")
    check_executor_type(executor)
    if scheduler is not None:
        return dask_cluster(scheduler)
    return _given(executor) if workers is None else local_pool(count(workers, "workers"))


@contextmanager
def _given(executor: Executor | None) -> Iterator[Executor | None]:
    yield checked_executor(executor)


def run_sweep(
    scenario: Scenario, grid: Grid, method: Method, out: Path, workers: Workers, force: bool, watcher: Watcher
) -> Sweep:
    """Run the points that the folder `out` lacks. If bad input fails every point, that is an `InputError`."""
    with sweep_folder(out) as folder:
        found = survey(scenario, grid, watcher.tracked, method)
        for note in found.notes:
            warn(note)
        if not found.points:
            raise InputError(next(iter(found.unreadable.values())))
        folder.inputs = found.sources
        failures = {place: Failure(error, bad_input=True) for place, error in found.unreadable.items()}
        with routing(), ExitStack() as stack:
            # The workers start only if there is work for them.
            executor = cache(lambda: stack.enter_context(workers))
            if method.recipes:
                failures |= _complete_names(found, executor(), watcher)
            places = _distinct(grid, {at: point for at, point in found.points.items() if at not in failures})
            missing = [
                point
                for point in watcher.tracked("Looking for", places)
                if force or saved_point(out, point.name) is None
            ]
            endings = stack.enter_context(closing(dispatch(missing, executor() if missing else None)))
            folder.record_grid(_request(scenario, grid, found, failures), stale=bool(missing))
            unsaved = len(failures) + sum(len(places[point]) for point in missing)
            watcher.started(len(grid.places) - unsaved, len(grid.places))
            for place, failure in failures.items():
                watcher.ended(grid.label(place), failure.message)
            for point, ending in endings:
                if isinstance(ending, Failure):
                    failures |= dict.fromkeys(places[point], ending)
                else:
                    folder.save_point(point.name, ending)
                for place in places[point]:
                    watcher.ended(grid.label(place), ending.message if isinstance(ending, Failure) else None)
        if len(failures) == len(grid.places) and all(failure.bad_input for failure in failures.values()):
            raise InputError(failures[grid.places[0]].message)
        result = gather(out, _request(scenario, grid, found, failures), watcher.tracked)
        if len(result.summary):
            folder.save_summary(result.summary, result.info)
    return result


def _complete_names(found: Survey, executor: Executor | None, watcher: Watcher) -> dict[Place, Failure]:
    """Add to each point's name what the user's own policies do there. Returns the places at which they fail."""
    place_of, failures = {point: place for place, point in found.points.items()}, {}
    with closing(fingerprints(place_of, executor)) as results:
        for _, (point, result) in zip(
            watcher.tracked("Trying your policies at", place_of), results, strict=True
        ):
            if isinstance(result, Failure):
                failures[place_of[point]] = result
            else:
                found.points[place_of[point]] = point.with_fingerprints(result)
    return failures


def _distinct(grid: Grid, points: Mapping[Place, Point]) -> dict[Point, list[Place]]:
    """Each point to run, and the places that share its result."""
    named: dict[str, list[Place]] = {}
    for place, point in points.items():
        named.setdefault(point.name, []).append(place)
    if twins := next((places for places in named.values() if len(places) > 1), None):
        first, second = map(grid.label, twins[:2])
        warn(f"{first} and {second} differ in nothing that affects a result, so they share one run")
    return {points[places[0]]: places for places in named.values()}


def _request(
    scenario: Scenario, grid: Grid, found: Survey, failures: Mapping[Place, Failure]
) -> dict[str, Any]:
    """What the sweep's own files record."""
    base = resolved(scenario, scenario.table.blocks)
    del base["batch"]
    if scenario.table.trace is not None:
        del base["blocks"]
    return {
        **next(iter(found.points.values())).method.facts,
        "scenario": base,
        "seed": scenario.table.seed,
        "in_watts": any(has_absolute_power(point.keys) for point in found.points.values()),
        "axes": grid.axes,
        "trace_notes": found.notes,
        "points": [
            {
                "place": list(place),
                "name": found.points[place].name if place in found.points else None,
                "error": failures[place].message if place in failures else None,
            }
            for place in grid.places
        ],
    }
