"""A sweep's results: its points' summaries in one table.

A point is one scenario of the sweep's grid, and a place is its index along each axis. The request is the record of
what was asked for, which the grid's file holds. The floors are the least ergodic rates that the users must get
(`min_rate`). A measured trace with `fit` is split: policies are solved on its first rows, and run on the rest,
which are held out. `Tabulated` prints an object from the tables that its `_overview` yields. `settle` waits for or
finishes a write that is under way.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...common.display.cells import figure
from ...common.display.markup import Tabulated
from ...common.display.report import Report, TextTable
from ...common.errors import InputError, warn
from ...common.storage import PathLike, local_path, read_table, settle
from ...common.units import count
from ...policies.kinds import KINDS
from ...policies.objectives import OBJECTIVES
from ...traces.in_memory import held_in_memory, memory_note
from ..estimates.summary import COLUMNS
from ..folders import GRID, SUMMARY, holds_network, holds_run, metadata_of
from ..info import misses_floors
from ..networks.result import NODES, NetworkRun
from .deployments import averaged
from .folder import NODES_KIND, POINTS, PointRun, saved_point, sweep_folder
from .grid import Grid, Place, Tracker, untracked, written

_MOST_SHOWN = 60
#: The warnings that are shown of networks, in which they name nodes and so seldom repeat.
_MOST_OF_NETWORKS = 8
#: If the budget `power` is swept, its column keeps that name, and what a node spends takes this one.
NODE_POWER = "node_power"
UNFINISHED = "it has not been run yet, or its files are damaged"


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Tabulated):
    """What `sweep` returns and `load_sweep` reads back.

    Attributes:
        summary: A row per point, policy and metric, with a column for each swept key and then a run's summary
            columns. Rates are in bit/s/Hz, and swept levels are linear: "20 dBm" is 0.1. Over several deployments
            of a network, each row is their mean, with a 95% interval across them.
        info: The resolved scenario, the axes as they were written, and each point's hash, warnings and error.
        folder: Where the sweep is saved, or None if it is not.
        nodes: For networks, each point's `NetworkRun.nodes`, after the swept keys and any `deployment`. If
            `power` is swept, what a node spends by theory is called `node_power`. Without networks it is None.
    """

    summary: pd.DataFrame
    info: Mapping[str, Any]
    folder: Path | None
    nodes: pd.DataFrame | None = field(default=None, kw_only=True)
    #: The points' runs by their hashes, for a sweep that is not saved.
    _runs: Mapping[str, PointRun] = field(default_factory=dict, kw_only=True)

    def __repr__(self) -> str:
        points, failed = len(self.info["points"]), len(self.failures)
        over = f" over {', '.join(self.keys)}" if self.keys else ""
        missing = f"; {failed} missing" if failed else ""
        return f"<Sweep of {points} {'point' if points == 1 else 'points'}{over}{missing}>"

    def _overview(self) -> Report:
        grid, column = grid_of(self), "analytical" if self.theory_only else "empirical"
        values = self.summary.set_index([*self.keys, "policy", "metric"])[column].to_dict()
        # Of several deployments, one that has a result stands for all.
        by_result = sorted(self.info["points"], key=lambda point: not point["error"])
        at_places = dict(sorted({tuple(point["place"]): point for point in by_result}.items()))
        policies, points = list(self.summary["policy"].unique()), list(at_places.values())[:_MOST_SHOWN]
        rows = []
        for point in points:
            metric = headline_at(point)
            cells = [cell for (cell,) in grid.columns([point["place"]]).values()]
            steps = zip(grid.axes, point["place"], strict=True)
            rows.append(
                [written(typed[step]) for axis, step in steps for typed in axis.values()]
                + ["-" if point["error"] else metric]
                + [figure(values.get((*cells, policy, metric)), "#.5g") for policy in policies]
            )
        title = f"{'Analytical' if self.theory_only else 'Simulated'} values, with rates in bit/s/Hz"
        spent = self.summary.loc[self.summary["over_budget"].astype(bool), "policy"]
        short = [name for point in points for name in point.get("misses_floors", ())]
        notes = [f"At some points, {name} is over budget." for name in dict.fromkeys(spent)]
        notes += [f"At some points, {name} misses the floors." for name in dict.fromkeys(short)]
        notes += held_in_memory_notes(self)
        if "deployments" in self.info:
            notes.append(f"Each is a mean over {self.info['deployments']:,} deployments.")
        if len(points) < (total := len(at_places)):
            notes.append(f"These are the first {len(points)} of {total:,} points.")
        yield TextTable(title, [*self.keys, "metric", *policies], rows, len(self.keys) + 1, notes)

    @property
    def keys(self) -> list[str]:
        """The swept keys, which name their columns."""
        return grid_of(self).keys

    @property
    def theory_only(self) -> bool:
        """Whether nothing was simulated, so that only `analytical` holds results."""
        return bool(self.info.get("theory_only"))

    @property
    def points(self) -> pd.DataFrame:
        """A row per point: its keys, the `blocks_run`, the `precision_reached`, and its `error` or `folder`.

        `outer_bound` is the cut-set bound on its objective. For a trace with `fit` it is that of the fitted rows,
        and `held_out_bound` is that of the rows that were run. A sweep that is not saved has no folders. Each of
        several deployments has a row, with its number as `deployment`.
        """
        points = self.info["points"]
        bounds = ["outer_bound"]
        if any("held_out_bound" in point for point in points):
            bounds.append("held_out_bound")
        return pd.DataFrame(
            grid_of(self).columns([point["place"] for point in points])
            | (
                {"deployment": [point["deployment"] for point in points]}
                if "deployments" in self.info
                else {}
            )
            | {
                "blocks_run": [point.get("blocks", 0) for point in points],
                "precision_reached": pd.Series([point.get("precision") for point in points], dtype=float),
                **{name: pd.Series([point.get(name) for point in points], dtype=float) for name in bounds},
                "error": [point["error"] for point in points],
                "folder": [
                    None if point["error"] or not self.folder else self.folder / point["folder"]
                    for point in points
                ],
            }
        )

    @property
    def failures(self) -> pd.DataFrame:
        """The keys and the `error` of each point that the summary lacks."""
        points = self.points
        return points[points["error"].notna()].filter([*self.keys, "deployment", "error"])

    def run(self, point: int) -> PointRun:
        """Get one point's run, whether or not the sweep is saved.

        Args:
            point: The number of its row in `points`, from 0.

        Returns:
            The `Run`, which has no logs, or for a network the `NetworkRun`.

        Raises:
            InputError: If there is no such point, or it has no result.
        """
        points = self.info["points"]
        if count(point, "point", least=0) >= len(points):
            raise InputError(
                f"there is no point {point}; this sweep's are numbered from 0 to {len(points) - 1}"
            )
        if error := points[point]["error"]:
            raise InputError(f"point {point} has no result: {error}")
        if (run := self._saved(points[point]["name"])) is None:
            raise InputError(
                f"the files of point {point} in {self.folder} are damaged or gone; run the sweep again"
            )
        return run

    def save(self, folder: PathLike) -> "Sweep":
        """Write the folder that `sweep` writes with `out`, from which it can resume, and which `load_sweep` reads.

        Args:
            folder: Where to save it. The points of an earlier sweep there are kept, and its summary is set aside.

        Returns:
            The same `Sweep`, with that `folder`.
        """
        kept = ("place", "deployment", "name", "error")
        asked = [{key: point[key] for key in kept if key in point} for point in self.info["points"]]
        request = {**self.info, "points": asked}
        with sweep_folder(local_path(folder)) as saving:
            saving.record_grid(request, stale=True)
            for number, point in enumerate(asked):
                if not point["error"]:
                    saving.save_point(point["name"], self.run(number))
            saved = gather(saving.path, saving.saved, request)
            if len(saved.summary):
                saving.save_summary(saved.summary, saved.nodes, saved.info)
        return saved

    def _saved(self, name: str) -> PointRun | None:
        return self._runs.get(name) if self.folder is None else saved_point(self.folder, name)


def called(sweep: Sweep) -> str:
    """What messages call the sweep."""
    return f"the sweep in {sweep.folder}" if sweep.folder else "the sweep"


def held_in_memory_notes(sweep: Sweep) -> list[str]:
    """What a report says of any data that the sweep's points were given as objects, and do not store."""
    keys = dict.fromkeys(key for point in sweep.info["points"] for key in point.get("in_memory", ()))
    return [memory_note(key) for key in keys]


