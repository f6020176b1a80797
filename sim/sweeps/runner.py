"""Run a scenario over a grid in memory or into a folder of results, resuming where an earlier call stopped.

A point is one scenario of the sweep's grid, and a place is its index along each axis. A point's name is a hash of
all that determines its result, so a saved one is found again. For policies that the user wrote, that includes their
fingerprints, which are hashes of what they do. A `Method` says which of those policies run, as `recipes`, and
whether anything is simulated. `routing` keeps each thread's warnings apart.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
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
from .deployments import with_deployments
from .dispatch import dispatch, fingerprints
from .folder import NoFolder, SweepFolder, sweep_folder
from .grid import LARGE_GRID, Grid, Place
from .points import GridPoints, Method, Point, prepare_points
from .result import Sweep, failure_messages, gather, warning_messages
from .tasks import Failure

T = TypeVar("T")
Workers = AbstractContextManager[Executor | None]


class Watcher(Protocol):
    """Is told of a sweep's progress."""

    def tracked(self, activity: str, points: Collection[T]) -> Iterable[T]:
        """Yield the points, while the sweep goes through them for an `activity` such as "Checking"."""

    def started(self, saved: int, total: int) -> None:
        """The folder already holds `saved` of the grid's points."""

    def ended(self, label: str, error: str | None) -> None:
        """One more point is saved, or has failed."""


@dataclass(frozen=True)
class _ProgressCallback:
    """The `Watcher` that calls the `progress` argument of `sweep`."""

    progress: Callable[[int], None]

    def tracked(self, activity: str, points: Collection[T]) -> Iterator[T]:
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
    out: PathLike | None = None,
    policies: Sources | None = None,
    theory_only: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    force: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Sweep:
    """Solve and simulate the scenario at every point of a grid.

    The work is done in this process, unless one of `workers`, `scheduler` and `executor` is given. With `out`, each
    point is saved as it ends, and another call resumes. It reuses a point only for the same keys, the same gains of
    a `Trace`, and laws and policies of your own that behave the same.

    A network is paired afresh at every point. Each of its random deployments is a point, and the summary has their
    means.

    Args:
        scenario: A `Scenario`, its TOML file, or the name of a built-in one.
        grid: The values of each dotted key, in that key's units, such as `{"csi.delay": [0, 5, 20]}`. By default
            the scenario's `[sweep]` table, or one point if it has none. Channels, traces, networks and laws go in a
            list, or in a dict that names them, as in `{"trace": {"walking": first, "cycling": second}}`.
        out: The sweep's folder. The points that it already holds are not run again. By default nothing is written,
            and the result's `save` can do that later.
        policies: Others to join the scenario's. Each is a built-in name, a `Scheme`, a policy, or a class or
            function that builds one from a point's `Scenario`. Give one, a list, or a dict that names them. By
            default none.
        theory_only: Whether to give the analytical values alone, and simulate nothing. By default False.
        workers: The number of local processes to run on. By default none are started.
        scheduler: The address of a Dask scheduler whose workers to run on. By default none.
        executor: Any `concurrent.futures` executor to run on. By default none.
        force: Whether to run the saved points again too. By default False.
        progress: Is called with each further number of points done, and with 0 while a large grid is checked. By
            default a notebook shows a bar.

    Returns:
        The `Sweep`, whose `summary` has rates in bit/s/Hz. A point that fails is warned of, and listed in its
        `failures`.

    Raises:
        InputError: If the scenario or the grid is bad, `out` cannot be used, or bad input fails every point.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    where = choose_workers(workers, scheduler, executor)
    method, points = Method.of(recipes(policies), theory_only), grid_for(scenario, grid)
    with watched(progress, "Points", len(points.places)) as advance:
        watcher = _ProgressCallback(advance)
        folder = None if out is None else local_path(out)
        result = run_sweep(scenario, points, method, folder, where, force, watcher)
    for message in (*warning_messages(result), *failure_messages(result)):
        warn(message)
    return result


def grid_for(scenario: Scenario, table: Mapping[str, Any] | None = None) -> Grid:
    """Read the grid from `table`, or else from the scenario's `[sweep]` table, and add any deployments."""
    if not isinstance(table, Mapping | None):
        raise InputError(f'the grid must be a dict such as {{"csi.delay": [0, 5]}}, not {table!r}')
    try:
        grid = Grid.read((scenario.table.sweep or {}) if table is None else table)
    except InputError as error:
        raise InputError(f"{scenario.name}: sweep: {error}") from None
    return with_deployments(scenario, grid)


def choose_workers(workers: int | None, scheduler: str | None, executor: Executor | None = None) -> Workers:
    """Choose where tasks run. Nothing starts or connects until the returned context is entered."""
    if sum(given is not None for given in (workers, scheduler, executor)) > 1:
        raise InputError("give only one of workers, scheduler and executor")
    check_executor_type(executor)
    if scheduler is not None:
        return dask_cluster(scheduler)
    return _users_executor(executor) if workers is None else local_pool(count(workers, "workers"))


