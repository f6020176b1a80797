"""The achievable rate region of block Markov superposition coding (Kaya and Ulukus, equations 6 to 8).

Every rate is in bit/s/Hz: log2, with no factor 1/2.

Users 1 and 2 send to receiver 0, and each relays what it overhears of the other. `coherent` bounds their sum rate
by all that reaches the receiver, and `decode` by the decoding of the signals that carry new data.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array, are_levels
from ..common.compiled import contiguous
from ..common.errors import InputError
from ..traces.gains import Gains
from .formulas.kernels import fill_bounds, fill_terms
from .response.state import Pair as Pair

Values: TypeAlias = Array | float


class LinkSnr(NamedTuple):
    """Each link's power gain over the noise power at its end, `s_ij = h_ij / noise_j`: its SNR per unit of power.

    Attributes:
        s10: From user 1 to the receiver. Like the others, it is linear, and an array of shape (blocks,).
        s20: From user 2 to the receiver.
        s12: From user 1 to user 2.
        s21: From user 2 to user 1.
    """

    s10: Array
    s20: Array
    s12: Array
    s21: Array

    @classmethod
    def of(cls, gains: Gains, noise: tuple[float, float, float]) -> "LinkSnr":
        """Divide each link's gain by the noise at its end.

        Args:
            gains: The linear power gains h10, h20, h12 and h21, each an array of shape (blocks,).
            noise: The linear noise powers at the receiver, user 1 and user 2.

        Returns:
            The SNRs. Their arrays are read-only, so that a user's policy cannot change what the others meet.
        """
        ends = (noise[0], noise[0], noise[2], noise[1])
        snr = cls(
            *(
                np.ascontiguousarray(gain).view() if end == 1 else gain / end
                for gain, end in zip(gains, ends, strict=True)
            )
        )
        for link in snr:
            link.flags.writeable = False
        return snr

    @classmethod
    def checked(cls, snr: "LinkSnr") -> "LinkSnr":
        """Refuse SNRs unless they are finite and at least 0.

        Args:
            snr: The four linear SNRs, each a number or a list with one for each block.

        Returns:
            The same SNRs, as arrays of one shape.
        """
        links = [np.atleast_1d(np.asarray(link, dtype=np.float64)) for link in snr]
        for name, link in zip(cls._fields, links, strict=True):
            if link.ndim != 1 or not are_levels(link):
                raise InputError(f"{name} must hold one finite SNR of at least 0 for each block")
        blocks = max(map(len, links), key=lambda size: size != 1)
        if any(len(link) not in (1, blocks) for link in links):
            raise InputError("the four SNRs must have the same number of blocks")
        return cls(*(contiguous(link, blocks) for link in links))

    def among(self, present1: bool, present2: bool) -> "LinkSnr":
        """The SNRs if only these users take part. The links from an absent user are dead, and so is that to it.

        Args:
            present1: Whether user 1 takes part.
            present2: Whether user 2 takes part.

        Returns:
            The SNRs, with 0 on each dead link.
        """
        if present1 and present2:
            return self
        return LinkSnr(self.s10 * present1, self.s20 * present2, self.s12 * 0, self.s21 * 0)

    def packed(self) -> "LinkSnr":
        """Prepare the SNRs for the compiled loops.

        Returns:
            The same SNRs, as contiguous arrays of doubles.
        """
        return LinkSnr(*(contiguous(link, len(self.s10)) for link in self))

    def take(self, rows: slice | NDArray[np.intp]) -> "LinkSnr":
        """Select some of the blocks.

        Args:
            rows: A slice, or an array of the blocks' numbers.

        Returns:
            The SNRs of those blocks.
        """
        return LinkSnr(*(np.ascontiguousarray(link[rows]) for link in self))

    def swapped(self) -> "LinkSnr":
        """Exchange the two users.

        Returns:
            The SNRs with `s10` and `s20` exchanged, and `s12` and `s21` too.
        """
        return LinkSnr(self.s20, self.s10, self.s21, self.s12)


def heard_by(snr: LinkSnr, listening1: bool, listening2: bool) -> LinkSnr:
    """The SNRs with the link to a user dead, unless that user is listening."""
    dead = np.zeros(len(snr.s10))
    return snr._replace(s12=snr.s12 if listening2 else dead, s21=snr.s21 if listening1 else dead)


class Powers(NamedTuple):
    """The six transmit powers, linear and in the unit of the budgets.

    Each is a number, or an array of shape (blocks,), and is 0 by default.

    Attributes:
        p10: User 1's power for new data that goes directly to the receiver.
        p12: User 1's power for new data that its partner decodes, and relays.
        pu1: User 1's power for the common signal, which both users send and which carries the relayed data.
        p20: As `p10`, for user 2.
        p21: As `p12`, for user 2.
        pu2: As `pu1`, for user 2.
    """

    p10: Values = 0.0
    p12: Values = 0.0
    pu1: Values = 0.0
    p20: Values = 0.0
    p21: Values = 0.0
    pu2: Values = 0.0

    @property
    def p1(self) -> Values:
        """User 1's total power."""
        return self.p10 + self.p12 + self.pu1

    @property
    def p2(self) -> Values:
        """User 2's total power."""
        return self.p20 + self.p21 + self.pu2

    def scaled(self, user1: Values, user2: Values) -> "Powers":
        """Multiply each user's three powers by a factor.

        Args:
            user1: The linear factor for user 1.
            user2: The linear factor for user 2.

        Returns:
            The scaled powers.
        """
        return Powers(*(power * user1 for power in self[:3]), *(power * user2 for power in self[3:]))

    def swapped(self) -> "Powers":
        """Exchange the two users.

        Returns:
            The powers, with each user sending what the other did.
        """
        return Powers(*self[3:], *self[:3])


