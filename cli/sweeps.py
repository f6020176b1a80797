"""The command that runs a grid of scenarios."""

import math
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from ..common.paths import local_path
from . import options
from .console import SILENCE, plain_messages, progress_bar, tell
from .reports import Showing, show_sweep

if TYPE_CHECKING:
    from ..sim import Scenario
    from ..sim.sweeps.grid import Grid
    from ..sim.sweeps.points import Method

T = TypeVar("T")


def sweep(
    scenario: options.ScenarioName,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", parser=local_path, help="The sweep's folder. Give it again to resume."),
    ],
    policy: options.OwnPolicies = None,
    theory_only: options.TheoryOnly = False,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Local processes. By default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
    ] = None,
    blocks: options.Blocks = None,
    seed: options.Seed = None,
    precision: options.Precision = None,
    replications: options.Replications = None,
    force: Annotated[
        bool, typer.Option("--force", help="Also run the points that are already saved.")
    ] = False,
    figures: options.Figures = None,
    width: options.FigureWidth = None,
    overlay: options.Overlay = None,
) -> None:
    """Run the scenario at every point of the grid in its `sweep` table. Run it again to resume."""
    flags = {"blocks": blocks, "seed": seed, "precision": precision, "replications": replications}
    with resumable(out), plain_messages():
        from ..analysis.sweeps.figure import overlaid_axis
        from ..common.errors import InputError, warn
        from ..common.schema import given
        from ..sim import load_scenario
        from ..sim.own.files import read_recipes
        from ..sim.sweeps.points import Method
        from ..sim.sweeps.runner import grid_for

        showing = Showing(figures, width, overlay)
        opened = load_scenario(scenario).replace(given(flags))
        grid = grid_for(opened)
        overlaid_axis(grid.swept, overlay)  # A mistake in it is refused before the work, and not after.
        for key in given(flags):
            if key in grid.keys:
                raise InputError(
                    f"{scenario} sweeps {key}, so --{key} cannot set it; leave out one of the two"
                )
        if theory_only:
            options.warn_of_idle_flags(opened, flags)
        method = Method.of(read_recipes(policy or []), theory_only)
        if scheduler is not None and workers is not None:
            warn("--workers has no effect with --scheduler, whose cluster has its own")
        run_points(opened, grid, method, out, force, showing, workers, scheduler)


def run_points(
    scenario: "Scenario",
    grid: "Grid",
    method: "Method",
    out: Path,
    force: bool,
    showing: Showing,
    workers: int | None,
    scheduler: str | None = None,
) -> None:
    """Run the points that `out` lacks, and show the result. Call this within `plain_messages`."""
    from ..sim.sweeps.runner import choose_workers, run_sweep
    from ..sim.workers.local import usable_cores

    where = choose_workers((workers or usable_cores()) if scheduler is None else None, scheduler)
    with progress_bar("Sweeping", len(grid.places)) as advance:
        result = run_sweep(scenario, grid, method, out, where, force, _Log(advance))
    show_sweep(result, showing, failures_as="error")
    if len(result.failures):
        raise typer.Exit(1)


@contextmanager
def resumable(out: Path, how: str = "run the same command") -> Iterator[None]:
    """On Ctrl-C, say how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        tell(f"Interrupted. The finished points are saved in {out}; {how} to resume.")
        raise typer.Exit(130) from None


class _Log:
    """Moves the bar. Where there is no terminal to show one, as in a batch job, each point gets a line."""

    def __init__(self, advance: Callable[[int], None]) -> None:
        self._advance, self._done, self._total = advance, 0, 0

    def tracked(self, doing: str, points: Collection[T]) -> Iterator[T]:
        from ..sim.sweeps.grid import LARGE_GRID

        due = -math.inf if len(points) >= LARGE_GRID else time.monotonic() + SILENCE
        for number, point in enumerate(points):
            if time.monotonic() > due:
                tell(f"{doing} {len(points):,} points{f': {number:,} done' if number else ''}")
                due = time.monotonic() + SILENCE
            yield point

    def started(self, saved: int, total: int) -> None:
        self._done, self._total = saved, total
        self._advance(saved)
        tell(f"{total} point{'' if total == 1 else 's'}: {saved} already saved, {total - saved} to run")

    def ended(self, label: str, error: str | None) -> None:
        self._done += 1
        self._advance(1)
        if error or not sys.stderr.isatty():
            where = f" {label}:" if label else ""
            tell(f"[{self._done}/{self._total}]{where} {f'failed: {error}' if error else 'saved'}")