@contextmanager
def _users_executor(executor: Executor | None) -> Iterator[Executor | None]:
    yield checked_executor(executor)


def run_sweep(
    scenario: Scenario,
    grid: Grid,
    method: Method,
    out: Path | None,
    workers: Workers,
    force: bool,
    watcher: Watcher,
) -> Sweep:
    """Run the points that the folder `out` lacks. If bad input fails every point, that is an `InputError`."""
    store: AbstractContextManager[SweepFolder | NoFolder] = (
        sweep_folder(out) if out else nullcontext(NoFolder())
    )
    with store as folder:
        prepared = prepare_points(scenario, grid, watcher.tracked, method)
        for note in prepared.notes:
            warn(note)
        if not prepared.points:
            raise InputError(next(iter(prepared.unreadable.values())))
        folder.inputs = prepared.sources
        failures = {place: Failure(error, bad_input=True) for place, error in prepared.unreadable.items()}
        with routing(), ExitStack() as stack:
            # The workers start only if there is work for them.
            executor = cache(lambda: stack.enter_context(workers))
            if method.recipes:
                failures |= _complete_names(prepared, executor(), watcher)
            runnable = {place: point for place, point in prepared.points.items() if place not in failures}
            places = _distinct_points(grid, runnable)
            sought = watcher.tracked("Looking for", places)
            missing = [point for point in sought if force or folder.saved(point.name) is None]
            results = stack.enter_context(closing(dispatch(missing, executor() if missing else None)))
            folder.record_grid(_request(scenario, grid, prepared, failures), stale=bool(missing))
            unsaved = len(failures) + sum(len(places[point]) for point in missing)
            watcher.started(len(grid.places) - unsaved, len(grid.places))
            for place, failure in failures.items():
                watcher.ended(grid.label(place), failure.message)
            for point, run in results:
                if isinstance(run, Failure):
                    failures |= dict.fromkeys(places[point], run)
                elif not out:
                    folder.save_point(point.name, replace(run, _given=point.scenario()))
                else:
                    folder.save_point(point.name, run)
                for place in places[point]:
                    watcher.ended(grid.label(place), run.message if isinstance(run, Failure) else None)
        if len(failures) == len(grid.places) and all(failure.bad_input for failure in failures.values()):
            raise InputError(failures[grid.places[0]].message)
        result = gather(
            folder.path, folder.saved, _request(scenario, grid, prepared, failures), watcher.tracked
        )
        if len(result.summary):
            folder.save_summary(result.summary, result.nodes, result.info)
    return result


def _complete_names(
    prepared: GridPoints, executor: Executor | None, watcher: Watcher
) -> dict[Place, Failure]:
    """Add to each point's name what the user's own policies do there. Returns the places at which they fail."""
    place_of, failures = {point: place for place, point in prepared.points.items()}, {}
    with closing(fingerprints(place_of, executor)) as results:
        tracked = watcher.tracked("Trying your policies at", place_of)
        for _, (point, result) in zip(tracked, results, strict=True):
            if isinstance(result, Failure):
                failures[place_of[point]] = result
            else:
                prepared.points[place_of[point]] = point.with_fingerprints(result)
    return failures


def _distinct_points(grid: Grid, points: Mapping[Place, Point]) -> dict[Point, list[Place]]:
    """Map each point that differs from the others to the places that share its result."""
    named: dict[str, list[Place]] = {}
    for place, point in points.items():
        named.setdefault(point.name, []).append(place)
    if twins := next((places for places in named.values() if len(places) > 1), None):
        first, second = map(grid.label, twins[:2])
        warn(f"{first} and {second} differ in nothing that affects a result, so they share one run")
    return {points[places[0]]: places for places in named.values()}


def _request(
    scenario: Scenario, grid: Grid, prepared: GridPoints, failures: Mapping[Place, Failure]
) -> dict[str, Any]:
    """Describe the sweep that was asked for, as its grid and its summary record it."""
    base = resolved(scenario, scenario.table.blocks)
    del base["batch"]
    if scenario.table.trace is not None:
        del base["blocks"]
    repeated, swept = grid.deployments > 1, len(grid.swept)
    return {
        **next(iter(prepared.points.values())).method.facts,
        "scenario": base,
        "seed": scenario.table.seed,
        "in_watts": any(has_absolute_power(point.keys) for point in prepared.points.values()),
        "axes": grid.swept,
        **({"deployments": grid.deployments} if repeated else {}),
        "trace_notes": prepared.notes,
        "points": [
            {
                "place": list(place[:swept]),
                **({"deployment": place[-1]} if repeated else {}),
                "name": prepared.points[place].name if place in prepared.points else None,
                "error": failures[place].message if place in failures else None,
            }
            for place in grid.places
        ],
    }
