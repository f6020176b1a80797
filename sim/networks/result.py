"""`NetworkRun`, which is a network's finished results, and how it is written to a folder and read back.

A `Layout` lists the files that a result may have in its folder. A `Stage` collects files in a scratch folder, so
that they appear in their own folder all together. `settle` waits for or finishes a write that is under way.
`Tabulated` prints an object from the tables that its `_overview` yields.
"""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

import numpy as np
import pandas as pd

from ...common.display.cells import theory_and_simulation
from ...common.display.markup import Tabulated
from ...common.display.report import Report, TextTable
from ...common.errors import InputError
from ...common.storage import Layout, PathLike, Stage, local_path, read_table, settle, write_table
from ...traces.in_memory import memory_notes
from ...traces.networks import NetworkRecord, NetworkTable
from ...traces.networks.losses import loss_lines, turns_lines
from ..folders import SUMMARY, holds_run, is_sweep, metadata_of
from ..info import Origin
from ..inputs.recorded import find_files, with_units
from ..scenario import Scenario

NODES = "nodes.parquet"
#: The kind of each table, by its file's name. The summary comes first.
_TABLES = {SUMMARY: "network", NODES: "network nodes", "links.parquet": "network links"}
PARTNERS = "partners"
RATES = "rates"
FIGURES = (PARTNERS, RATES)
#: The simple rule that forms no pairs.
ALONE = "all alone"


class PairingInfo(TypedDict):
    """The record of one policy's best pairing.

    Attributes:
        name: The policy's name.
        bound: A value of the objective that no pairing passes while it serves as many nodes.
        gap: The relative distance from the objective to that bound.
        proved: False if the bound rests on estimates for some of the pairs that were not chosen.
        rules: The four metrics, by theory, if partners are chosen by each simple rule, or if all nodes are alone.
        held_out: With `fit`, the same as simulated on the rest of the log.
    """

    name: str
    bound: float | None
    gap: float | None
    proved: bool
    rules: dict[str, dict[str, float]]
    held_out: NotRequired[dict[str, dict[str, float]]]


class NetworkInfo(TypedDict):
    """A network's record. It is a plain dict, and one that was read from a file also has the file's stamp.

    Attributes:
        scenario: The scenario's keys, with every default filled in.
        origin: The folder that the network's files are relative to, if it has any.
        network: The sink, the nodes, and their positions or the size of their log.
        headline: The metric that is optimised.
        blocks: The most blocks that any group was simulated for. It is 0 for theory alone.
        in_watts: Whether the powers are in watts, and not in a unit of the user's choice.
        policies: A record for each policy, in the run's order.
        notes: The warnings that were raised.
        policy_files: For a saved run, by policy and then by the name of user 1, the file of each pair's policy.
        point: The name of the sweep's point that this run is.
    """

    scenario: dict[str, Any]
    origin: NotRequired[Origin]
    network: NetworkRecord
    headline: str
    blocks: int
    in_watts: bool
    policies: list[PairingInfo]
    notes: list[str]
    policy_files: NotRequired[dict[str, dict[str, str]]]
    point: NotRequired[str]


