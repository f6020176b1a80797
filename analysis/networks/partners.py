"""Who pairs with whom: on a map of the nodes or, if they have no positions, on the matrix of their links."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.units import to_db
from ...policies.objectives.goal import WEIGHTED_POWER
from ...sim.networks.result import NetworkRun
from ...sim.networks.tables import SERVED
from .. import style
from ..style import Width, house_style, key, plain
from .axes import plain_log_ticks, shown_values, value_label
from .findings import check_network_run, leader_of, nodes_under, problem_of, results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: More nodes than this get a wider figure, and more than these for each inch of it go unnamed.
_FEW, _NAMES_PER_INCH = 30, 9
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0))
_ACCENT, _ITSELF, _OFF_SCALE = "#D55E00", "0.75", "#CC79A7"
_SINK: dict[str, Any] = {"marker": "*", "markersize": 11, "color": "k", "linestyle": ""}
_UNSERVED: dict[str, Any] = {"marker": "x", "markersize": 5, "color": _ACCENT, "linestyle": ""}
_TIE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8}


@house_style
def plot_partners(run: NetworkRun, policy: str | None = None, *, width: Width = None) -> "Figure":
    """A map of the nodes, with a line between partners. A network from a log gets the matrix of its links instead.

    Args:
        run: From `simulate_network` or `load_network`.
        policy: The name of the policy whose pairing is drawn. By default, the best one that relays.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). The default is 4.8 for up to 30 nodes,
            and "page" for more.

    Returns:
        A matplotlib `Figure`, to change or to save.
    """
    check_network_run(run, "plot_partners")
    policy = leader_of(results(run), run.info["headline"]) if policy is None else policy
    nodes = nodes_under(run, policy)
    size = style.inches(width, style.SINGLE if len(nodes) <= _FEW else style.WIDTHS["page"])
    figure, (panel,) = style.new_figure(size, 0.84 * size)
    draw = _draw_matrix if run.info["network"]["positions"] is None else _draw_map
    entries = draw(figure, panel, run, nodes, len(nodes) <= _NAMES_PER_INCH * size)
    style.add_legend(figure, entries, plain(f"The best pairing under {policy}"), handlelength=1.5)
    return figure


def _draw_map(
    figure: "Figure", panel: "Axes", run: NetworkRun, nodes: pd.DataFrame, named: bool
) -> list[Any]:
    """Heights are left out, and nodes on a line have a y of 0. A node's colour is its rate, or its power."""
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LogNorm, Normalize

    network, crowded = run.info["network"], len(nodes) > 100
    places = {name: (*point, 0.0)[:2] for name, point in (network["positions"] or {}).items()}
    x, y = np.array([places[name] for name in nodes.index]).T
    first = nodes[nodes["partner"].notna() & (nodes["user"] == 1)]
    ties = [(places[str(node)], places[partner]) for node, partner in first["partner"].items()]
    panel.add_collection(LineCollection(ties, colors=_TIE["color"], linewidths=0.4 if crowded else 0.8))
    panel.plot(*places[network["sink"]], **_SINK, zorder=4)
    entries = [key("sink", **_SINK), *([key("partners", **_TIE)] if ties else [])]

    of_power = run.info["headline"] == WEIGHTED_POWER
    values = shown_values(nodes, run.info, of_power).to_numpy()
    served, paired = nodes[SERVED].to_numpy(), nodes["partner"].notna().to_numpy()
    low, high = _colour_range(values[served].astype(np.float64))
    norm = LogNorm(low, high) if 0 < 10 * low < high else Normalize(low, high)
    for marker, label, where in (("o", "paired", served & paired), ("s", "alone", served & ~paired)):
        if where.any():
            look: dict[str, Any] = {
                "s": 16 if crowded else 38,
                "cmap": colormaps["viridis"].with_extremes(over=_OFF_SCALE),
                "edgecolors": "k",
                "linewidths": 0.4,
                "zorder": 3,
            }
            dots = panel.scatter(x[where], y[where], c=values[where], marker=marker, norm=norm, **look)
        if where.any() and not paired[served].all():
            entries.append(key(label, marker=marker, color="k", markerfacecolor="w", linestyle=""))
    if served.any():
        extend = "max" if values[served].max() > high else "neither"
        bar = figure.colorbar(dots, label=value_label(run.info, of_power), shrink=0.8, extend=extend)
        if isinstance(norm, LogNorm):
            plain_log_ticks(bar.ax.yaxis, low, high)
    if not served.all():
        panel.plot(x[~served], y[~served], **_UNSERVED, zorder=3)
        entries.append(key("not served", **_UNSERVED))
    if named:
        _name_nodes(panel, places, nodes["partner"].dropna().to_dict(), figure.get_figwidth())
    panel.set(xlabel="x (m)", ylabel="y (m)")
    panel.set_aspect("equal", adjustable="datalim")
    panel.margins(0.11 if named else 0.05)
    return entries


