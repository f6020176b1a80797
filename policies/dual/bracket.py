"""The optimum, bracketed: the lowest bound that the probes of the dual give, and the best policies among them.

A probe is one evaluation of the dual, and holds the allocation that maximises the Lagrangian there. A policy is one
such allocation or, where fading states tie, a mixture of a few. A `Programme` is the objective, as a maximum.
"""

import math

import numpy as np

from ...common.arrays import Array
from ..response.multipliers import Multipliers
from .function import Dual, Probe
from .optimum import Optimum
from .programme import Programme

#: A share of the time that is too small to matter to any gap.
_DASH = 1e-11


class Bracket:
    """The best that one programme has seen of a dual.

    Attributes:
        dual: The function that is probed. Other brackets may share it, and then mix each other's probes.
        programme: The objective.
        bound: The dual's lowest value, which no policy can pass.
        single: The probe whose allocation achieves most by itself, if any meets the floors on the rates.
        shares: The best mixture, as a share of the time for each of the first so many probes.
    """

    def __init__(self, dual: Dual, programme: Programme) -> None:
        self.dual, self.programme = dual, programme
        self.bound, self._by_single, self._by_mixture = math.inf, -math.inf, -math.inf
        self._proof: Probe | None = None
        self.single: Probe | None = None
        self.shares: Array = np.empty(0)
        self._preferred = self.shares, -math.inf

    def probe(self, m: Multipliers) -> tuple[Probe, float]:
        """Evaluate the dual. Return the probe, and the dual's value there."""
        probe = self.dual(m)
        value, achieved = self.programme.bound(probe), self.programme.achieved(probe.gradient)
        if value < self.bound:
            self.bound, self._proof = value, probe
        if achieved > self._by_single:
            self._by_single, self.single = achieved, probe
        return probe, value

    def mix(self, shares: Array) -> None:
        """Try the mixture of the first so many probes in these proportions."""
        if not (total := shares.sum()) > 0:
            return
        shares = shares / total
        achieved = self._achieved_by(shares)
        if achieved == -math.inf and self.single and self.single.number < len(shares):
            # A floor far under the other is lost in the shares' rounding. A dash of a feasible allocation meets it.
            shares *= 1 - _DASH
            shares[self.single.number] += _DASH
            achieved = self._achieved_by(shares)
        if achieved > self._by_mixture:
            self._by_mixture, self.shares = achieved, shares

    def prefer(self, shares: Array) -> None:
        """Try a mixture that is to be the answer whenever it is near enough to the bound."""
        self.mix(shares)
        self._preferred = shares, self._achieved_by(shares)

    @property
    def preferred_gap(self) -> float:
        """The relative duality gap of the preferred mixture, which is infinite if there is none."""
        return self.programme.gap(self.bound, self._preferred[1])

    @property
    def feasible(self) -> bool:
        """Whether any policy so far meets the floors."""
        return self._by_best > -math.inf

    @property
    def size(self) -> float:
        """The size of the objective, to which the gaps are relative."""
        return max(abs(self.bound), abs(self._by_best) if self.feasible else 0.0)

    @property
    def single_gap(self) -> float:
        """The relative duality gap of the best single allocation."""
        return self.programme.gap(self.bound, self._by_single)

    @property
    def gap(self) -> float:
        """The relative duality gap of the best policy, mixed or not."""
        return self.programme.gap(self.bound, self._by_best)

    def best_shares(self, gap: float) -> Array:
        """The best policy. Each part of a mixture costs a simulation as much again, so one within `gap` is kept."""
        if self.preferred_gap <= gap:
            return self._preferred[0]
        if self.single is None or (self._by_mixture > self._by_single and self.single_gap > gap):
            return self.shares
        shares = np.zeros(self.single.number + 1)
        shares[-1] = 1.0
        return shares

    def optimum(self, gap: float) -> Optimum:
        """The policy of `best_shares`, with the bound in the objective's unit. Some policy must be `feasible`."""
        assert self._proof is not None
        shares = self.best_shares(gap).tolist()
        used = [(share, probe) for share, probe in zip(shares, self.dual.probes, strict=False) if share]
        return Optimum(
            tuple(share for share, _ in used),
            tuple(probe.multipliers for _, probe in used),
            np.asarray(sum(share * probe.means for share, probe in used)),
            self.bound_on(self.programme),
            self._proof.multipliers,
        )

    def bound_on(self, other: Programme) -> float:
        """The bound that the best multipliers give on a programme that differs only in its floors, in its unit."""
        assert self._proof is not None
        return max(other.bound(self._proof) * other.unit, 0.0)

    @property
    def _by_best(self) -> float:
        return max(self._by_single, self._by_mixture)

    def _achieved_by(self, shares: Array) -> float:
        return self.programme.achieved((shares @ self.dual.planes[: len(shares)]).tolist())
