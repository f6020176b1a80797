"""Goodput against decoding delay: the best that each policy reaches under each scheme."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

from ...common.errors import InputError
from ...sim.sweeps.result import Sweep, called
from .. import style
from ..style import SINGLE, WIDTHS, Width, house_style
from ..wording import RATE_UNIT
from .tables import check_sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCHEMES = {"frames": "Fixed frames", "adaptive": "Adaptive relaying"}
#: A longer delay earns a point on the curve if it raises the goodput by this factor.
_WORTHWHILE = 1.005


class _Point(NamedTuple):
    delay: float
    goodput: float
    over_budget: bool


@house_style
def plot_goodput_delay(*sweeps: Sweep, width: Width = None) -> "Figure":
    """Both users' goodput against their bits' mean decoding delay, with a panel for each scheme.

    A curve joins the points that no other beats in both, and a thin line carries its best goodput on to longer
    delays.

    Args:
        *sweeps: Sweeps over keys of `[protocol]`, all on one channel.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). The default is 4.8 for one scheme, and
            "page" for two.

    Returns:
        A matplotlib `Figure`, to change or to save.
    """
    found: defaultdict[tuple[str, str], list[_Point]] = defaultdict(list)
    for sweep in sweeps:
        check_sweep(sweep, "plot_goodput_delay")
        for scheme, policy, point in _points(sweep):
            found[scheme, policy].append(point)
    if not found:
        raise InputError("there is no goodput to draw; give sweeps of a scenario with [protocol]")
    curves = {key: _frontier(points) for key, points in found.items()}
    longest = max(curve[-1].delay for curve in curves.values())
    schemes = [scheme for scheme in _SCHEMES if any(scheme == used for used, _ in curves)]
    looks = style.styles(
        list(dict.fromkeys(policy for sweep in sweeps for policy in sweep.summary["policy"]))
    )

    size = style.inches(width, SINGLE if len(schemes) == 1 else WIDTHS["page"])
    rows = len(schemes) // (columns := style.columns_within(size, len(schemes)))
    height = rows * (0.7 + 0.5 * size / columns)
    figure, panels = style.new_figure(size, height, rows, columns, sharex=True, sharey=True)
    legend = {}
    for (policy, look), (scheme, panel) in product(looks.items(), zip(schemes, panels, strict=True)):
        if curve := curves.get((scheme, policy)):
            delay, goodput, over_budget = zip(*curve, strict=True)
            label = style.plain(policy) + (" (over budget)" if any(over_budget) else "")
            [legend[label]] = panel.plot(delay, goodput, **look, label=label)
            panel.hlines(goodput[-1], delay[-1], longest, color=look["color"], linewidth=0.6)
    for scheme, panel in zip(schemes, panels, strict=True):
        panel.set(xscale="log", xlabel="Mean decoding delay (s)", title=_SCHEMES[scheme])
        panel.xaxis.set_major_formatter("{x:g}")
        panel.tick_params(labelbottom=True)
    for panel in panels[::columns]:
        panel.set(ylabel=f"Sum goodput ({RATE_UNIT})", ylim=(0, None))
    style.add_legend(figure, list(legend.values()))
    return figure


def _points(sweep: Sweep) -> Iterator[tuple[str, str, _Point]]:
    """The scheme, the policy and its result, wherever it delivered something."""
    if others := [key for key in sweep.keys if key.partition(".")[0] != "protocol"]:
        raise InputError(
            f"{called(sweep)} varies {', '.join(others)}, so its points are no choices of one "
            "designer; sweep only keys of [protocol]"
        )
    for _, rows in sweep.summary.groupby([*sweep.keys, "policy"], sort=False):
        mean = dict(zip(rows["metric"], rows["empirical"], strict=True))
        if users := [user for user in (1, 2) if mean.get(f"goodput{user}", 0) > 0]:
            goodput = sum(mean[f"goodput{user}"] for user in users)
            waited = sum(mean[f"goodput{user}"] * mean[f"decoding_delay{user}"] for user in users)
            point = _Point(waited / goodput, goodput, bool(rows["over_budget"].any()))
            yield "frames" if "frames" in mean else "adaptive", rows["policy"].iloc[0], point


def _frontier(points: list[_Point]) -> list[_Point]:
    """In order of delay, the points with more goodput than those before them."""
    kept: list[_Point] = []
    for point in sorted(points, key=lambda point: (point.delay, -point.goodput)):
        if not kept or point.goodput > _WORTHWHILE * kept[-1].goodput:
            kept.append(point)
    return kept
