"""Block Markov frames: the rates that they carry, and which of their codewords the decoders lose."""

from dataclasses import dataclass

import numpy as np
import simpy
from numpy.typing import NDArray

from ..policies.protocol import mean_terms
from ..policies.rates import Pair, Terms
from ..traces.gains import Array
from .events import Process, Reception
from .settings import Framing

OUTCOMES = np.array(["decoded", "partner", "receiver"])
DECODED, PARTNER, RECEIVER = range(3)

#: A mean this near a rate reaches it, so that rounding decides nothing on a channel that never fades.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Code:
    """A frame's shape, and each user's direct and relayed rate in bit/s/Hz."""

    length: int
    fresh: int
    direct: Pair
    relayed: Pair

    @classmethod
    def design(cls, framing: Framing, rates: Pair, mean: Terms) -> "Code":
        """Back the ergodic `rates` off, and relay as much of each as the partner decodes on average.

        The rest goes directly, and meets the receiver's limits because the rates lie in the region.
        """
        direct, relayed = [], []
        for rate, overheard in zip(rates, (float(mean.a), float(mean.b)), strict=True):
            parts = (rate - min(rate, overheard), min(rate, overheard))
            straight, through = (framing.backoff * part * (part > _ROUNDING * sum(rates)) for part in parts)
            direct.append(straight)
            relayed.append(through)
        fresh = framing.frame if any(relayed) else 1
        return cls(framing.codeword, fresh, (direct[0], direct[1]), (relayed[0], relayed[1]))

    @property
    def codewords(self) -> int:
        """A frame that relays ends with a codeword that only closes it."""
        return self.fresh + any(self.relayed)

    @property
    def blocks(self) -> int:
        return self.codewords * self.length

    def nominal(self, user: int) -> float:
        """The goodput with full queues if no frame were ever lost."""
        return (self.direct[user] + self.relayed[user]) * self.fresh / self.codewords

    def needs(self) -> Array:
        """What each codeword's mean of each of `Terms` must reach, with shape (6, codewords).

        A codeword yields its own direct messages and the relayed messages of the one before.
        """
        number = np.arange(self.codewords)
        needs = np.outer(
            [*self.relayed, *self.direct, sum(self.direct), sum(self.direct)], number < self.fresh
        )
        needs[5] += sum(self.relayed) * (number > 0)
        return needs


@dataclass(frozen=True)
class Verdicts:
    """The fate of the frames that ended in one batch. `failed` numbers a codeword from 1, or is 0."""

    frame: NDArray[np.int64]
    outcome: NDArray[np.int64]
    failed: NDArray[np.int64]


def decoders(code: Code, inbox: simpy.Store, out: simpy.Store) -> Process:
    """The partners and the receiver: gather each codeword's information, and judge every frame as it ends."""
    gathered, judged = np.zeros((6, 0)), 0
    while True:
        reception: Reception = yield inbox.get()
        start, stop = reception.fading.start, reception.fading.stop
        per_block = np.array(mean_terms(reception.fading.snr, reception.allocation))
        edges = np.maximum(np.arange(start - start % code.length, stop, code.length) - start, 0)
        sums = np.add.reduceat(per_block, edges, axis=1)
        if start % code.length:
            gathered[:, -1] += sums[:, 0]
            sums = sums[:, 1:]
        gathered = np.hstack([gathered, sums])

        ended = stop // code.blocks - judged
        whole, gathered = np.hsplit(gathered, [ended * code.codewords])
        means = whole.reshape(6, ended, code.codewords) / code.length
        yield out.put((reception, Verdicts(judged + np.arange(ended), *judge(code, means))))
        judged += ended


def judge(code: Code, means: Array) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each frame's outcome and failed codeword, from means of shape (6, frames, codewords).

    The partners decode forwards, so theirs is the earliest failure. The receiver decodes backwards.
    """
    short = means < code.needs()[:, None, :] * (1 - _ROUNDING)
    at_partner, at_receiver = np.any(short[:2], axis=0), np.any(short[2:], axis=0)
    causes = [at_partner.any(axis=1), at_receiver.any(axis=1)]
    first, last = at_partner.argmax(axis=1) + 1, code.codewords - at_receiver[:, ::-1].argmax(axis=1)
    return np.select(causes, [PARTNER, RECEIVER], DECODED), np.select(causes, [first, last], 0)
