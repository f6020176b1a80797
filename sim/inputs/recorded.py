"""Rebuild a `Scenario` from what a run recorded, in any release.

A record has the scenario's keys with every default filled in, and with levels made linear. In place of an object
that lived only in memory it has a note, which is a table with the key "in_memory".
"""

import ast
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ...common.errors import InputError, warn
from ...common.frozen import freeze
from ...common.schema import given
from ...common.thread_warnings import collected
from ...policies.kinds import KINDS, STANDARD
from ...traces.channel import Channel
from ...traces.channel_table import MODELS
from ...traces.in_memory import IN_MEMORY
from ...traces.laws import Shadowed
from ...traces.measured import TraceTable
from ...traces.trace import Trace, digest
from ..info import RunInfo
from ..scenario import Scenario

_CLASSES: dict[str, Callable[..., object]] = {"Channel": Channel, "Shadowed": Shadowed}
_CLASSES |= {law.__name__: law for law in MODELS.values()}


def recorded_scenario(
    info: RunInfo, summary: pd.DataFrame, folder: Path | None, channel: Channel | Trace | None = None
) -> Scenario:
    """The scenario of a run with this record, summary and folder. `channel` is its source, if still at hand."""
    keys = given(info["scenario"])
    if channel is not None:
        keys |= {"channel": channel, "trace": None}
    elif isinstance(keys.get("channel"), str):
        keys |= _source_from_repr(keys.pop("channel"))
    if keys.get("trace") or isinstance(channel, Trace):
        del keys["blocks"]
    # A run of `simulate` was given solved policies, each with its own budgets, in place of these two keys.
    if "power" not in keys:
        keys["power"] = _shared_budgets(summary)
    kinds = [policy["name"] for policy in info["policies"] if policy["name"] in KINDS]
    keys.setdefault("policies", kinds or STANDARD)
    scenario = with_units(keys, info)
    if isinstance(table := scenario.table.trace, TraceTable):
        find_files(scenario, folder, table.files, lambda moved: _is_recorded(moved.channel, info))
    return scenario


def with_units(keys: Mapping[str, Any], info: Mapping[str, Any]) -> Scenario:
    """The scenario of these recorded keys, with the unit of its powers and its folder restored from `info`."""
    # A run of theory alone records 0 blocks, which no scenario may have.
    keys = given({**keys, "blocks": keys.get("blocks") or None})
    if info.get("in_watts"):
        keys |= {key: [f"{level!r} W" for level in keys[key]] for key in ("power", "noise")}
    origin = info.get("origin", {})
    keys["noise"] = origin.get("thermal_noise", keys["noise"])
    return Scenario(keys, origin.get("trace_folder", "."), "the run's scenario")


def _shared_budgets(summary: pd.DataFrame) -> list[float]:
    budgets = [
        summary.loc[summary["metric"] == f"power{user}", "budget"].dropna().unique() for user in (1, 2)
    ]
    if any(len(each) != 1 for each in budgets):
        raise InputError(
            "no scenario describes this run, because its policies had no budgets in common; "
            'its other settings are in run.info["scenario"]'
        )
    return [float(each[0]) for each in budgets]


def find_files(
    scenario: Scenario,
    run_folder: Path | None,
    files: Callable[[Path], Sequence[Path]],
    is_recorded: Callable[[Scenario], bool],
) -> None:
    """Set the scenario's folder to the one that has the run's data, and warn if they have changed.

    `files` lists the data's files for a folder, and `is_recorded` tells whether a scenario has the run's gains.
    """
    folders = [each for each in _likely_folders(scenario.folder, run_folder) if _has_files(files, each)]
    for folder in folders:
        with suppress(InputError), collected():
            if is_recorded(moved := Scenario(scenario.keys, folder, scenario.name)):
                # This takes over the gains too, which have been read by now.
                freeze(scenario, **vars(moved))
                return
    if folders:
        freeze(scenario, folder=folders[0])
        first, *others = files(folders[0])
        where = f"{first} and {len(others):,} more" if others else first
        warn(f"the data in {where} are no longer those that the run met, so new results will differ")


def _likely_folders(recorded: Path, run_folder: Path | None) -> list[Path]:
    """The recorded folder, and where it may be if the project has moved or if a release up to 0.2.0 recorded none.

    For /old/project/data, those are project/data, data and the like, in the current folder or any around the run.
    """
    around = [run_folder.absolute(), *run_folder.absolute().parents] if run_folder else []
    endings = [Path(*recorded.parts[start:]) for start in range(1, len(recorded.parts) + 1)]
    moved = (base / ending for base in (*around, Path.cwd()) for ending in endings)
    return list(dict.fromkeys([recorded, *moved]))


def _has_files(files: Callable[[Path], Sequence[Path]], folder: Path) -> bool:
    try:
        return all(path.exists() for path in files(folder))
    except (InputError, OSError):  # A pattern matches no file there, or the folder is another user's.
        return False


def _is_recorded(trace: Channel | Trace, info: RunInfo) -> bool:
    """Whether it is the run's trace. Without a hash, which older releases lack, only its size can be compared."""
    assert isinstance(trace, Trace)
    if recorded := info.get("origin", {}).get("trace_digest"):
        return digest(trace) == recorded
    size = info["trace"]
    return not size or (size["rows"], size["dropped"]) == (len(trace), trace.dropped)


def _source_from_repr(text: str) -> Mapping[str, Any]:
    """Up to release 0.2.0, `simulate` recorded its channel's repr. That is enough for short built-in laws."""
    try:
        return {"channel": _built(ast.parse(text, mode="eval").body)}
    except (SyntaxError, ValueError, TypeError):
        return {"trace" if text.startswith("Trace(") else "channel": {IN_MEMORY: text}}


def _built(node: ast.expr) -> Any:
    """The value of a literal, or of a call of `Channel` or of a built-in law. No other code is run."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in _CLASSES:
        keywords = {str(each.arg): _built(each.value) for each in node.keywords}
        return _CLASSES[node.func.id](*map(_built, node.args), **keywords)
    return ast.literal_eval(node)
