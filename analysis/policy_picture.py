"""A picture of a policy: its powers and cases over two gains, with the other two fixed."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import InputError, suggest
from ..common.link_budget import has_absolute_power
from ..common.quantities import level
from ..policies.allocation import mean_powers
from ..policies.problem import Levels
from ..policies.protocol import Policy, checked_allocation
from ..policies.rates import LinkSnr, Powers, case
from ..policies.tables.table import noise_for
from ..sim.scenario import Scenario
from ..traces.gains import LINKS, Gains
from .style import WIDTHS, Width, house_style, inches, new_figure, plain
from .wording import MILLIWATTS, symbol

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROLES = ("direct", "to partner", "common")
_CASES = ("1: both relay", "2: user 1 relays", "3: user 2 relays", "4: neither relays")
_CASE_COLOURS = ("#FFFFFF", "#F0D890", "#56B4E9", "#55556A")


@house_style
def plot_policy(
    policy: Policy | str,
    *,
    scenario: Scenario | None = None,
    noise: Levels | None = None,
    width: Width = None,
    **gains: ArrayLike,
) -> "Figure":
    """The six powers, and Proposition 1's cases, over a grid of two links' gains.

    Blank cells get no power, and a state that shares its time shows its mean powers.

    A table of powers can be drawn only over gains that it lists, and the online policy not at all, since it depends
    on the past.

    Args:
        policy: A solved policy, one of your own, or a name such as "joint".
        scenario: The `Scenario` for which to solve a policy that is given by its name. Default none.
        noise: The noise power at the receiver, user 1 and user 2, or one for all: linear, or as text such as "-90
            dBm". By default, the policy's own.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). Default "page".
        **gains: All of `h10`, `h20`, `h12` and `h21`. Two are rising sequences of power gains, the first for the
            horizontal axis, which is logarithmic if the sequence is geometric. Each of the others is one gain, or
            the name of a link to follow. A gain is linear, or as text such as "-3 dB".

    Returns:
        A matplotlib `Figure`, to change or to save.

    >>> from coopmac.policies import solve
    >>> from coopmac.traces import Channel, Discrete
    >>> joint = solve(Channel(*[Discrete([0.5, 2])] * 4))
    >>> figure = plot_policy(joint, h10=np.linspace(0, 2), h20=np.linspace(0, 2), h12=1, h21="h12")
    """
    from matplotlib.colors import ListedColormap, Normalize
    from matplotlib.patches import Patch

    if isinstance(policy, str) != isinstance(scenario, Scenario):
        raise InputError(
            "give either a policy's name with scenario=, which it is solved for, or a policy alone"
        )
    if isinstance(policy, str) and scenario is not None:
        policy = scenario.solve(policy)
    if not isinstance(policy, Policy):
        raise InputError(
            f"{policy!r:.60} is not a policy: one comes from solve, or has `name` and `allocate`"
        )
    swept, grid = _grid(gains)
    snr = LinkSnr.of(grid, noise_for(policy, noise))
    powers = np.array(mean_powers(checked_allocation(policy.name, policy.allocate, snr)))
    unit = "linear"
    if getattr(policy, "in_watts", False) or has_absolute_power({"noise": noise}):
        powers, unit = MILLIWATTS * powers, "mW"

    upright = (size := inches(width, WIDTHS["page"])) < 6
    shape = (2.0 * size, 4, 2) if upright else (0.52 * size, 2, 4)
    figure, panels = new_figure(size, *shape)
    panels = panels[::2] + panels[1::2] if upright else panels
    for user, (*row, _) in enumerate((panels[:4], panels[4:])):
        parts = slice(3 * user, 3 * user + 3)
        scale = Normalize(0, powers[parts].max() or 1)
        for axes, name, role, power in zip(row, Powers._fields[parts], _ROLES, powers[parts], strict=True):
            mesh = _paint(axes, swept, np.ma.masked_equal(power, 0), cmap=_light_to_dark(), norm=scale)
            axes.set_title(f"{symbol(name)}: {role}", fontsize="medium")
            if not power.any():
                axes.text(0.5, 0.5, "unused", color="0.4", ha="center", va="center", transform=axes.transAxes)
        placement: dict[str, Any] = {"location": "top", "aspect": 12} if upright else {"location": "right"}
        figure.colorbar(mesh, ax=row, label=f"Power of user {user + 1} ({unit})", pad=0.02, **placement)

    _paint(panels[3], swept, case(snr), cmap=ListedColormap(_CASE_COLOURS), vmin=0.5, vmax=4.5)
    panels[3].set_title("Case", fontsize="medium")
    panels[7].set_axis_off()
    keys = [Patch(facecolor=colour, edgecolor="0.3") for colour in _CASE_COLOURS]
    panels[7].legend(keys, _CASES, loc="center", handlelength=1.2)
    fixed = (
        f"{symbol(link)} = {symbol(given) if given in LINKS else plain(given)}"
        if isinstance(given, str)
        else f"{symbol(link)} = {getattr(grid, link)[0]:.4g}"
        for link, given in gains.items()
        if link not in swept
    )
    figure.suptitle(f"{plain(policy.name)}, at {' and '.join(fixed)}")
    return figure


def _grid(gains: Mapping[str, Any]) -> tuple[dict[str, Array], Gains]:
    """The two swept links' values, and all four gains at each point, with the first link changing fastest."""
    for link in gains:
        if link not in LINKS:
            raise InputError(f"there is no link {link!r}; {suggest(link, LINKS)}")
    swept = {link: _rising(link, given) for link, given in gains.items() if np.ndim(given)}
    if len(gains) != len(LINKS) or len(swept) != 2:
        raise InputError(
            "give all four of h10, h20, h12 and h21: two as sequences of gains, and the others as levels"
        )
    columns = {link: mesh.ravel() for link, mesh in zip(swept, np.meshgrid(*swept.values()), strict=True)}
    copies = {link: given for link, given in gains.items() if isinstance(given, str) and given in LINKS}
    size = len(next(iter(columns.values())))
    for link in gains.keys() - swept.keys() - copies.keys():
        columns[link] = np.full(size, level(gains[link], link))
    for link, other in copies.items():
        if other in copies:
            raise InputError(f"{link} follows {other}, which has no gains of its own; name a link that has")
        columns[link] = columns[other]
    return swept, Gains(**columns)


