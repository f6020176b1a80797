"""The figures that are saved with a network."""

from functools import partial
from typing import TYPE_CHECKING

from ...common.errors import InputError
from ...sim.networks.result import PARTNERS, RATES, NetworkRun
from ...sim.sweeps.result import Sweep, called
from ..figure_files import Plots
from ..style import Width
from .distribution import draw_distribution
from .findings import check_network_run
from .partners import plot_partners
from .rates import draw_node_rates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_node_rates(result: NetworkRun | Sweep, *, width: Width = None) -> "Figure":
    """Each node's rate under each policy or, for a sweep, the distribution of the rates over its deployments.

    Under the objective "least-power", it shows powers in place of rates.

    Args:
        result: One network, from `simulate_network` or `load_network`, or a sweep of networks.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). The default is 4.8 for up to 20 nodes
            or one panel, and "page" for more.

    Returns:
        A matplotlib `Figure`, to change or to save.
    """
    if isinstance(result, Sweep):
        if result.nodes is None:
            raise InputError(f"{called(result)} has no finished network to draw")
        return draw_distribution(result, width)
    check_network_run(result, "plot_node_rates")
    return draw_node_rates(result, width)


def network_plots(run: NetworkRun, width: Width = None) -> Plots:
    return {
        PARTNERS: partial(plot_partners, run, width=width),
        RATES: partial(plot_node_rates, run, width=width),
    }
