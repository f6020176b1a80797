"""One user's finite queue of packets, and the record of what becomes of each."""

import numpy as np

from ..engine.recorder import Ledger
from ..settings import Settings

FATES = np.array(["delivered", "dropped", "held"])
_DELIVERED, _DROPPED, _HELD = range(3)


class PacketQueue:
    """A packet holds its place from its arrival until all of it is delivered. Times are in blocks."""

    def __init__(self, user: int, settings: Settings, ledger: Ledger) -> None:
        assert settings.traffic is not None
        self.size = settings.packet
        self._user, self._ledger, self._block_duration = user + 1, ledger, settings.block_duration
        self._capacity = settings.traffic.queue
        self._arrived = 0
        self._held: dict[int, float] = {}
        self._fates: list[tuple[int, float, float, int]] = []

    def offer(self, time: float) -> int | None:
        """The new packet's number, or None if the queue is full and drops it."""
        packet, self._arrived = self._arrived, self._arrived + 1
        if len(self._held) == self._capacity:
            self._fates.append((packet, time, np.nan, _DROPPED))
            return None
        self._held[packet] = time
        return packet

    def deliver(self, packet: int, time: int) -> None:
        self._fates.append((packet, self._held.pop(packet), time, _DELIVERED))

    def close(self) -> None:
        """Account for the packets still held when the run ends."""
        self._fates += [(packet, arrival, np.nan, _HELD) for packet, arrival in self._held.items()]
        self.book()

    def book(self) -> None:
        """Enter the packets whose fate has been settled since the last call."""
        packet, arrival, delivery, fate = np.array(self._fates).reshape(-1, 4).T
        self._fates = []
        user, tally, done = self._user, self._ledger.tally, fate == _DELIVERED
        delay = delivery - arrival
        counts = {f"arrived{user}": 1, f"dropped{user}": fate == _DROPPED, f"held{user}": fate == _HELD}
        tally.add_at(arrival, counts)
        tally.add_at(delivery[done] - 1, {f"delivered{user}": 1, f"waited{user}": delay[done]})
        tally.delays[f"delay{user}"].add(delay[done])
        times = {"arrival": arrival, "delivery": delivery, "delay": delay}
        self._ledger.log(
            "packets",
            {
                "user": np.full(len(packet), user),
                "packet": packet.astype(np.int64),
                "fate": FATES[fate.astype(int)],
                **{name: blocks * self._block_duration for name, blocks in times.items()},
            },
        )
