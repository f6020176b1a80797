"""Policies as tables with a row per channel state, and any policy written out as such a table.

A state is the four links' SNRs. The six powers are each user's direct, relayed (sent to its partner) and common
(sent by both, in phase) power. A `TimeShare` cuts a block into slots with such powers, and a `Lottery` picks one
allocation at random. `stored` and `restored` take a table to and from a policy file.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.storage import PathLike, Sources
from ...traces.channel import Channel, states_of
from ...traces.states import States
from ...traces.trace import Trace
from ..allocation import Allocation, Lottery, TimeShare, mixture, outcomes, shared_slots
from ..formulas.formula import BLOCK_MARKOV, formula_of
from ..problem import Levels, Problem
from ..protocol import Policy, checked_allocation
from ..rates import LinkSnr, Pair, Powers, case
from ..rule import Columns, Rule
from ..solver import solve
from .lookup import StateIndex

if TYPE_CHECKING:
    import pandas as pd

#: Every block is evaluated in as many slots as the state with the most rows has.
MOST_SLOTS = 256


class TablePolicy(Rule):
    """Powers looked up by state. `load_policy` makes one from a DataFrame or a file.

    A state with several rows cuts its blocks into slots. If its rows differ in `draw`, each block takes the rows
    of just one draw, by lot.

    Args:
        name: What tables and figures call the policy.
        snr: Each row's state, as gains over noise.
        share: The share of its state's time for which each row is sent.
        powers: Each row's six powers.
        power: The two average budgets that reports check the policy against. By default it has none.
        draw: For a lottery, a number for each row that names the outcome it belongs to. By default there is none.
    """

    form = "table"
    #: The file that it was read from, which no run may replace.
    sources: Sources = frozenset()

    def __init__(
        self,
        name: str,
        snr: LinkSnr,
        share: Array,
        powers: Powers,
        power: Pair | None = None,
        draw: Array | None = None,
    ):
        self.name, self.power = name, power
        self.columns: dict[str, Array] = {**snr._asdict(), "share": share, **powers._asdict()}
        self.columns |= {} if draw is None else {"draw": draw}
        self._index = StateIndex(snr)
        self._draws = _by_state(snr, self._index, share, powers, 0 * share if draw is None else draw)

    def __repr__(self) -> str:
        return f"<TablePolicy {self.name!r}: {len(self._index):,} states>"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, TablePolicy)
            and (self.name, self.power) == (other.name, other.power)
            and self.columns.keys() == other.columns.keys()
            and all(np.array_equal(column, other.columns[name]) for name, column in self.columns.items())
        )

    @property
    def features(self) -> set[str]:
        """The features that it adds to a run, of which a table has none."""
        return set()

    def allocate(self, snr: LinkSnr) -> Allocation:
        """The tabled powers for each block.

        A state outside the table is refused, except the one with every link at 0. That is what transmitters
        know before their first report arrives, and they then stay silent.

        Args:
            snr: The four links' gains over noise, each a number or one for each block.

        Returns:
            `Powers`, or a `TimeShare` or a `Lottery` if some state has several rows.
        """
        snr = LinkSnr.checked(snr)
        numbers = self._index.find(snr)
        if (numbers < 0).any() and (outside := np.flatnonzero((numbers < 0) & np.any(snr, axis=0))).size:
            raise InputError(
                f"the table of policy {self.name!r} has no row for the state {_state(snr, outside[0])}; add "
                "one, or run it on the finite law and the noise that it was made for, with no csi.error"
            )
        chances, results = [], []
        for table in self._draws:
            rows = table.take(numbers, axis=2)
            chances.append(chance := rows[:, 0].sum(axis=0))
            equal = np.full(rows[:, 0].shape, 1 / len(rows))
            shares = np.divide(rows[:, 0], chance, out=equal, where=chance > 0)
            results.append(mixture(TimeShare, list(shares), [Powers(*slot[1:]) for slot in rows]))
        return mixture(Lottery, chances, results)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write a Parquet file from which `load_policy` restores this policy exactly.

        Args:
            path: The file to write.
            force: Whether to replace a policy that is already saved there. By default that is refused.
        """
        self.write(path, {"name": self.name}, force)

    def stored(self) -> tuple[Columns, dict[str, Any]]:
        return self.columns, {"power": self.power}

    @classmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        snr = LinkSnr(*(columns[link] for link in LinkSnr._fields))
        powers = Powers(*(columns[power] for power in Powers._fields))
        budgets = None if details["power"] is None else Problem(power=details["power"]).power
        return cls(details["name"], snr, columns["share"], powers, budgets, columns.get("draw"))


