"""The loop that paced policies and the online policy share: send for a period, pay for it, and move the prices.

The prices are the Lagrange multipliers on the users' powers. A paced policy has a battery for each user, and moves
its prices so that those last the run. The online policy moves them to learn an unknown channel.
"""

import numpy as np

from ...common.arrays import Array
from ..allocation import (
    Allocation,
    Lottery,
    TimeShare,
    first_blocks,
    joined,
    mixture,
    outcomes,
    silence,
    silenced,
)
from ..formulas.meter import Meter
from ..rates import LinkSnr, Pair
from .steering import Left, Steering


class Transmitters:
    """The two users in one run. Whatever the steering proposes, neither spends more than its battery holds.

    No result depends on how the run's blocks are divided among the calls of `allocate`.

    Args:
        steering: Chooses the powers.
        meter: Says what an allocation costs.
        budgets: The users' average powers. Each battery holds that much for every block of the run.
        blocks: The length of the run, or None for an endless run with no batteries.
    """

    def __init__(self, steering: Steering, meter: Meter, budgets: Pair, blocks: int | None) -> None:
        self._steering, self._meter, self._blocks_left = steering, meter, blocks
        self._energy = np.full(2, np.inf) if blocks is None else np.multiply(budgets, float(blocks))

    def allocate(self, snr: LinkSnr) -> Allocation:
        """Return the allocation in the run's next blocks, whose states are `snr`."""
        pieces, lengths, first = [], [], 0
        while first < len(snr.s10):
            sent, blocks = self._send(snr.take(slice(first, first + self._steering.blocks_to_update)))
            pieces.append(sent)
            lengths.append(blocks)
            first += blocks
        return joined(pieces, lengths)

    def _send(self, snr: LinkSnr) -> tuple[Allocation, int]:
        """Send in the leading blocks, up to the period's end or a battery's. Return that, and its length."""
        charged1, charged2 = (self._energy > 0).tolist()
        sent, spent = self._steering.propose(snr, (charged1, charged2))
        if spent[self._energy <= 0].any():
            sent = silenced(first_blocks(sent, spent.shape[1]), charged1, charged2)
            spent = self._meter.spent(sent, spent.shape[1])

        # Subtracting block by block gives the same rounding for any batch size.
        energy = np.subtract.accumulate(np.column_stack([self._energy, spent]), axis=1)
        blocks = spent.shape[1] if energy[:, -1].min() >= 0 else int(np.argmax(energy.min(axis=0) < 0)) - 1
        if blocks:
            sent, spent, self._energy = first_blocks(sent, blocks), spent[:, :blocks], energy[:, blocks]
        else:
            blocks = 1
            sent, spent = self._drain(first_blocks(sent, 1), spent[:, 0])

        left = None
        if self._blocks_left is not None:
            self._blocks_left -= blocks
            left = Left(self._energy, self._blocks_left)
        self._steering.settle(snr.take(slice(blocks)), sent, spent, left)
        return sent, blocks

    def _drain(self, wanted: Allocation, cost: Array) -> tuple[Allocation, Array]:
        """Send a block that costs too much until a battery is empty, and sleep for the rest of it."""
        affordable = np.divide(self._energy, cost, out=np.ones(2), where=cost > self._energy)
        share = float(affordable.min())
        self._energy = np.where(affordable == share, 0.0, np.maximum(self._energy - share * cost, 0.0))
        chances, parts = zip(*outcomes(wanted), strict=True)
        shortened = [TimeShare((share, 1 - share), (part, silence(part))) for part in parts]
        return mixture(Lottery, chances, shortened), share * cost[:, None]