def _colour_range(values: Array) -> tuple[float, float]:
    """The ends of the colour scale. It stops short of outliers, by Tukey's rule on the values' logarithms.

    It spans at least a fifth of its top, so that values which differ only by chance look alike.
    """
    if not (positive := values[values > 0]).size:
        return 0.0, 1.0
    lower, upper = np.quantile(positive, [0.25, 0.75])
    high = float(positive[positive <= 1.25 * upper * (upper / lower) ** 1.5].max())
    return min(float(values.min()), 0.8 * high), high


def _name_nodes(
    panel: "Axes", places: Mapping[str, Sequence[float]], partners: Mapping[Any, str], inches: float
) -> None:
    """Each name takes the side of its node that has the most room, and if it can, one away from the partner."""
    size, points = 7 if len(places) <= _FEW else 6, np.array(list(places.values()))
    # The nodes fill about 60% of the figure. From here on, lengths are in printer's points.
    points = points * 0.6 * 72 * inches / np.ptp(points, axis=0).max()
    centres, half_sizes = points, np.full_like(points, 3.0)
    for (name, place), point in zip(places.items(), points, strict=True):
        half_size = np.array([0.32 * size * len(name), 0.5 * size])
        ahead = np.subtract(places[partners[name]], place) if name in partners else np.array([0, -1])
        sides = sorted(_SIDES, key=lambda side: (bool(side[0]), np.dot(side, ahead)))
        offsets = np.array(sides) * (half_size + 4.5)
        gaps = np.abs(point + offsets[:, None] - centres) - half_sizes - half_size
        offset = offsets[np.minimum(gaps.max(axis=2).min(axis=1), 0).argmax()]
        centres, half_sizes = np.vstack([centres, point + offset]), np.vstack([half_sizes, half_size])
        look: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": size, "zorder": 5}
        panel.annotate(plain(name), (place[0], place[1]), tuple(offset), textcoords="offset points", **look)


def _draw_matrix(
    figure: "Figure", panel: "Axes", run: NetworkRun, nodes: pd.DataFrame, named: bool
) -> list[Any]:
    """The senders run down from the one that the sink hears best, and the sink is the first receiver."""
    from matplotlib.colors import ListedColormap

    order = list(nodes.sort_values(["gain", "rate"], ascending=False, kind="stable").index)
    receivers = [run.info["network"]["sink"], *order]
    gains = run.links.pivot(index="sender", columns="receiver", values="gain")
    problem = problem_of(run)
    noise = np.array([problem.noise[0], *np.full(len(order), problem.noise[1])])
    snr = gains.reindex(index=order, columns=receivers).to_numpy(dtype=float) * problem.radiable[0] / noise
    levels, diagonal = to_db(snr), np.eye(len(order), len(receivers), 1, dtype=bool)
    # The sink's column grows with the matrix, so that it stays in sight.
    sink_width = max(1, len(order) / 40)
    edges = np.append(0.5 - sink_width, np.arange(len(order) + 1) + 0.5)
    cells = panel.pcolormesh(edges, edges[1:], levels, cmap="YlGnBu", rasterized=True)
    figure.colorbar(cells, label="Mean SNR at the power budget (dB)", shrink=0.8)
    itself = np.where(diagonal, 0, np.nan)
    panel.pcolormesh(edges, edges[1:], itself, cmap=ListedColormap([_ITSELF]), rasterized=True)
    panel.axvline(0.5, color="k", linewidth=0.6)

    place = {name: number for number, name in enumerate(order, 1)}
    cell_points = 50 * figure.get_figwidth() / len(receivers)
    mark = float(np.clip(0.7 * cell_points, 2.5, 10))
    ring: dict[str, Any] = {"marker": "o", "color": _ACCENT, "markeredgecolor": "w", "linestyle": ""}
    partners = nodes["partner"].dropna()
    panel.plot(
        partners.map(place), partners.index.map(place), **ring, markersize=mark, markeredgewidth=mark / 8
    )
    entries = [key("partners", **ring, markersize=6)] if len(partners) else []
    if len(unserved := nodes.index[~nodes[SERVED]].map(place)):
        panel.plot([edges[:2].mean()] * len(unserved), unserved, **style.but(_UNSERVED, markersize=mark))
        entries.append(key("not served", **_UNSERVED))
    square: dict[str, Any] = {"marker": "s", "markersize": 6, "color": "0.5", "linestyle": ""}
    if np.isnan(levels[~diagonal]).any():
        entries.append(key("never heard", **square, markerfacecolor="w"))
    entries.append(key("same node", **square, markerfacecolor=_ITSELF))

    shown = order if named else order[:: -(-len(order) // 25)][1:]
    ticks, labels = [place[name] for name in shown], [plain(name) for name in shown]
    upright = len(order) <= 12 and max(map(len, receivers)) <= 4
    sink_label = plain(("\n" if upright else " ").join(dict.fromkeys(["sink", receivers[0]])))
    panel.set_xticks([edges[:2].mean(), *ticks], [sink_label, *labels], rotation=0 if upright else 90)
    panel.set_yticks(ticks, labels)
    panel.tick_params(labelsize=8 if len(order) <= _FEW else 6, length=2)
    panel.set(xlabel="Receiver", ylabel="Sender, by its gain to the sink", ylim=(edges[-1], 0.5))
    panel.grid(visible=False)
    panel.spines[["top", "right"]].set_visible(True)
    return entries
