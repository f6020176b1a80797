"""What happens over time: SimPy processes, tallies, scenarios, run files and sweeps."""

from .run import Run
from .scenario import Scenario, load_scenario
from .simulation import simulate
from .sweeps.result import Sweep
from .sweeps.runner import sweep

__all__ = ["Run", "Scenario", "Sweep", "load_scenario", "simulate", "sweep"]
