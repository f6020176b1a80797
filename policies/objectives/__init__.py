"""What is optimised. Each objective is one class, which everything else asks."""

from .goal import Goal
from .least_power import LeastPower
from .max_min import MaxMin
from .outage import LeastOutage
from .weighted import WeightedRate

#: The class for each value of the key `objective`.
OBJECTIVES: dict[str, type[Goal]] = {
    "weighted": WeightedRate,
    "max-min": MaxMin,
    "outage": LeastOutage,
    "least-power": LeastPower,
}
