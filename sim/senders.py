"""What the frames carry: each user loads its codewords, hears the verdict, and sends lost data again."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import simpy

from ..traces.gains import Array
from .events import Process
from .frames import DECODED, OUTCOMES, PARTNER, RECEIVER, Code, Verdicts
from .packets import PacketQueue
from .recorder import Ledger

#: Room or data this small, as a share of a message, is rounding.
_ROUNDING = 1e-9


def senders(
    code: Code,
    queues: Sequence[PacketQueue],
    ledger: Ledger,
    block_duration: float,
    arrivals: simpy.Store | None,
    inbox: simpy.Store,
    out: simpy.Store,
) -> Process:
    """Settle each frame when its verdict comes. Without `queues`, there is always fresh data."""
    users = [_Sender(code, user, queues[user] if queues else None) for user in (0, 1)]
    while True:
        reception, verdicts = yield inbox.get()
        if arrivals is not None:
            for user, times in zip(users, (yield arrivals.get()), strict=True):
                user.due.extend(times.tolist())
        # A frame's messages go direct 1, relayed 1, direct 2, ... so what a failure loses is a leading run.
        lost = np.where(verdicts.outcome == PARTNER, 2 * code.fresh, np.maximum(2 * verdicts.failed - 1, 0))
        frames = list(zip((verdicts.frame * code.blocks).tolist(), lost.tolist(), strict=True))
        settled = np.array([[user.settle(*frame) for frame in frames] for user in users]).reshape(2, -1, 2)
        for user in users:
            user.admit(before=reception.fading.stop)
        for queue in queues:
            queue.book()
        _book(code, verdicts, settled[..., 0], settled[..., 1], ledger, block_duration)
        yield out.put(reception)


class _Piece(NamedTuple):
    """Some data, when it may first be sent, when it first was (or -1), and its packet (or -1)."""

    amount: float
    ready: float
    sent: int
    packet: int


class _Sender:
    def __init__(self, code: Code, user: int, queue: PacketQueue | None) -> None:
        self.due: deque[float] = deque()
        self._code, self._queue = code, queue
        self._messages = [
            (number * code.length, rate * code.length)
            for number in range(code.fresh)
            for rate in (code.direct[user], code.relayed[user])
        ]
        self._backlog: deque[_Piece] = deque()
        self._pieces: Counter[int] = Counter()

    def admit(self, before: int) -> None:
        while self._queue is not None and self.due and self.due[0] < before:
            time = self.due.popleft()
            if (packet := self._queue.offer(time)) is not None:
                self._backlog.append(_Piece(self._queue.size, time, -1, packet))
                self._pieces[packet] = 1

    def settle(self, start: int, lost: int) -> tuple[float, float]:
        """Replay one frame whose first `lost` messages failed: the data delivered, and data times its delay."""
        stop = start + self._code.blocks
        self.admit(before=stop)
        again: list[_Piece] = []
        through: list[_Piece] = []
        for number, (offset, room) in enumerate(self._messages):
            if room:
                (again if number < lost else through).extend(self._load(start + offset, room))
        self._backlog.extendleft(reversed(again))
        amount = waited = 0.0
        for piece in through:
            amount += piece.amount
            waited += piece.amount * (stop - piece.sent)
            if self._queue is not None:
                self._pieces[piece.packet] -= 1
                if not self._pieces[piece.packet]:
                    del self._pieces[piece.packet]
                    self._queue.deliver(piece.packet, stop)
        return amount, waited

    def _load(self, now: int, room: float) -> list[_Piece]:
        """Fill one message from the head of the backlog, with data that is there when its codeword starts."""
        loaded, slack = [], _ROUNDING * room
        while room > slack and self._backlog and self._backlog[0].ready <= now:
            amount, ready, sent, packet = self._backlog.popleft()
            if amount > room + slack:
                self._backlog.appendleft(_Piece(amount - room, ready, sent, packet))
                self._pieces[packet] += 1
                amount = room
            loaded.append(_Piece(amount, ready, now if sent < 0 else sent, packet))
            room -= amount
        if room > slack and self._queue is None:
            loaded.append(_Piece(room, now, now, -1))
        return loaded


def _book(
    code: Code, verdicts: Verdicts, data: Array, waited: Array, ledger: Ledger, block_duration: float
) -> None:
    start, outcome = verdicts.frame * code.blocks, verdicts.outcome
    ledger.tally.add_at(
        start + code.blocks - 1,
        {
            "frames": 1,
            "framed": code.blocks,
            "lost": outcome != DECODED,
            "lost_partner": outcome == PARTNER,
            "lost_receiver": outcome == RECEIVER,
            **{f"data{user + 1}": data[user] for user in (0, 1)},
            **{f"data_waited{user + 1}": waited[user] for user in (0, 1)},
        },
    )
    delay = np.divide(waited, data, out=np.full_like(data, np.nan), where=data > 0) * block_duration
    ledger.log(
        "frames",
        {
            "frame": verdicts.frame,
            "start": start * block_duration,
            "stop": (start + code.blocks) * block_duration,
            "outcome": OUTCOMES[outcome],
            "failed_codeword": verdicts.failed,
            **{f"goodput{user + 1}": data[user] / code.blocks for user in (0, 1)},
            **{f"decoding_delay{user + 1}": delay[user] for user in (0, 1)},
        },
    )
