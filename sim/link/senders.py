"""What the frames carry: each user loads its codewords, hears the verdict, and sends lost data again."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from ...common.arrays import Array
from ..engine.events import Process
from ..engine.recorder import Ledger
from .codes import Code
from .frames import DECODED, OUTCOMES, PARTNER, RECEIVER, Verdicts
from .packets import PacketQueue

#: Room or data this small, as a share of a message, is rounding.
_ROUNDING = 1e-9


class _Settled(NamedTuple):
    """For each of one user's frames: what it could have delivered, what it did, and that times its delay."""

    room: Array
    data: Array
    waited: Array


def saturated_senders(
    code: Code, ledger: Ledger, block_duration: float, inbox: simpy.Store, out: simpy.Store
) -> Process:
    """Settle each frame when its verdict comes, for users who always have fresh data.

    A lost message is sent again in the same place of the next frame, so each place has an age of its own.
    """
    messages = [code.messages(user) for user in (0, 1)]
    first_sent = np.zeros((1, 2 * code.fresh))
    while True:
        reception, verdicts = yield inbox.get()
        through, following = verdicts.through(code), verdicts.frame[:, None] + 1
        first_sent = np.maximum.accumulate(np.vstack([first_sent[-1:], through * following]))
        age = (following - first_sent[:-1]) * code.blocks
        settled = [
            _Settled(through @ sizes, through @ sizes, (through * (age - starts)) @ sizes)
            for starts, sizes in messages
        ]
        _book(code, verdicts, settled, ledger, block_duration)
        yield out.put(reception)


def queued_senders(
    code: Code,
    queues: Sequence[PacketQueue],
    ledger: Ledger,
    block_duration: float,
    arrivals: simpy.Store,
    inbox: simpy.Store,
    out: simpy.Store,
) -> Process:
    """Settle each frame when its verdict comes, for users who send what their queues hold."""
    users = [_Sender(code, user, queue) for user, queue in enumerate(queues)]
    while True:
        reception, verdicts = yield inbox.get()
        times: list[Array] = yield arrivals.get()
        through = verdicts.through(code)
        settled = [
            user.settle(due, verdicts.frame, through, reception.fading.stop)
            for user, due in zip(users, times, strict=True)
        ]
        _book(code, verdicts, settled, ledger, block_duration)
        yield out.put(reception)


class _Piece(NamedTuple):
    """Some of a packet's data, when it arrived, and when it was first sent (never, to begin with)."""

    packet: int
    amount: float
    arrival: float
    sent: float = np.inf


class _Sender:
    """Cuts packets into messages, oldest data first. A packet is delivered with the last of its pieces."""

    def __init__(self, code: Code, user: int, queue: PacketQueue) -> None:
        self._blocks, self._queue = code.blocks, queue
        starts, self._sizes = code.messages(user)
        self._messages = list(zip(starts.tolist(), self._sizes.tolist(), strict=True))
        self._due: deque[float] = deque()
        self._backlog: deque[_Piece] = deque()
        self._pieces: Counter[int] = Counter()

    def settle(self, due: Array, frames: NDArray[np.int64], through: NDArray[np.bool_], now: int) -> _Settled:
        """Take in the packets that were `due` before `now`, in order with the `frames` that have ended."""
        self._due.extend(due.tolist())
        results = list(map(self._frame, (frames * self._blocks).tolist(), through.tolist()))
        self._admit(before=now)
        self._queue.book()
        return _Settled(through @ self._sizes, *np.reshape(results, (-1, 2)).T)

    def _admit(self, before: int) -> None:
        while self._due and self._due[0] < before:
            time = self._due.popleft()
            if (packet := self._queue.offer(time)) is not None:
                self._backlog.append(_Piece(packet, self._queue.size, time))
                self._pieces[packet] = 1

    def _frame(self, start: int, through: list[bool]) -> tuple[float, float]:
        """The data that one frame delivered, and that data times its delay."""
        stop = start + self._blocks
        self._admit(before=stop)
        lost: list[_Piece] = []
        data = waited = 0.0
        for (offset, size), arrived in zip(self._messages, through, strict=True):
            if not self._backlog:
                break
            for piece in self._load(start + offset, size):
                if not arrived:
                    lost.append(piece)
                    continue
                data += piece.amount
                waited += piece.amount * (stop - piece.sent)
                self._pieces[piece.packet] -= 1
                if not self._pieces[piece.packet]:
                    del self._pieces[piece.packet]
                    self._queue.deliver(piece.packet, stop)
        self._backlog.extendleft(reversed(lost))
        return data, waited

    def _load(self, now: float, room: float) -> list[_Piece]:
        """Fill one message from the head of the backlog, with data that is there when its codeword starts."""
        loaded, slack = [], _ROUNDING * room
        while room > slack and self._backlog and self._backlog[0].arrival <= now:
            packet, amount, arrival, sent = self._backlog.popleft()
            if amount > room + slack:
                self._backlog.appendleft(_Piece(packet, amount - room, arrival, sent))
                self._pieces[packet] += 1
                amount = room
            loaded.append(_Piece(packet, amount, arrival, min(sent, now)))
            room -= amount
        return loaded


def _book(
    code: Code, verdicts: Verdicts, settled: Sequence[_Settled], ledger: Ledger, block_duration: float
) -> None:
    start, outcome = verdicts.frame * code.blocks, verdicts.outcome
    sums = {
        "frames": 1,
        "framed": code.blocks,
        "lost": outcome != DECODED,
        "lost_partner": outcome == PARTNER,
        "lost_receiver": outcome == RECEIVER,
    }
    rows = {
        "frame": verdicts.frame,
        "start": start * block_duration,
        "stop": (start + code.blocks) * block_duration,
        "outcome": OUTCOMES[outcome],
        "failed_codeword": verdicts.failed,
    }
    for user, (room, data, waited) in enumerate(settled, 1):
        sums |= {f"room{user}": room, f"data{user}": data, f"data_waited{user}": waited}
        delay = np.divide(waited, data, out=np.full_like(data, np.nan), where=data > 0)
        rows |= {f"goodput{user}": data / code.blocks, f"decoding_delay{user}": delay * block_duration}
    ledger.tally.add_at(start + code.blocks - 1, sums)
    ledger.log("frames", rows)
