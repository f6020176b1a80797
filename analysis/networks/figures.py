"""The figures that are saved with a network."""

from functools import partial
from typing import TYPE_CHECKING

from ...sim.networks.result import NetworkRun
from ..figure_files import Plots
from ..style import Width
from .findings import check_network_run
from .partners import plot_partners
from .rates import draw_node_rates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_node_rates(result: NetworkRun, *, width: Width = None) -> "Figure":
    """Each node's rate under each policy. Under the objective "least-power", it is each node's power.

    Args:
        result: One network, from `simulate_network` or `load_network`.
        width: In inches from 3 to 20, or "column" (3.5) or "page" (7.16). The default is 4.8 for up to 20 nodes,
            and "page" for more.

    Returns:
        A matplotlib `Figure`, to change or to save.
    """
    check_network_run(result, "plot_node_rates")
    return draw_node_rates(result, width)


def network_plots(run: NetworkRun, width: Width = None) -> Plots:
    return {
        "partners": partial(plot_partners, run, width=width),
        "rates": partial(plot_node_rates, run, width=width),
    }