def headline_at(point: Mapping[str, Any]) -> str:
    """The metric that is optimised at one of the points in a sweep's `info`."""
    return str(point.get("headline") or OBJECTIVES[point.get("objective", "weighted")].headline)


def grid_of(sweep: Sweep) -> Grid:
    return Grid(sweep.info["axes"])


def load_sweep(folder: PathLike) -> Sweep:
    """Read a saved sweep.

    Args:
        folder: The folder that `sweep` or `coopmac sweep` wrote.

    Returns:
        The `Sweep`. One that has not ended has the points so far, and the others are warned of.

    Raises:
        InputError: If the folder holds no sweep.
    """
    sweep = read_sweep(local_path(folder))
    for message in failure_messages(sweep):
        warn(message)
    return sweep


def read_sweep(folder: Path) -> Sweep:
    """Read a saved sweep, with no warning of the points that it lacks."""
    settle(folder)
    if holds_run(folder):
        raise InputError(f"{folder} holds an ordinary run, not a sweep; read it with load_run")
    if holds_network(folder):
        raise InputError(f"{folder} holds one network, not a sweep; read it with load_network")
    if (folder / GRID).is_file() and not metadata_of(folder / SUMMARY, "sweep"):
        return gather(folder, partial(saved_point, folder), read_table(folder / GRID, "grid")[1])
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder} is not a sweep's folder: it holds neither {SUMMARY} nor {GRID}")
    table, info = read_table(folder / SUMMARY, "sweep")
    if not any("headline" in point for point in info["points"]):
        return Sweep(table.to_pandas(), info, folder)
    nodes, about = read_table(folder / NODES, NODES_KIND)
    if about != info | {"kind": NODES_KIND}:
        raise InputError(f"{folder}: {SUMMARY} and {NODES} come from different sweeps; run the sweep again")
    return Sweep(table.to_pandas(), info, folder, nodes=nodes.to_pandas())


