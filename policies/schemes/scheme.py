"""`Mode` and `Scheme`: a relaying scheme, described by its rates and by who is on the air."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.frozen import freeze
from ..rates import Airtime, LinkSnr, Pair

#: From the links' SNRs and the two users' levels, to their two rates in bit/s/Hz.
Rates: TypeAlias = Callable[[LinkSnr, Array, Array], tuple[ArrayLike, ArrayLike]]

#: What a scheme's name ends with when its modes and levels follow the channel.
CONTROL = "+control"


@dataclass(frozen=True)
class Mode:
    """One way to use the channel: the rates that it gives, and the time for which it keeps each radio busy.

    Attributes:
        rates: A function of `(snr, p1, p2)` that returns user 1's rate and user 2's, in bit/s/Hz over the mode's
            whole time. `snr` is a `LinkSnr`. `p1` and `p2` are the users' levels: their powers while they are on
            the air, in the unit of the budgets. All are read-only arrays, and each result must depend only on the
            entries in its own place. A rate is finite and at least 0, and may be a single number.
        sending: The share of the mode's time for which each user is on the air, from 0 to 1. Default (1, 1).
        listening: The share for which each user listens to its partner. Default (0, 0). Half duplex allows the
            mode if each user's two shares add up to at most 1.
        share: Its part of every block under the textbook policy, relative to the other modes' parts. With 0, only
            `+control` uses it. Default 1.

    >>> def alone(snr, p1, p2):
    ...     return np.log2(1 + snr.s10 * p1), 0
    >>> Mode(alone, sending=(1, 0)).mirrored().sending
    (0.0, 1.0)
    """

    rates: Rates
    sending: Pair = (1.0, 1.0)
    listening: Pair = (0.0, 0.0)
    share: float = 1.0

    def __post_init__(self) -> None:
        if not callable(self.rates):
            raise InputError(f"a Mode needs a function of (snr, p1, p2), not {self.rates!r:.60}")
        sending, listening = (
            _shares_of_time("sending", self.sending),
            _shares_of_time("listening", self.listening),
        )
        if not any(sending):
            raise InputError("a Mode needs a user who is sending; +control can sleep without a mode for it")
        if not (isinstance(self.share, Real) and 0 <= self.share < np.inf):
            raise InputError(f"a Mode's share must be a finite number of at least 0, not {self.share!r:.60}")
        freeze(self, sending=sending, listening=listening, share=float(self.share))

    def mirrored(self) -> "Mode":
        """Exchange the two users.

        Returns:
            The mode that does for user 2's data what this one does for user 1's.
        """
        return Mode(_Mirrored(self.rates), self.sending[::-1], self.listening[::-1], self.share)

    @property
    def name(self) -> str:
        """What messages call it: the name of its function."""
        return _name_of(self.rates)

    @property
    def needs_full_duplex(self) -> bool:
        """Whether a user has to listen while it sends."""
        return Airtime(*self.sending, *self.listening).needs_full_duplex

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the function with the user's code that it needs, which a worker may lack."""
        from ...common.own_code.parcel import Parcel

        return _unpickled, (Parcel.of(self.rates, self.name), self.sending, self.listening, self.share)


@dataclass(frozen=True)
class Scheme:
    """A relaying scheme: the modes that the two users may choose among.

    It gives two policies. The textbook policy cuts every block among the modes by their `share`, with one level
    for each user. The other, whose name ends in "+control", chooses the mode and both levels in each state, or
    sleeps. `solve` takes the scheme for the first, and its `with_control` for the second.

    Attributes:
        name: What tables and figures call its textbook policy.
        modes: Its modes, of which at least one has a `share`.
        half_duplex: The modes that take their place for half-duplex radios. By default those radios keep the
            `modes` that they are able to use.

    >>> def two_hops(snr, p1, p2):
    ...     return np.log2(1 + np.minimum(snr.s12 * p1, snr.s20 * p2)) / 2, 0
    >>> hop = Mode(two_hops, sending=(0.5, 0.5), listening=(0, 0.5))
    >>> Scheme("routing", [hop, hop.mirrored()]).with_control.name
    'routing+control'
    """

    name: str
    modes: Sequence[Mode]
    half_duplex: Sequence[Mode] | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"a Scheme starts with its name, as text, not {self.name!r:.60}")
        if self.name.endswith(CONTROL):
            raise InputError(
                f"leave {CONTROL} out of the name {self.name!r}: every scheme gets that policy too"
            )
        freeze(self, modes=self._checked("modes", self.modes))
        if self.half_duplex is not None:
            freeze(self, half_duplex=self._checked("half_duplex", self.half_duplex))

    @property
    def with_control(self) -> "Controlled":
        """What `solve` takes for the policy that chooses the mode and the levels in each state."""
        return Controlled(self)

    def _checked(self, key: str, modes: object) -> tuple[Mode, ...]:
        if not (isinstance(modes, list | tuple) and modes and all(isinstance(mode, Mode) for mode in modes)):
            raise InputError(
                f"scheme {self.name!r}: {key} must be a list with at least one Mode, and nothing else"
            )
        if not any(mode.share for mode in modes):
            raise InputError(f"scheme {self.name!r}: give at least one of its {key} a share above 0")
        return tuple(modes)


@dataclass(frozen=True)
class Controlled:
    """Stands for the `+control` policy of a scheme, as the scheme itself stands for its textbook policy."""

    scheme: Scheme

    @property
    def name(self) -> str:
        return self.scheme.name + CONTROL


def usable_modes(scheme: Scheme, half_duplex: bool) -> tuple[Mode, ...]:
    """The scheme's modes that radios of this duplex can use."""
    if not half_duplex:
        return tuple(scheme.modes)
    return tuple(mode for mode in scheme.half_duplex or scheme.modes if not mode.needs_full_duplex)


@dataclass(frozen=True)
class _Mirrored:
    """A mode's rates with the two users exchanged."""

    rates: Rates

    def __call__(self, snr: LinkSnr, p1: Array, p2: Array) -> Any:
        answer = self.rates(snr.swapped(), p2, p1)
        # Any other answer is left as it is, to be refused with its cause.
        return answer[::-1] if isinstance(answer, tuple | list) or np.ndim(answer) else answer


def _name_of(rates: object) -> str:
    if isinstance(rates, _Mirrored):
        return f"{_name_of(rates.rates)}, mirrored"
    if isinstance(rates, partial):
        return _name_of(rates.func)
    return str(getattr(rates, "__name__", type(rates).__name__))


def _shares_of_time(key: str, given: Any) -> Pair:
    pair = given.tolist() if isinstance(given, np.ndarray) else given
    listed = isinstance(pair, list | tuple) and len(pair) == 2
    if not (
        listed and all(isinstance(share, int | float | Real) and 0 <= float(share) <= 1 for share in pair)
    ):
        raise InputError(f"a Mode's {key} must be a share from 0 to 1 for each user, not {given!r:.60}")
    return float(pair[0]), float(pair[1])


def _unpickled(parcel: Any, sending: Pair, listening: Pair, share: float) -> Mode:
    return Mode(parcel.open(), sending, listening, share)
