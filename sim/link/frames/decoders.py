"""Decoding block Markov frames: which codewords the partners and the receiver lose.

A frame is several codewords, and a codeword several fading blocks. Each fresh codeword carries a user's direct
message, for the receiver, and its relayed one, which its partner decodes. Of the six `Terms`, the first two are at
the partners and the rest at the receiver. A `Reception` is one batch of blocks as received, and a lottery is a
policy's random choice of powers.
"""

from dataclasses import dataclass

import numpy as np
import simpy
from numpy.typing import NDArray

from ....common.arrays import Array
from ....policies.allocation import drawn
from ...engine.events import Process, Reception
from .codes import Code

#: A frame is decoded, or is lost at a partner, or is lost at the receiver.
OUTCOMES = np.array(["decoded", "partner", "receiver"])
DECODED, PARTNER, RECEIVER = range(3)

#: A mean this near a rate reaches it, so that rounding decides nothing on a channel that never fades.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class FrameOutcomes:
    """What became of the frames that ended in one batch of blocks. Each array has an entry for each frame.

    Attributes:
        frame: Its number in the run, from 0.
        outcome: `DECODED`, or the place where decoding failed: `PARTNER` or `RECEIVER`.
        failed: The codeword that failed, counted from 1, or 0 if none did.
    """

    frame: NDArray[np.int64]
    outcome: NDArray[np.int64]
    failed: NDArray[np.int64]

    def delivered(self, code: Code) -> NDArray[np.bool_]:
        """Which of `Code.messages` were delivered, with shape (frames, messages).

        A partner's failure loses them all. The receiver's at codeword k loses direct k and all before it.
        """
        lost = np.where(self.outcome == PARTNER, 2 * code.fresh, 2 * self.failed - 1)
        return np.arange(2 * code.fresh) >= lost[:, None]


def decoders(code: Code, rng: np.random.Generator, inbox: simpy.Store, out: simpy.Store) -> Process:
    """The process that stands for the partners' and the receiver's decoders.

    It sums the six mutual informations (`Terms`) over each codeword, and judges each frame as it ends. Every
    `Reception` from `inbox` goes on to `out`, paired with its `FrameOutcomes`. `rng` decides a policy's lotteries.
    """
    information, judged = np.zeros((6, 0)), 0
    while True:
        reception: Reception = yield inbox.get()
        start, stop = reception.fading.start, reception.fading.stop
        sent = drawn(reception.allocation, rng, stop - start)
        per_block = np.array(reception.meter.terms(reception.fading.snr, sent))
        edges = np.maximum(np.arange(start - start % code.length, stop, code.length) - start, 0)
        sums = np.add.reduceat(per_block, edges, axis=1)
        if start % code.length:
            information[:, -1] += sums[:, 0]
            sums = sums[:, 1:]
        information = np.hstack([information, sums])

        ended = stop // code.blocks - judged
        whole, information = np.hsplit(information, [ended * code.codewords])
        means = whole.reshape(6, ended, code.codewords) / code.length
        yield out.put((reception, FrameOutcomes(judged + np.arange(ended), *judge(code, means))))
        judged += ended


def judge(code: Code, means: Array) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each frame's outcome and failed codeword, from means of shape (6, frames, codewords).

    The partners decode forwards, so theirs is the earliest failure. The receiver decodes backwards.
    """
    fails = means < code.required_rates()[:, None, :] * (1 - _ROUNDING)
    at_partner, at_receiver = np.any(fails[:2], axis=0), np.any(fails[2:], axis=0)
    causes = [at_partner.any(axis=1), at_receiver.any(axis=1)]
    first, last = at_partner.argmax(axis=1) + 1, code.codewords - at_receiver[:, ::-1].argmax(axis=1)
    return np.select(causes, [PARTNER, RECEIVER], DECODED), np.select(causes, [first, last], 0)
