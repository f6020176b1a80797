from .run import Run as Run
from .scenario import Scenario as Scenario
from .scenario import load_scenario as load_scenario
from .simulation import simulate as simulate
from .sweeps.result import Sweep as Sweep
from .sweeps.runner import sweep as sweep