def _by_state(snr: LinkSnr, index: StateIndex, share: Array, powers: Powers, draw: Array) -> list[Array]:
    """For each draw, the share and the six powers of each slot in each state, with shape (slots, 7, states + 1).

    The extra state stands last, where the index's -1 points, and is silent.
    """
    import pandas as pd

    totals = np.bincount(index.numbers, share)
    if (wrong := np.flatnonzero(np.abs(totals - 1) > 1e-5)).size:
        raise InputError(
            f"the shares of the state {_state(snr, index.first[wrong[0]])} sum to {totals[wrong[0]]:.7g}, not "
            "1; give each state one row, or a `share` column with each row's part of the block"
        )
    rows = pd.DataFrame({"state": index.numbers, "draw": draw})[share > 0]
    rows["draw"] = rows.groupby("state")["draw"].rank(method="dense")
    rows["slot"] = rows.groupby(["state", "draw"]).cumcount()
    if (slots := (rows.groupby("draw")["slot"].max() + 1).sum()) > MOST_SLOTS:
        raise InputError(f"its rows cut a block into {slots:,} slots, and the limit is {MOST_SLOTS}")
    values, tables = np.array([share / totals[index.numbers], *powers]), []
    for _, drawn in rows.groupby("draw"):
        tables.append(table := np.zeros((drawn["slot"].max() + 1, 7, len(index) + 1)))
        table[drawn["slot"], :, drawn["state"]] = values[:, drawn.index].T
    tables[0][0, 0, -1] = 1
    return tables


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


def policy_table(
    policy: Policy | str, channel: Channel | Trace, *, noise: Levels | None = None
) -> "pd.DataFrame":
    """What a policy does in each state of a finite law or a measured trace.

    The columns are the four gains, the four SNRs, the state's `case` and `probability`, a `share` of the
    block, and the six powers. A state that shares its time between several sets of powers has a row for each,
    so an expectation weighs the rows by `probability * share`. A lottery adds the column `draw`, which numbers its
    outcomes. `load_policy` turns the table into a policy.

    Args:
        policy: Any policy that block Markov coding scores. A name such as "joint" is solved for this channel and
            noise, with the other defaults of `solve`.
        channel: A channel whose links all have finite laws, or a measured trace.
        noise: The noise powers at the receiver, user 1 and user 2. By default the policy's own, or else 1.

    Returns:
        A pandas DataFrame with a row for each state and set of powers.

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

    if isinstance(policy, str):
        policy = solve(channel, policy, noise=noise)
    if not isinstance(policy, Policy):
        raise InputError(f"policy_table takes a policy and then a channel, not {policy!r:.60} first")
    if formula_of(policy) is not BLOCK_MARKOV:
        raise InputError(f"a table of powers cannot hold the rate formula that policy {policy.name!r} brings")
    states = distinct_states(channel, "a policy's table")
    snr = LinkSnr.of(states.gains, noise_for(policy, noise))
    allocation = checked_allocation(policy.name, policy.allocate, snr)
    listed = [
        (np.broadcast_to(share, len(states)), slot, draw)
        for draw, (chance, outcome) in enumerate(outcomes(allocation))
        for share, slot in shared_slots(outcome, chance)
    ]
    shares, powers, draws = map(np.array, zip(*listed, strict=True))
    # A state whose slots all send the same gets a single row.
    main = shares.argmax(axis=0)
    divided = ((powers != powers[main, :, np.arange(len(states))].T).any(axis=1) & (shares > 0)).any(axis=0)
    state, slot = np.nonzero(np.where(divided, shares > 0, np.arange(len(shares))[:, None] == main).T)
    return pd.DataFrame(
        {
            **states.gains.take(state)._asdict(),
            **snr.take(state)._asdict(),
            "case": case(snr)[state],
            "probability": states.probability[state],
            "share": np.where(divided[state], shares[slot, state], 1.0),
            **({"draw": draws[slot]} if draws.any() else {}),
            **Powers(*powers[slot, :, state].T)._asdict(),
        }
    )
