from .networks.result import NetworkRun as NetworkRun
from .networks.runner import simulate_network as simulate_network
from .run import Run as Run
from .scenario import Scenario as Scenario
from .scenario import load_scenario as load_scenario
from .simulation import simulate as simulate
from .sweeps.result import Sweep as Sweep
from .sweeps.runner import sweep as sweep
