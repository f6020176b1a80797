"""What this package offers of `coopmac.sim`. A lazy name must come from within its package."""

from ..sim.networks.result import load_network
from ..sim.run import load_run
from ..sim.savings import power_savings
from ..sim.sweeps.result import load_sweep

__all__ = ["load_network", "load_run", "load_sweep", "power_savings"]
