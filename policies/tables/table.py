"""Policies as tables with a row per channel state, and any policy written out as such a table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.storage import PathLike, Sources
from ...traces.channel import Channel, states_of
from ...traces.states import States
from ...traces.trace import Trace
from ..problem import Levels, Problem
from ..protocol import Allocation, Policy, TimeShare, checked_allocation, slots
from ..rates import LinkSnr, Pair, Powers, case
from ..rule import Columns, Rule
from .lookup import Rows, StateIndex

if TYPE_CHECKING:
    import pandas as pd

#: Every block is cut at each point where any state changes its powers, and each slot costs a full evaluation.
MOST_SLOTS = 256


class TablePolicy(Rule):
    """Powers looked up by state. `load_policy` makes one from a DataFrame or a file.

    A state with several rows shares its blocks' time between them. `power` holds the budgets that reports
    check the policy against, if it has any.
    """

    form = "table"
    #: The file that it was read from, which no run may replace.
    sources: Sources = frozenset()

    def __init__(self, name: str, snr: LinkSnr, share: Array, powers: Powers, power: Pair | None = None):
        self.name, self.power = name, power
        self.columns: dict[str, Array] = {**snr._asdict(), "share": share, **powers._asdict()}
        self._index = StateIndex(snr)
        self._shares, rows = _common_slots(snr, self._index, share)
        # One more state, which is silent, stands last: where the index's -1 points.
        self._powers = np.pad(np.array(powers)[:, rows].swapaxes(0, 1), [(0, 0), (0, 0), (0, 1)])

    def __repr__(self) -> str:
        return f"<TablePolicy {self.name!r}: {len(self._index):,} states>"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, TablePolicy)
            and (self.name, self.power) == (other.name, other.power)
            and all(np.array_equal(column, other.columns[name]) for name, column in self.columns.items())
        )

    def allocate(self, snr: LinkSnr) -> Allocation:
        """The tabled powers for each block.

        A state outside the table is refused, except the one with every link at 0. That is what transmitters
        know before their first report arrives, and they then stay silent.
        """
        snr = LinkSnr.checked(snr)
        numbers = self._index.find(snr)
        if (numbers < 0).any() and (outside := np.flatnonzero((numbers < 0) & np.any(snr, axis=0))).size:
            raise InputError(
                f"the table of policy {self.name!r} has no row for the state {_state(snr, outside[0])}; add "
                "one, or run it on the finite law and the noise that it was made for, with no csi.error"
            )
        found = tuple(Powers(*slot.take(numbers, axis=1)) for slot in self._powers)
        return found[0] if len(found) == 1 else TimeShare(self._shares, found)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write a Parquet file from which `load_policy` restores this policy exactly."""
        self.write(path, {"name": self.name}, force)

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        return self.columns, {"power": self.power}

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        snr = LinkSnr(*(columns[link] for link in LinkSnr._fields))
        powers = Powers(*(columns[power] for power in Powers._fields))
        budgets = None if details["power"] is None else Problem(power=details["power"]).power
        return cls(details["name"], snr, columns["share"], powers, budgets)


def _common_slots(snr: LinkSnr, index: StateIndex, share: Array) -> tuple[tuple[float, ...], Rows]:
    """One division of the block that suits every state, and each slot's rows with shape (slots, states)."""
    import pandas as pd

    totals = np.bincount(index.numbers, share)
    if (wrong := np.flatnonzero(np.abs(totals - 1) > 1e-5)).size:
        raise InputError(
            f"the shares of the state {_state(snr, index.first[wrong[0]])} sum to {totals[wrong[0]]:.7g}, not "
            "1; give each state one row, or a `share` column with each row's part of the block"
        )
    order = np.argsort(index.numbers, kind="stable")
    states = index.numbers[order]
    ends = (pd.Series(share[order]).groupby(states).cumsum().to_numpy() / totals[states]).round(13)
    cuts = np.unique(ends[ends > 0])
    if len(cuts) > MOST_SLOTS:
        raise InputError(
            f"its shares cut a block into {len(cuts):,} slots, and the limit is {MOST_SLOTS}; "
            "round them to two decimals"
        )
    starts = np.searchsorted(states, np.arange(len(index)))
    rows = [order[starts + np.add.reduceat(ends < cut, starts, dtype=np.intp)] for cut in cuts]
    return tuple(np.diff(cuts, prepend=0).tolist()), np.array(rows)


def _state(snr: LinkSnr, row: int) -> str:
    return f"(s10, s20, s12, s21) = ({', '.join(f'{link[row]:.9g}' for link in snr)})"


def distinct_states(channel: Channel | Trace, purpose: str) -> States:
    """Each state of a finite law, once. `purpose` names what a continuous law is refused for."""
    states = states_of(channel)
    if not states.exact:
        raise InputError(
            f"{purpose} needs a finite law or a measured trace, but this channel has a continuous link; "
            "give every link a discrete law"
        )
    index = StateIndex(LinkSnr(*states.gains))
    probability = np.bincount(index.numbers, states.probability).astype(np.float64)
    return States(states.gains.take(index.first), probability)


def noise_for(policy: Policy, noise: Levels | None) -> tuple[float, float, float]:
    """The noise powers given, or else those that the policy was solved for, or else 1."""
    return Problem.of(noise=getattr(policy, "noise", (1, 1, 1)) if noise is None else noise).noise


def policy_table(policy: Policy, channel: Channel | Trace, *, noise: Levels | None = None) -> "pd.DataFrame":
    """What a policy does in each state of a finite law or a measured trace.

    The columns are the four gains, the four SNRs, the state's `case` and `probability`, a `share` of the
    block, and the six powers. A state that shares its time between several sets of powers has a row for each,
    so an expectation weighs the rows by `probability * share`. `load_policy` turns the table into a policy.

    >>> from coopmac.policies import solve
    >>> from coopmac.traces import Discrete
    >>> channel = Channel(Discrete([0, 1, 2]), Discrete([0]), "h20", "h20")
    >>> policy_table(solve(channel, "power-control", power=(1 / 3, 0)), channel)[["h10", "p10"]].round(4)
       h10   p10
    0  0.0  0.00
    1  1.0  0.25
    2  2.0  0.75
    """
    import pandas as pd

    if not isinstance(policy, Policy):
        raise InputError(f"policy_table takes a policy and then a channel, not {policy!r:.60} first")
    states = distinct_states(channel, "a policy's table")
    snr = LinkSnr.of(states.gains, noise_for(policy, noise))
    allocation = checked_allocation(policy.name, policy.allocate, snr)
    powers = np.array(slots(allocation))
    shared = (powers != powers[0]).any(axis=(0, 1))
    state, slot = np.nonzero(shared[:, None] | (np.arange(len(powers)) == 0))
    shares = np.array(allocation.shares if isinstance(allocation, TimeShare) else [1.0])
    return pd.DataFrame(
        {
            **states.gains.take(state)._asdict(),
            **snr.take(state)._asdict(),
            "case": case(snr)[state],
            "probability": states.probability[state],
            "share": np.where(shared[state], shares[slot], 1.0),
            **Powers(*powers[slot, :, state].T)._asdict(),
        }
    )
