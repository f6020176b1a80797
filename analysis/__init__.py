"""What it means: loading runs, comparisons, regions and figures."""

from ..sim.run import load_run
from ..sim.sweeps.result import load_sweep
from .paper.case4 import case4_loss
from .paper.reproduce import reproduce_paper
from .policy_picture import plot_policy
from .regions.regions import rate_regions
from .regions.result import Regions, load_regions, plot_regions
from .runs.comparisons import paired_gains, running_averages, verdict
from .runs.figures import plot_comparison, plot_convergence, plot_power
from .runs.learning import plot_learning
from .savings import power_savings
from .sweeps.figure import plot_sweep
from .sweeps.goodput_delay import plot_goodput_delay

__all__ = [
    "Regions",
    "case4_loss",
    "load_regions",
    "load_run",
    "load_sweep",
    "paired_gains",
    "plot_comparison",
    "plot_convergence",
    "plot_goodput_delay",
    "plot_learning",
    "plot_policy",
    "plot_power",
    "plot_regions",
    "plot_sweep",
    "power_savings",
    "rate_regions",
    "reproduce_paper",
    "running_averages",
    "verdict",
]