class Bounds(NamedTuple):
    """The four rates whose means bound the region: R1 <= r1, R2 <= r2, R1 + R2 <= min(coherent, decode)."""

    r1: Values
    r2: Values
    coherent: Values
    decode: Values

    def multiple_of(self, rate1: float, rate2: float) -> float:
        """The largest multiple of these rates that the region holds."""
        needs = rate1, rate2, rate1 + rate2, rate1 + rate2
        return min(
            (float(bound) / need for bound, need in zip(self, needs, strict=True) if need), default=np.inf
        )


class Airtime(NamedTuple):
    """The shares of a slot's time for which each user's radio is in use. Each is a number, or one for each block.

    A user sleeps for what is left after its two shares, if anything is.

    Attributes:
        sending1: The share for which user 1 is on the air, from 0 to 1.
        sending2: The same for user 2.
        listening1: The share for which user 1 listens to user 2.
        listening2: The share for which user 2 listens to user 1.
    """

    sending1: Values
    sending2: Values
    listening1: Values
    listening2: Values

    @property
    def needs_full_duplex(self) -> bool:
        """Whether a user ever has to listen while it sends."""
        busiest = np.maximum(self.sending1 + self.listening1, self.sending2 + self.listening2)
        return bool(np.any(busiest > 1 + 1e-12))


class Terms(NamedTuple):
    """The rates that limit a codeword's parts.

    `a` and `b` are what user 2 and user 1 can decode of their partner's relayed data. `direct1`, `direct2` and
    `direct` limit each user's direct data at the receiver, and their sum. `coherent` limits all that the receiver
    decodes.
    """

    a: Values
    b: Values
    direct1: Values
    direct2: Values
    direct: Values
    coherent: Values

    @property
    def bounds(self) -> Bounds:
        """The four bounds that these terms add up to."""
        return Bounds(
            self.a + self.direct1, self.b + self.direct2, self.coherent, self.a + self.b + self.direct
        )


def bounds(snr: LinkSnr, powers: Powers, coherence: float = 1.0) -> Bounds:
    """The four bounds in each block. With C(x) = log2(1 + x) and `p1`, `p2` the users' total powers:

        a        = C(s12 p12 / (1 + s12 p10))               b likewise for user 2
        r1       = a + C(s10 p10)                           r2 likewise
        coherent = C(s10 p1 + s20 p2 + 2 coherence sqrt(s10 s20 pu1 pu2))
        decode   = a + b + C(s10 p10 + s20 p20)

    Args:
        snr: The four links' gains over noise.
        powers: The six powers, which broadcast against the SNRs.
        coherence: The cosine of the largest phase error between the users' carriers: 1, the default, for a perfect
            lock, and 0 for none.

    Returns:
        The arrays `r1`, `r2`, `coherent` and `decode`, in bit/s/Hz.

    >>> bounds(LinkSnr(*np.ones((4, 1))), Powers(p10=1, p20=2))
    Bounds(r1=array([1.]), r2=array([1.5849625]), coherent=array([2.]), decode=array([2.]))
    """
    if not 0 <= coherence <= 1:
        raise InputError(f"coherence must lie between 0 and 1, not {coherence}")
    return Bounds(*_each_block(fill_bounds, 4, snr, powers, coherence))


def terms(snr: LinkSnr, powers: Powers, coherence: float = 1.0) -> Terms:
    """The single logarithms of which `bounds` is made, in each block."""
    return Terms(*_each_block(fill_terms, 6, snr, powers, coherence))


def _each_block(
    fill: Callable[..., None], count: int, snr: LinkSnr, powers: Powers, coherence: float
) -> Array:
    """Broadcast the arguments against each other, as NumPy would, for a loop that fills `count` results."""
    together = np.broadcast(*snr, *powers)
    columns: tuple[Values, ...] = (*snr, *powers)
    if together.ndim > 1:
        columns = tuple(column.ravel() for column in np.broadcast_arrays(*columns))
    s10, s20, s12, s21, *sent = (contiguous(column, together.size) for column in columns)
    results = np.empty((count, together.size))
    fill((s10, s20, s12, s21, float(coherence)), tuple(sent), results)
    return results.reshape(count, *together.shape)


def case(snr: LinkSnr) -> NDArray[np.int8]:
    """Which of Proposition 1's four cases each block is in.

    A user is relayed when its partner hears it strictly better than the receiver does: both in case 1, only
    user 1 in case 2, only user 2 in case 3, and neither in case 4.

    Args:
        snr: The four links' gains over noise.

    Returns:
        A number from 1 to 4 for each block.

    >>> case(LinkSnr(s10=[0.2], s20=[0.2], s12=[0.3], s21=[0.1]))
    array([2], dtype=int8)
    """
    relayed1, relayed2 = np.greater(snr.s12, snr.s10), np.greater(snr.s21, snr.s20)
    return np.asarray(4 - 2 * relayed1 - relayed2, dtype=np.int8)
