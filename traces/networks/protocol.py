"""What the search for partners and the simulator may ask of a network."""

from collections.abc import Mapping
from typing import NotRequired, Protocol, TypeAlias, TypedDict, runtime_checkable

from ...common.arrays import Array
from ..channel import Channel
from ..source import PossiblyMeasured
from ..states import States
from ..trace import Trace

Positions: TypeAlias = Mapping[str, tuple[float, ...]]


class LostPackets(TypedDict):
    """What a log's links lost. The links lead from each node to the sink and to every other node.

    Attributes:
        heard: The number of links that have a sample.
        never_heard: The number of the others.
        share: The share of the blocks that the heard links lost, on average.
        taken_as: The key `lost`, or None if it was left at its default of "zero".
    """

    heard: int
    never_heard: int
    share: float
    taken_as: str | float | None


class Turns(TypedDict):
    """The finding that a log's senders took turns, though it was read as if they had sent together.

    Attributes:
        warning: What that does to the rates, and how to mend it.
        tolerance: The value of `tolerance` that would mend it, or None if it takes more than that.
    """

    warning: str
    tolerance: float | None


class NetworkRecord(TypedDict):
    """What a stored result records of its network, in types that JSON keeps.

    Attributes:
        sink: The sink's name.
        nodes: The other nodes' names.
        positions: Each node's coordinates, the sink's included, or None for a log.
        rows: The number of blocks in a log, fitted ones included, or None for positions.
        fit: The leading share of those blocks on which partners are chosen, or None.
        losses: For each node of a log, the share of the blocks in which the sink did not hear it, or else None.
        lost: For a log, the losses of all its links together.
        turns: Only for a log that lost most of its blocks because the senders took turns.
    """

    sink: str
    nodes: list[str]
    positions: dict[str, list[float]] | None
    rows: int | None
    fit: float | None
    losses: dict[str, float] | None
    lost: NotRequired[LostPackets]
    turns: NotRequired[Turns]


@runtime_checkable
class Network(PossiblyMeasured, Protocol):
    """Nodes that send to one sink, and the links among them. `place_network` and `read_network` make one."""

    @property
    def sink(self) -> str:
        """The name of the node that all the others send to."""

    @property
    def nodes(self) -> tuple[str, ...]:
        """The other nodes' names, in natural order: "n2" comes before "n10"."""

    @property
    def positions(self) -> Positions | None:
        """Each node's coordinates, the sink's included, or None if they are not known."""

    @property
    def mean_gains(self) -> Array:
        """The mean linear power gain from each row's node to each column's, in the order `(*nodes, sink)`.

        It is 0 on the diagonal, in the sink's row, and for a link that is never heard, unless `lost` gives it a
        gain. With `fit`, it is the mean over the fitted blocks.
        """

    def pair(self, first: str, second: str) -> Channel | Trace:
        """The four links of two partners, as a two-user scenario has them.

        Args:
            first: The name of the node that is user 1.
            second: The name of the node that is user 2.

        Returns:
            A `Channel` for a network from positions, or a `Trace` for one from a log.
        """

    def alone(self, node: str) -> Channel | Trace:
        """The links of a node with no partner.

        Args:
            node: Its name.

        Returns:
            A `Channel` or a `Trace` in which `h10` leads from the node to the sink, and the other gains are 0.
        """

    def pair_states(self, first: str, second: str, size: int) -> States:
        """A small sample of a pair's joint gains, which takes microseconds to make.

        Args:
            first: The name of the node that is user 1.
            second: The name of the node that is user 2.
            size: The most states to return.

        Returns:
            The same states as `pair(first, second).states.thinned(size)`, which are all of them if they are few.
        """

    def record(self) -> NetworkRecord:
        """What a stored result records of the network.

        Returns:
            The `sink`, the `nodes`, and either their `positions` or the log's `rows`, `fit` and what it lost.
        """
