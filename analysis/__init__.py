"""What it means: loading runs, comparisons, regions and figures."""

from ..sim.run import load_run
from .comparisons import paired_gains, running_averages, verdict
from .figures import plot_comparison, plot_convergence, plot_power

__all__ = [
    "load_run",
    "paired_gains",
    "plot_comparison",
    "plot_convergence",
    "plot_power",
    "running_averages",
    "verdict",
]