@dataclass(frozen=True, eq=False, repr=False)
class NetworkRun(Tabulated):
    """A network's results, as `simulate_network` returns them and `load_network` reads them back.

    Rates are in bit/s/Hz, and powers and gains are linear. With `fit`, theory concerns the fitted part of the log.

    Attributes:
        summary: A DataFrame with the columns of `Run.summary`, and a row for each `policy` and `metric`: the
            `sum_rate` and the `weighted_power` of all the nodes, the number that are `served`, and the `least_rate`
            among those.
        nodes: A DataFrame with a row for each `policy` and `node`. `partner` is null for a node alone, and `user`
            is its number in its pair. By theory it has a `rate` and a `power`, and is `served` or not; with no
            partner it would have `rate_alone`, `power_alone` and `served_alone`. Part of the gain over those
            comes from pooling the channel: to measure relaying, compare with "power-control". The run gave it a
            `simulated_rate`, with a 95% interval from `ci_low` to `ci_high` and a `verdict`, and a
            `simulated_power`, which may be `over_budget`. `gain` is the mean gain of its link to the sink.
        links: A DataFrame of the mean `gain` from each `sender` to each `receiver` that ever hears it.
        info: A dict of the `scenario` with its defaults, the `network`, the warnings, which are its `notes`, and
            `policies`: each one's `bound`, its `gap`, and what the simple `rules` get, and with `fit` what they
            get on the rows that are `held_out`. In a saved run,
            `policy_files[policy][node]` is the file for `load_policy` of the pair in which the node is user 1.
        folder: Where the run is saved, or None if it is not.
    """

    summary: pd.DataFrame
    nodes: pd.DataFrame
    links: pd.DataFrame
    info: NetworkInfo
    folder: Path | None = None
    #: The scenario of a run that was made in this process.
    _given: Scenario | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"<NetworkRun of {len(self.info['network']['nodes']):,} nodes: {', '.join(self.policies)}>"

    def _overview(self) -> Report:
        by_metric, network = cast(Any, self.summary.groupby("metric", sort=False)), self.info["network"]
        yield TextTable(
            f"Network of {len(network['nodes']):,} nodes, with rates in bit/s/Hz",
            ["policy", "metric", "analytical", "simulated", "95% interval", "verdict"],
            (
                [row.policy, metric, *theory_and_simulation(row)]
                for metric, rows in by_metric
                for row in rows.itertuples()
            ),
            left=2,
            notes=[*turns_lines(network), *loss_lines(network), *memory_notes(self.info["scenario"])],
        )

    @cached_property
    def scenario(self) -> Scenario:
        """The `Scenario` that was run. A saved run rebuilds it from its record, and warns if the links differ.

        A `Network` object or a law of your own is not stored, so give it again with `replace`.
        """
        if self._given is not None:
            return self._given
        is_log = self.info["network"]["rows"] is not None
        scenario = with_units(self.info["scenario"] | ({"blocks": None} if is_log else {}), self.info)
        if isinstance(table := scenario.table.network, NetworkTable) and "origin" in self.info:
            find_files(scenario, self.folder, table.files, self._has_same_links)
        return scenario

    def _has_same_links(self, scenario: Scenario) -> bool:
        gains = scenario.network.mean_gains
        return self.links["gain"].size == np.count_nonzero(gains) and np.allclose(
            self.links["gain"], gains[gains > 0], rtol=1e-12, atol=0
        )

    @property
    def policies(self) -> list[str]:
        """The names of the policies, in the order in which they were given."""
        return [policy["name"] for policy in self.info["policies"]]


def write_network(run: NetworkRun, stage: Stage) -> None:
    """Write the tables, each with `run.info` as its metadata, to a folder that is being staged."""
    for name, kind in _TABLES.items():
        write_table(getattr(run, Path(name).stem), stage.file(name), kind, run.info)


def load_network(folder: PathLike) -> NetworkRun:
    """Read a network's saved results.

    Args:
        folder: The folder that `simulate_network` or `coopmac network` wrote, or that of one point of a sweep.

    Returns:
        The `NetworkRun`.

    Raises:
        InputError: If the folder holds no single network, or its files are damaged or come from different runs.
    """
    settle(folder := local_path(folder))
    if is_sweep(folder):
        raise InputError(f"{folder} holds a sweep or several deployments; read it with load_sweep")
    if holds_run(folder):
        raise InputError(f"{folder} holds a run of two users, not a network; read it with load_run")
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder} is not a network's folder: it holds no {SUMMARY}")
    stored = {name: read_table(folder / name, kind) for name, kind in _TABLES.items()}
    info = stored[SUMMARY][1]
    for name, (_, about) in stored.items():
        if about != info | {"kind": _TABLES[name]}:
            raise InputError(f"{folder}: {SUMMARY} and {name} come from different runs")
    summary, nodes, links = (table.to_pandas() for table, _ in stored.values())
    return NetworkRun(summary, nodes, links, cast(NetworkInfo, info), folder)


def _saved_policies(folder: Path) -> dict[str, str]:
    """The policy files of the network in `folder`, each with its kind, so that a new run may replace them."""
    if is_sweep(folder):
        raise InputError(
            f"{folder} holds a sweep or several deployments; give the network a folder of its own"
        )
    records = (metadata_of(folder / name, kind) for name, kind in _TABLES.items())
    by_policy = next(filter(None, records), {}).get("policy_files", {})
    return {file: "policy" for files in by_policy.values() for file in files.values()}


NETWORK: Layout = Layout("run", _TABLES, FIGURES, _saved_policies)