def _rising(link: str, given: Any) -> Array:
    values = np.array([level(value, link) for value in given])
    if len(values) < 2 or np.diff(values).min() <= 0:
        raise InputError(f"{link} must have at least two gains, in rising order")
    return values


def _paint(axes: "Axes", swept: Mapping[str, Array], values: Any, **colours: Any) -> Any:
    """Fill a cell around each point of the grid."""
    edges = []
    for side, (link, gains) in zip("xy", swept.items(), strict=True):
        geometric = (
            len(gains) > 2 and gains[0] > 0 and np.allclose(gains[1:] / gains[:-1], gains[1] / gains[0])
        )
        even = np.log(gains) if geometric else gains
        padded = np.pad(even, 1, mode="reflect", reflect_type="odd")
        middles = (padded[:-1] + padded[1:]) / 2
        edges.append(np.exp(middles) if geometric else np.maximum(middles, 0))
        axes.set(**{f"{side}scale": "log" if geometric else "linear", f"{side}label": f"Gain {symbol(link)}"})
        if not geometric:
            axes.locator_params("x" if side == "x" else "y", nbins=4)
    axes.grid(visible=False)
    axes.spines[:].set_visible(True)
    return axes.pcolormesh(*edges, values.reshape(len(edges[1]) - 1, -1), rasterized=True, **colours)


def _light_to_dark() -> Any:
    """Darker for more power, in greyscale too, and never as light as the blank of no power."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    return ListedColormap(colormaps["viridis"](np.linspace(0.95, 0, 256)))
