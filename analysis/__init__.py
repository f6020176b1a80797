"""What it means: loading runs, comparisons, regions and figures."""

from ..sim.run import load_run
from ..sim.sweep_result import load_sweep
from .comparisons import paired_gains, running_averages, verdict
from .figures import plot_comparison, plot_convergence, plot_power
from .learning import plot_learning
from .paper import reproduce_paper
from .paper_case4 import case4_loss
from .policy_picture import plot_policy
from .region_figure import plot_regions
from .regions import Regions, load_regions, rate_regions
from .sweeps import plot_sweep

__all__ = [
    "Regions",
    "case4_loss",
    "load_regions",
    "load_run",
    "load_sweep",
    "paired_gains",
    "plot_comparison",
    "plot_convergence",
    "plot_learning",
    "plot_policy",
    "plot_power",
    "plot_regions",
    "plot_sweep",
    "rate_regions",
    "reproduce_paper",
    "running_averages",
    "verdict",
]
