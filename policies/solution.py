"""A solved policy: its rule, what it was solved for, and the evidence that it is optimal.

A rule is how a policy chooses its powers. `goal.headline` names the metric that is optimised. The floors are the
least ergodic rates that the users must get (`min_rate`). `Tabulated` prints an object from the tables that its
`_overview` yields, and `figure`, `power` and `share` format their cells.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ..common.display.cells import figure, power, share
from ..common.display.markup import Tabulated
from ..common.display.report import Report, TextTable
from ..common.storage import PathLike, Sources
from .allocation import Allocation
from .formulas.formula import RateFormula
from .formulas.meter import OUTAGE
from .objectives.goal import POWERS
from .problem import Problem
from .rates import LinkSnr, Pair
from .rule import Rule


@dataclass(frozen=True)
class Certificate:
    """How far a policy's objective can be from the best of its kind.

    For a continuous law, the bound and the gap concern its quadrature rule.

    Attributes:
        converged: Whether the gap is within the solver's tolerance or, with no gap, whether the search ended
            normally.
        upper_bound: A value of the dual, which no policy of the kind can beat. It is in bit/s/Hz. Under
            the objective "outage" it is a share of blocks served, and under "least-power" the least weighted power.
            It is None for "cooperation", and for "none" where that simply sends its budgets.
        gap: The relative distance from the policy's value to that bound, or None.
        integration_error: An estimate of the distance from the value on the quadrature rule to that on the law
            itself, in the objective's unit. It is 0 for a finite law.
        complete: False if the bound covers only the policies that the solver searched.
        floor_share: The share of `min_rate` that the policy meets. If that is under 1, it is what was maximised,
            and what `gap` concerns.
    """

    converged: bool
    upper_bound: float | None = None
    gap: float | None = None
    integration_error: float = 0.0
    complete: bool = True
    floor_share: float = 1.0


@dataclass(frozen=True, repr=False)
class Solution(Tabulated):
    """A policy from `solve` or `load_policy`.

    Attributes:
        name: Its kind, such as "joint", which is what tables and figures call it.
        rule: How it chooses its powers.
        problem: The objective, radio, budgets and noise that it was solved for.
        analytical: Each metric's expectation under the law that it was solved for. Rates are in bit/s/Hz.
        certificate: The evidence that it is the best of its kind.
        sources: The file that it was read from, if any, which no run may replace.
        in_watts: Whether its powers were asked for in an absolute unit, such as dBm, and so are known to be watts.
    """

    name: str
    rule: Rule
    problem: Problem
    analytical: Mapping[str, float]
    certificate: Certificate
    sources: Sources = field(default=frozenset(), compare=False, kw_only=True)
    in_watts: bool = field(default=False, compare=False, kw_only=True)

    def __repr__(self) -> str:
        metric = self.problem.goal.headline
        unit = " bit/s/Hz" * metric.endswith("rate")
        return f"<Solution {self.name!r}: {metric.replace('_', ' ')} {self.analytical[metric]:.7g}{unit}>"

    def _overview(self) -> Report:
        goal, certificate = self.problem.goal, self.certificate
        leading = dict.fromkeys([goal.headline, OUTAGE] if goal.target else [goal.headline])
        rows = [[name, value_cell(self, name)] for name in (*leading, "rate1", "rate2", "power1", "power2")]
        rows.append(["converged", "yes" if certificate.converged else "NO"])
        rows.append(["relative gap", figure(certificate.gap, ".0e")])
        if not certificate.complete:
            rows.append(["certificate", "not complete"])
        if any(goal.floors):
            rows.append(["share of the floors", share(certificate.floor_share)])
        yield TextTable("Analytical values, with rates in bit/s/Hz", ["", self.name], rows)

    @property
    def weights(self) -> Pair:
        """The weights on the users' rates that it was solved for."""
        return self.problem.weights

    @property
    def power(self) -> Pair:
        """The two average budgets that it was solved for."""
        return self.problem.power

    @property
    def noise(self) -> tuple[float, float, float]:
        """The noise powers at the receiver, user 1 and user 2 that it was solved for."""
        return self.problem.noise

    @property
    def rate_formula(self) -> RateFormula:
        """How its signals become rates."""
        return self.rule.rate_formula

    def allocate(self, snr: LinkSnr) -> Allocation:
        """Choose the powers for any states.

        Args:
            snr: The four links' gains, already divided by the noise. Each is a number, or one for each block.

        Returns:
            `Powers` with an entry for each block. Where states tie, or the radio needs slots, it is a `TimeShare`.
        """
        return self.rule.allocate(LinkSnr.checked(snr))

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write a Parquet file from which `load_policy` restores this policy exactly.

        Args:
            path: The file to write.
            force: Whether to replace a policy that is already saved there. By default that is refused.
        """
        self.rule.write(path, self._about(), force)

    def _about(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "problem": self.problem.model_dump(),
            "analytical": dict(self.analytical),
            "certificate": asdict(self.certificate),
            "in_watts": self.in_watts,
        }


def value_cell(solution: Solution, metric: str) -> str:
    """An analytical value, as tables print it."""
    watts = solution.in_watts and metric in POWERS
    return power(solution.analytical[metric], watts, "#.7g", adds_up=solution.problem.goal.adds_powers)
