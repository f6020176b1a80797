"""What the users' radios can do.

`p12` and `p21` are the powers that the users send to each other, and `p1` and `p2` their totals. In the Lagrange
`Multipliers`, `l1` and `l2` are the prices of the users' powers. A `Table` is a validated group of settings.
"""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator

from ...common.errors import InputError
from ...common.link_budget import UserPowers
from ...common.schema import Number, Table
from ..rates import Airtime, Pair, Powers, Values
from .multipliers import Multipliers

#: No amplifier is this poor, and the solvers' ranges assume so.
_LEAST_EFFICIENCY = 1e-9


class Circuit(Table):
    """What the users' radios draw from their batteries. Each key has a value for each user, or one for both.

        drawn = radiated / efficiency + sending x (share of time on the air) + listening x (share of time listening)

    Attributes:
        efficiency: The share of the amplifier's power that is radiated, up to 1, which is the default.
        sending: The further power that a user draws while it sends, in the unit of the budgets. The default is 0.
        listening: The power that a user draws while its partner sends to it. The default is 0.
    """

    efficiency: tuple[Number, Number] = (1.0, 1.0)
    sending: UserPowers = (0.0, 0.0)
    listening: UserPowers = (0.0, 0.0)

    @property
    def has_overheads(self) -> bool:
        """Whether being awake costs anything."""
        return any(self.sending) or any(self.listening)

    def drawn(self, radiated: tuple[Values, Values], time: Airtime) -> list[Values]:
        """What user 1 draws for radiating, for sending and for listening, and then what user 2 does."""
        parts = []
        for user in (0, 1):
            parts.append(radiated[user] / self.efficiency[user])
            parts += [self.sending[user] * time[user], self.listening[user] * time[2 + user]]
        return parts

    def priced(self, m: Multipliers) -> tuple[Multipliers, tuple[float, float, float, float]]:
        """Turn the prices of drawn power into those of radiating, and of each user's sending and then listening."""
        (sending1, sending2), (listening1, listening2) = self.sending, self.listening
        radiating = m._replace(l1=m.l1 / self.efficiency[0], l2=m.l2 / self.efficiency[1])
        return radiating, (m.l1 * sending1, m.l2 * sending2, m.l1 * listening1, m.l2 * listening2)

    def swapped(self) -> "Circuit":
        """With the two users exchanged."""
        return Circuit(**{key: pair[::-1] for key, pair in self})

    @field_validator("efficiency", mode="before")
    @classmethod
    def _one_for_both(cls, given: object) -> object:
        return (given, given) if isinstance(given, Real | str) else given

    @field_validator("efficiency")
    @classmethod
    def _a_share(cls, efficiencies: Pair) -> Pair:
        for efficiency in efficiencies:
            if not _LEAST_EFFICIENCY <= efficiency <= 1:
                raise InputError(
                    f"this is the share of the amplifier's power that is radiated, from {_LEAST_EFFICIENCY:g} "
                    f"to 1, and not {efficiency:g}; write 25% as 0.25"
                )
        return efficiencies


class Radio(NamedTuple):
    """The limits of the two users' hardware.

    Attributes:
        half_duplex: Whether a user cannot hear its partner while it sends.
        peaks: The most power that each user can send at any moment.
        coherence: The cosine of the largest phase error between the users' carriers: 1 in phase, 0 with no lock.
        circuit: What the radios draw from their batteries, or None if only what they radiate is counted.
    """

    half_duplex: bool = False
    peaks: Pair = (math.inf, math.inf)
    coherence: float = 1.0
    circuit: Circuit | None = None

    @property
    def limited(self) -> bool:
        """Whether either user has a peak limit."""
        return min(self.peaks) < math.inf

    @property
    def for_formulas(self) -> "Radio":
        """With 1 in place of a peak of 0, by which the formulas would divide. That user's links count as dead."""
        return self._replace(peaks=(self.peaks[0] or 1.0, self.peaks[1] or 1.0))

    def swapped(self) -> "Radio":
        return self._replace(peaks=self.peaks[::-1], circuit=self.circuit and self.circuit.swapped())

    def deafened(self, powers: Powers) -> NDArray[Any]:
        """Whether, in each block, a user sends to a partner who cannot listen because it is sending too."""
        if not self.half_duplex:
            return np.asarray(False)
        return np.asarray(np.minimum(powers.p12, powers.p2) + np.minimum(powers.p21, powers.p1) > 0)


IDEAL: Radio = Radio()
