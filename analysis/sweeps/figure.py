"""A sweep's figure: the objective against a swept key, with a panel for each value of the other keys."""

from collections.abc import Sequence
from itertools import cycle, product
from textwrap import fill
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...common.errors import InputError, suggest, warn
from ...policies.formulas.meter import OUTAGE
from ...sim.sweeps.grid import Axis, steps
from ...sim.sweeps.result import Sweep, called, grid_of
from .. import style
from ..outage_axis import NONE_SEEN, arrow, outage_limits
from ..style import BOUND_LOOK, SINGLE, WIDTHS, Width, house_style, key, plain
from ..wording import BOUND, FITTED_BOUND, axis_scale, titled
from .curves import ERGODIC, FAINT, SIGNS, Curve, predicts, steps_of
from .scales import scale_of, step_words
from .tables import bound_label, bounds, check_sweep, headline_metrics, marked, metric_label, power_unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 24
_VALUES = ("analytical", "empirical", "ci_low", "ci_high")
#: For a bound at points that no line joins.
_LONE_BOUND: dict[str, Any] = {"marker": "_", "markersize": 30, "linestyle": ""}
#: For the values of a key that shares a panel.
_LINES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (6, 1.2, 1, 1.2)), (0, (3, 1, 1, 1, 1, 1)), (0, (9, 3)))


