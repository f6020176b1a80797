"""The rule of a constant policy, which sends the same powers in every block, whatever the channel's state.

`stored` and `restored` take it to and from a policy file. `radiable` is the most that each user can radiate on
average, and `p10` and `p20` are the powers that go directly to the receiver.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..allocation import Allocation, TimeShare, check_shares, mixture, shared_slots
from ..problem import Problem
from ..rates import LinkSnr, Powers
from ..rule import Columns, Rule


@dataclass(frozen=True)
class ConstantRule(Rule):
    """Six constant powers or, for half-duplex radios, such powers for each of a few parts of the block."""

    form = "constant"
    follows_channel = False
    powers: Allocation

    def allocate(self, snr: LinkSnr) -> Allocation:
        return self.powers

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        rows = np.array([[share, *slot] for share, slot in shared_slots(self.powers)])
        columns = dict(zip(("share", *Powers._fields), rows.T, strict=True))
        return {name: column for name, column in columns.items() if name != "share" or len(rows) > 1}, {}

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        slots = tuple(
            Powers(*row) for row in np.column_stack([columns[name] for name in Powers._fields]).tolist()
        )
        check_shares(shares := columns["share"].tolist() if len(slots) > 1 else [1.0])
        return cls(mixture(TimeShare, shares, slots))


def without_cooperation(problem: Problem) -> ConstantRule:
    return ConstantRule(Powers(p10=problem.radiable[0], p20=problem.radiable[1]))