def gather(
    folder: Path | None,
    saved: Callable[[str], PointRun | None],
    request: Mapping[str, Any],
    tracked: Tracker = untracked,
) -> Sweep:
    """Put together the points that `request` lists. `saved` finds a point's run by its name."""
    summaries: dict[Place, list[pd.DataFrame]] = {}
    nodes, points, runs = [], [], {}
    grid, repeated = Grid(request["axes"]), "deployments" in request
    renamed = {"power": NODE_POWER} if "power" in grid.keys else {}
    for point in tracked("Gathering", request["points"]):
        run = None if point["error"] else saved(point["name"])
        if run is None:
            points.append(point | {"error": point["error"] or UNFINISHED})
            continue
        if folder is None:
            runs[point["name"]] = run
        summaries.setdefault(tuple(point["place"]), []).append(run.summary)
        if isinstance(run, NetworkRun):
            nodes.append((point["place"], table := run.nodes.rename(columns=renamed)))
            if "deployment" in point:
                table.insert(0, "deployment", point["deployment"])
        facts = {key: run.info.get(key) for key in ("blocks", "precision", "notes")}
        weights, subfolder = run.info["scenario"]["weights"], f"{POINTS}/{point['name']}"
        points.append(point | facts | {"weights": weights, "folder": subfolder} | _findings(run.info))
    tables = [(place, averaged(found) if repeated else found[0]) for place, found in summaries.items()]
    summary = _stacked(grid, tables or [((), pd.DataFrame(columns=COLUMNS))])
    info = {**request, "points": points}
    return Sweep(summary, info, folder, nodes=_stacked(grid, nodes) if nodes else None, _runs=runs)