@house_style
def plot_sweep(
    sweep: Sweep,
    metric: str | Sequence[str] | None = None,
    x: str | None = None,
    *,
    overlay: str | None = None,
    width: Width = None,
) -> "Figure":
    """Each policy's results against a swept key: theory as lines, and simulation as markers.

    Where theory does not predict the simulation, as with stale feedback, the policy's line joins its markers, and
    the analytical one is faint. A ring marks a policy that overspent a budget, and a cross one that misses its
    floors.

    The horizontal axis is in the unit that the values were written in, and is logarithmic if they grow by factors.
    Text, lists and tables are shown side by side, with error bars. There may be up to 24 panels.

    Outage has a logarithmic axis, which follows theory down to 1e-6, and simulation as far as it goes. Where a
    simulation met no outage, an arrow points down from its 95% limit. Where theory gives none, a 0 stands at the
    foot of the panel.

    Args:
        sweep: A sweep, from `sweep` or `load_sweep`.
        metric: A metric's name, or a list of them. By default: the objective with its cut-set bound, any outage,
            and each user's goodput or throughput if there is one.
        x: The swept key along the horizontal axis. By default, the numeric key that has the most values.
        overlay: A swept key whose values, at most six, share a panel. By default, each value of every key but `x`
            has a panel of its own.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). The default is 4.8 for one panel, and
            "page" for more.

    Returns:
        A matplotlib `Figure`, to change or to save.
    """
    check_sweep(sweep, "plot_sweep")
    metrics, axes = _chosen_metrics(sweep, metric), list(grid_of(sweep).axes)
    shared = overlaid_axis(axes, overlay, x)
    power_unit = power_unit_of(sweep)
    scale = scale_of(*_chosen_axis([axis for axis in axes if axis is not shared], x), power_unit)
    others = [axis for axis in axes if axis is not scale.axis and axis is not shared]
    facets = list(product(*(range(steps(axis)) for axis in others)))
    if len(facets) > (most := max(MOST_PANELS // len(metrics), 1)):
        warn(f"the figure shows the first {most} of {len(facets)} settings; the summary has them all")
        facets = facets[:most]
    figure, panels, letters = sweep_panels(len(facets), len(metrics), width)

    table, limits = marked(sweep), bounds(sweep)
    table = table[table["metric"].isin(metrics)]
    factors = [axis_scale(sweep.info, name) for name in table["metric"]]
    table = table.assign(**{name: table[name] * factors for name in _VALUES})
    looks = style.styles(list(table["policy"].unique()))
    lines = _LINES[: steps(shared)] if shared else ()
    layers: list[dict[str, Any]] = [{"linestyle": line} for line in lines] or [{}]
    for panel, (facet, name) in zip(panels, product(facets, metrics), strict=True):
        everywhere = table[table["metric"] == name]
        if name == OUTAGE:
            panel.set(yscale="log", ylim=outage_limits(everywhere))
        for step, layer in enumerate(layers):
            here = rows_at(everywhere, [*others, shared], [*facet, step])
            limit = rows_at(limits[limits["metric"] == name], [*others, shared], [*facet, step])
            for number, (policy, look) in enumerate(looks.items()):
                place = (number * len(layers) + step + 0.5) / (len(looks) * len(layers)) - 0.5
                curve = Curve.of(here[here["policy"] == policy], scale, 0 if scale.numeric else 0.5 * place)
                curve.draw(panel, plain(policy), look | layer, name, marked=bool(shared))
            if len(limit):
                curve = Curve.of(
                    limit.assign(analytical=axis_scale(sweep.info, name) * limit["shown"]), scale
                )
                bound_look: dict[str, Any] = BOUND_LOOK | layer | ({} if curve.joined else _LONE_BOUND)
                panel.plot(curve.x, curve.rows["analytical"], **bound_look, label=bound_label(sweep))
        scale.apply(panel, letters)
        if "delay" in name:
            _widen_for_delays(panel, everywhere["empirical"])
        panel.set_ylabel(fill(metric_label(sweep, name), int(0.8 * letters) + 2))
        panel.tick_params(labelleft=True)
        setting = (step_words(axis, step, power_unit) for axis, step in zip(others, facet, strict=True))
        panel.set_title(fill(plain(titled(", ".join(setting))), letters))
    values = [plain(step_words(shared, step, power_unit)) for step in range(len(layers))] if shared else []
    joined = scale.numeric and len(scale.positions) > 1
    _add_legend(figure, looks, table, values, joined, sweep.info.get("deployments"))
    return figure


def overlaid_axis(axes: Sequence[Axis], overlay: str | None, x: str | None = None) -> Axis:
    if overlay is None:
        return {}
    axis = _owner(axes, overlay)
    if len(axes) < 2 or x in axis:
        raise InputError(f"{overlay} cannot be overlaid, because it runs along the horizontal axis")
    if steps(axis) > len(_LINES):
        raise InputError(f"{overlay} has {steps(axis)} values, and at most {len(_LINES)} can share a panel")
    return axis


def sweep_panels(facets: int, metrics: int, width: Width) -> "tuple[Figure, list[Axes], int]":
    """A figure, its panels, and about how many letters fit across one. A metric's panels share their scale."""
    count = facets * metrics
    size = style.inches(width, SINGLE if count == 1 else WIDTHS["page"])
    columns = style.columns_within(size, metrics if metrics > 1 else 2 if count == 4 else min(count, 3))
    rows, across = -(-count // columns), size / columns
    figure, panels = style.new_figure(size, rows * (0.65 + 0.5 * across), rows, columns)
    for number in range(metrics, count):
        panels[number].sharey(panels[number % metrics])
    for panel in panels[count:]:
        panel.remove()
    return figure, panels[:count], int(15 * (across - 0.4))


def rows_at(rows: pd.DataFrame, axes: Sequence[Axis], place: Sequence[int]) -> pd.DataFrame:
    """The rows that are at this step along each of these axes."""
    for axis, step in zip(axes, place, strict=True):
        rows = rows[steps_of(rows, axis) == step]
    return rows


def _widen_for_delays(panel: "Axes", delays: "pd.Series[float]") -> None:
    """Delays that span decades get a log scale, which an interval that reaches 0 must not stretch."""
    if delays.max() > 30 * delays.min():
        panel.set_yscale("log")
        panel.set_ylim(delays.min() / 2, delays.max() * 2)
        panel.yaxis.set_major_formatter("{x:g}")


def _chosen_metrics(sweep: Sweep, metric: str | Sequence[str] | None) -> list[str]:
    if sweep.summary.empty:
        raise InputError(f"{called(sweep)} has no finished point to draw")
    metrics = [metric] if isinstance(metric, str) else list(metric or headline_metrics(sweep))
    known = list(sweep.summary["metric"].unique())
    for name in metrics:
        if name not in known:
            raise InputError(f"this sweep has no metric {name!r}; {suggest(name, known)}")
    return metrics


def _chosen_axis(axes: Sequence[Axis], x: str | None) -> tuple[Axis, str | None]:
    def merit(name: str) -> tuple[bool, bool, int]:
        axis = _owner(axes, name)
        return steps(axis) > 1, scale_of(axis, name).numeric, steps(axis)

    if x is None:
        x = max((name for axis in axes for name in axis), key=merit, default=None)
    return ({}, None) if x is None else (_owner(axes, x), x)


def _owner(axes: Sequence[Axis], name: str) -> Axis:
    owners = {swept: axis for axis in axes for swept in axis}
    if name not in owners:
        raise InputError(f"{name!r} was not swept; {suggest(name, owners) if owners else 'no key was'}")
    return owners[name]


def _add_legend(
    figure: "Figure",
    looks: dict[str, dict[str, Any]],
    rows: pd.DataFrame,
    values: list[str],
    joined: bool,
    deployments: int | None,
) -> None:
    """The policies, the bound, the overlaid `values`, and whatever signs were drawn."""
    simulated = rows["empirical"].notna().any()
    drawn = {line.get_label() for axes in figure.axes for line in axes.lines}
    only = {"linestyle": ""} if values or not joined else {} if simulated else {"marker": ""}
    entries = [key(plain(policy), **look | only) for policy, look in looks.items()]
    entries += [key(bound, **BOUND_LOOK) for bound in (BOUND, FITTED_BOUND) if bound in drawn]
    entries += [
        key(value, color="0.55", linewidth=1.6, linestyle=line) for value, line in zip(values, cycle(_LINES))
    ]
    signs = SIGNS | {NONE_SEEN: SIGNS[NONE_SEEN] | arrow() | {"markersize": 10}}
    entries += [key(sign, **look) for sign, look in signs.items() if sign in drawn]
    ergodic = rows[rows["metric"].isin(ERGODIC)]
    note = "Markers: simulated, with 95% intervals." if simulated else "Analytical values."
    theory = "on the fitted part" if (ergodic["verdict"] == "held out").any() else "with perfect knowledge"
    if not predicts(ergodic):
        entries.append(key(theory, color="0.4", **FAINT))
    elif simulated and len(ergodic):
        which = "" if len(ergodic) == len(rows) else ", for ergodic metrics"
        note = f"Lines: analytical{which}. {note}"
    elif ergodic["verdict"].isin(["reference", "held out"]).any():
        note = f"Analytical values, {theory}."
    if deployments:
        note += f" Means and intervals are across {deployments:,} deployments."
    style.add_legend(figure, entries, note)
