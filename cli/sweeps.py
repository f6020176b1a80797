"""The command that runs a grid of scenarios, and the report on its folder."""

import math
import sys
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from ..common.paths import local_path
from .console import plain_messages, progress_bar, say, show_table, tell
from .options import Blocks, OwnPolicies, Precision, Replications, ScenarioName, Seed

if TYPE_CHECKING:
    from ..sim import Sweep

T = TypeVar("T")

_MOST_ROWS = 200
#: The most seconds without a sign of life, while a grid is checked or gathered.
_SILENCE = 3


def sweep(
    scenario: ScenarioName,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", parser=local_path, help="The sweep's folder. Give it again to resume."),
    ],
    policy: OwnPolicies = None,
    theory_only: Annotated[
        bool, typer.Option("--theory-only", help="Give the analytical values alone, and simulate nothing.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Local processes. By default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
    ] = None,
    blocks: Blocks = None,
    seed: Seed = None,
    precision: Precision = None,
    replications: Replications = None,
    force: Annotated[
        bool, typer.Option("--force", help="Also run the points that are already saved.")
    ] = False,
) -> None:
    """Run the scenario at every point of the grid in its `sweep` table. Run it again to resume."""
    flags = {"blocks": blocks, "seed": seed, "precision": precision, "replications": replications}
    try:
        with plain_messages():
            result = _run(scenario, flags, policy or [], theory_only, out, workers, scheduler, force)
            _show(result, redraw=False, failures_as="error")
    except KeyboardInterrupt:
        tell(f"Interrupted. The finished points are saved in {out}; run the same command to resume.")
        raise typer.Exit(130) from None
    if len(result.failures):
        raise typer.Exit(1)


def report_sweep(folder: Path, force: bool = False) -> None:
    """Print a sweep's tables and warnings again, and draw its figure. Call this within `plain_messages`."""
    from ..common.errors import warn
    from ..sim.sweeps.result import read_sweep

    result = read_sweep(folder)
    for note in result.info["trace_notes"]:
        warn(note)
    _show(result, redraw=force, failures_as="warning")


def _run(
    name: str,
    flags: dict[str, Any],
    own: list[str],
    theory_only: bool,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    force: bool,
) -> "Sweep":
    from ..common.errors import InputError, warn
    from ..common.schema import given
    from ..sim import load_scenario
    from ..sim.own.files import read_recipes
    from ..sim.sweeps.points import Method
    from ..sim.sweeps.runner import choose_workers, grid_for, run_sweep
    from ..sim.workers.local import usable_cores

    scenario = load_scenario(name).replace(given(flags))
    grid = grid_for(scenario)
    for key in given(flags):
        if key in grid.keys:
            raise InputError(f"{name} sweeps {key}, so --{key} cannot set it; leave out one of the two")
        if theory_only:
            warn(f"--{key} has no effect with --theory-only, which simulates nothing")
    method = Method.of(read_recipes(own), theory_only)
    if scheduler is not None and workers is not None:
        warn("--workers has no effect with --scheduler, whose cluster has its own")
    where = choose_workers((workers or usable_cores()) if scheduler is None else None, scheduler)
    with progress_bar("Sweeping", len(grid.places)) as advance:
        return run_sweep(scenario, grid, method, out, where, force, _Log(advance))


class _Log:
    """Moves the bar. Where there is no terminal to show one, as in a batch job, each point gets a line."""

    def __init__(self, advance: Callable[[int], None]) -> None:
        self._advance, self._done, self._total = advance, 0, 0

    def tracked(self, doing: str, points: Collection[T]) -> Iterator[T]:
        from ..sim.sweeps.grid import LARGE_GRID

        due = -math.inf if len(points) >= LARGE_GRID else time.monotonic() + _SILENCE
        for number, point in enumerate(points):
            if time.monotonic() > due:
                tell(f"{doing} {len(points):,} points{f': {number:,} done' if number else ''}")
                due = time.monotonic() + _SILENCE
            yield point

    def started(self, saved: int, total: int) -> None:
        self._done, self._total = saved, total
        self._advance(saved)
        tell(f"{total} point{'s' * (total != 1)}: {saved} already saved, {total - saved} to run")

    def ended(self, label: str, error: str | None) -> None:
        self._done += 1
        self._advance(1)
        if error or not sys.stderr.isatty():
            where = f" {label}:" if label else ""
            tell(f"[{self._done}/{self._total}]{where} {f'failed: {error}' if error else 'saved'}")


def _show(result: "Sweep", *, redraw: bool, failures_as: str) -> None:
    from ..analysis.figure_files import add_figures
    from ..analysis.sweeps.figure import plot_sweep
    from ..common.errors import warn
    from ..sim.folders import SUMMARY
    from ..sim.sweeps.folder import FIGURE
    from ..sim.sweeps.result import failure_messages, warning_messages

    for message in warning_messages(result):
        warn(message)
    if len(result.summary):
        # An unfinished sweep has no summary yet, and any figure of it is out of date.
        finished = (result.folder / SUMMARY).exists()
        try:
            add_figures(result.folder, {FIGURE: lambda: plot_sweep(result)}, redraw=redraw or not finished)
        finally:
            _show_tables(result)
        say(f"The {'summary and the figure are' if finished else 'figure so far is'} in {result.folder}")
    for message in failure_messages(result):
        tell(f"{failures_as}: {message}")
    if missing := len(result.failures):
        total = len(result.info["points"])
        tell(f"No result for {missing} of {total} points. Running the sweep again tries only those.")


def _show_tables(result: "Sweep") -> None:
    from ..analysis.sweeps.tables import headline_metrics, marked, metric_label
    from ..sim.sweeps.grid import written
    from ..sim.sweeps.result import grid_of

    grid, table = grid_of(result), marked(result)
    places, policies = grid.places[:_MOST_ROWS], list(table["policy"].unique())
    columns = grid.columns(places)
    for metric in headline_metrics(result):
        records = table[table["metric"] == metric].to_dict("records")
        cells = {tuple(row[key] for key in (*grid.keys, "policy")): _cell(row) for row in records}
        rows = (
            [written(axis[key][step]) for axis, step in zip(grid.axes, place, strict=True) for key in axis]
            + [cells.get((*(own[number] for own in columns.values()), policy), "-") for policy in policies]
            for number, place in enumerate(places)
        )
        basis = "analytical" if result.theory_only else "simulated, with 95% margins"
        title = f"{metric_label(result, metric)}, {basis}"
        show_table(title, [*grid.keys, *policies], rows, left=len(grid.keys))
    if len(grid.places) > len(places):
        say(f"These are the first {len(places)} of {len(grid.places):,} points.")
    if table["over_budget"].any():
        say("* Over budget: the policy spent more power than it may, so its rates are no fair comparison.")
    if result.theory_only:
        return
    verdicts = table.loc[table["metric"] == "weighted_rate", "verdict"].value_counts()
    say(f"Verdicts against theory: {', '.join(f'{kind} ({times})' for kind, times in verdicts.items())}.")


def _cell(row: Any) -> str:
    from .cells import figure

    if math.isnan(row["empirical"]) and not math.isnan(row["analytical"]):
        return f"{'* ' * row['over_budget']}{figure(row['analytical'])}"
    margin = max(row["ci_high"] - row["empirical"], row["empirical"] - row["ci_low"])
    return f"{'* ' * row['over_budget']}{figure(row['empirical'], '#.5g')} +-{figure(margin, '#.2g')}"