def _stacked(grid: Grid, tables: Sequence[tuple[Place, pd.DataFrame]]) -> pd.DataFrame:
    """The tables one under another, each after columns with the swept keys' values at its place."""
    rows = pd.concat([table for _, table in tables], ignore_index=True)
    places = [place for place, table in tables for _ in range(len(table))]
    return pd.concat([pd.DataFrame(grid.columns(places), index=rows.index), rows], axis=1)


def _findings(info: Mapping[str, Any]) -> dict[str, Any]:
    """Pick what else the report needs from a point's run. Only what departs from the plain case is recorded."""
    policies, objective = info["policies"], info["scenario"].get("objective", "weighted")
    incomplete = [
        policy for policy in policies if not (policy.get("certificate") or {}).get("complete", True)
    ]
    found = {
        "objective": objective if objective != "weighted" else None,
        "headline": info.get("headline"),
        "outer_bound": info.get("outer_bound"),
        "misses_floors": [policy["name"] for policy in policies if misses_floors(policy)],
        "incomplete": [policy["name"] for policy in incomplete],
        "in_memory": [key for key, _ in held_in_memory(info["scenario"])],
        "hindsight": info.get("hindsight") or None,
    }
    # For these, None is a finding too: that nothing meets the floors.
    floors = {key: info[key] for key in ("held_out_bound", "power_alone") if key in info}
    return {key: value for key, value in found.items() if value not in (None, [])} | floors


def warning_messages(sweep: Sweep) -> list[str]:
    """List the warnings that the points raised, each once, with the places that raised it."""
    raised = ((point, note) for point in sweep.info["points"] for note in point.get("notes", ()))
    messages = [f"at {where}: {note}" if where else note for note, where in _grouped(sweep, raised)]
    if sweep.nodes is not None and len(messages) > _MOST_OF_NETWORKS:
        messages[_MOST_OF_NETWORKS:] = ["there are more warnings, which each point's info has as its notes"]
    if len(set(sweep.summary["policy"]) - KINDS.keys()) > len(sweep.info.get("own_policies", ())):
        messages.append(
            "your policy's name differs from point to point, which splits its curve; keep it fixed"
        )
    return messages


def failure_messages(sweep: Sweep) -> list[str]:
    """List the errors of the points that have no result, each once, with the places that it failed."""
    errors = ((point, point["error"]) for point in sweep.info["points"] if point["error"])
    return [
        f"no result at {where}: {error}" if where else f"no result: {error}"
        for error, where in _grouped(sweep, errors)
    ]


def _grouped(sweep: Sweep, messages: Iterable[tuple[Mapping[str, Any], str]]) -> Iterable[tuple[str, str]]:
    """Yield each distinct message, and in words the points that have it."""
    grid, found = grid_of(sweep), dict[str, list[Mapping[str, Any]]]()

    def label(point: Mapping[str, Any]) -> str:
        deployment = f"deployment {point['deployment']}" if "deployment" in point else ""
        return ", ".join(filter(None, [grid.label(point["place"]), deployment]))

    for point, message in messages:
        found.setdefault(message, []).append(point)
    for message, places in found.items():
        if len(places) == len(sweep.info["points"]) > 1:
            yield message, "every point"
        else:
            more = f" and {len(places) - 3} more" if len(places) > 3 else ""
            yield message, "; ".join(map(label, places[:3])) + more
