"""What happens over time: SimPy processes, tallies, scenarios, run files and sweeps."""

from .run import Run
from .scenario import Scenario, load_scenario
from .simulation import simulate

__all__ = ["Run", "Scenario", "load_scenario", "simulate"]
