"""What the transmitters do: rate formulas, policies, their solvers and their files."""

from .allocation import Lottery, TimeShare
from .files import load_policy
from .protocol import Policy
from .rates import LinkSnr, Powers, bounds, case
from .schemes.scheme import Mode, Scheme
from .solution import Certificate, Solution
from .solver import solve
from .tables.subgradient import SubgradientSolution, solve_subgradient
from .tables.table import TablePolicy, policy_table

__all__ = [
    "Certificate",
    "LinkSnr",
    "Lottery",
    "Mode",
    "Policy",
    "Powers",
    "Scheme",
    "Solution",
    "SubgradientSolution",
    "TablePolicy",
    "TimeShare",
    "bounds",
    "case",
    "load_policy",
    "policy_table",
    "solve",
    "solve_subgradient",
]
