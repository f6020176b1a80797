"""The loaders of saved results, which this package offers too. A lazy name must come from within its package."""

from ..sim.run import load_run
from ..sim.sweeps.result import load_sweep

__all__ = ["load_run", "load_sweep"]
