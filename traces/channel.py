"""The joint law of the four links, for the solver, and its stream of blocks, for the simulator."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..common.arrays import Array, are_levels
from ..common.errors import InputError, suggest
from ..common.storage import Sources
from ..common.units import count
from .gains import LINKS, Gains
from .laws import protocol
from .laws.protocol import Law
from .quadrature import joint_rule
from .source import Stream
from .states import States
from .trace import Trace


@dataclass(frozen=True)
class Channel:
    """Four fading links, independent unless one is given as the name of another.

    `h21="h12"` makes the inter-user link reciprocal: both directions have the same gain in every block.
    Passing one law object twice gives two independent links.

    Args:
        h10: The law of the power gain from user 1 to the receiver, or the name of the link that it copies.
        h20: The law of the power gain from user 2 to the receiver, or the name of the link that it copies.
        h12: The law of the power gain from user 1 to user 2, or the name of the link that it copies.
        h21: The law of the power gain from user 2 to user 1, or the name of the link that it copies.
    """

    h10: Law | str
    h20: Law | str
    h12: Law | str
    h21: Law | str

    # As a `GainSource`, laws suit a run of any length, hold no rows out, and come from no file.
    blocks = fit = None
    sources = Sources()

    def __post_init__(self) -> None:
        for link in LINKS:
            given = getattr(self, link)
            if isinstance(given, str):
                if given not in LINKS:
                    raise InputError(f"{link}: there is no link {given!r}; {suggest(given, LINKS)}")
                if isinstance(getattr(self, given), str):
                    raise InputError(
                        f"{link} copies {given}, which has no law of its own; name a link that has"
                    )
            elif not isinstance(given, Law):
                raise InputError(f"{link} must be a law such as Rayleigh(1), or a link's name, not {given!r}")

    @cached_property
    def states(self) -> States:
        """Every state of a finite law, or a fixed quadrature rule for a continuous one."""
        return self._states(fades=False)

    def _states(self, *, fades: bool, fine: bool = False) -> States:
        columns, probability, parts = joint_rule(self.laws, fades=fades, fine=fine)
        in_fades = None if fades or parts == 1 else partial(replace(self)._states, fades=True)
        return States(self._spread(columns, len(probability)), probability, parts, in_fades)

    def stream(self, seed: int, block_duration: float, replication: int = 0) -> Stream:
        """Start the sequence of blocks that a run meets.

        Each link has a generator of its own, fixed by the seed, the replication and the link's name.

        Args:
            seed: A whole number of at least 0.
            block_duration: The length of a block, in seconds.
            replication: The number of an independent repetition of the run. Default 0.

        Returns:
            A function whose call with n gives the four links' linear power gains in the next n blocks.
        """
        draws = {
            link: protocol.stream(law, generator(seed, replication, self._purpose(link)), block_duration)
            for link, law in self.laws.items()
        }
        return lambda blocks: self._spread({link: draw(blocks) for link, draw in draws.items()}, blocks)

    def _purpose(self, link: str) -> int:
        """The number that sets this link's random stream apart from the others of a run."""
        return LINKS.index(link)

    def sample(
        self, blocks: int, seed: int, block_duration: float, replication: int = 0
    ) -> tuple[Stream, int]:
        """A series of blocks to study or to export.

        Args:
            blocks: Its length.
            seed: A whole number of at least 0.
            block_duration: The length of a block, in seconds.
            replication: The number of an independent repetition of the run. Default 0.

        Returns:
            The `stream`, and the number of blocks to take from it.
        """
        return self.stream(seed, block_duration, replication), count(blocks, "blocks")

    def record(self) -> None:
        """Laws need no record in a run, since its scenario describes them."""

    def correlation_time(self, block_duration: float) -> float:
        """How long the slowest link remembers its past.

        Args:
            block_duration: The length of a block, in seconds.

        Returns:
            The number of blocks for each independent sample, which is at least 1.
        """
        return max(protocol.correlation_time(law, block_duration) for law in self.laws.values())

    @cached_property
    def laws(self) -> dict[str, Law]:
        """The links that have a law of their own."""
        return {link: law for link in LINKS if not isinstance(law := getattr(self, link), str)}

    def _spread(self, columns: dict[str, Array], blocks: int) -> Gains:
        """Check the gains that the laws gave, which may be a user's own, and fill in the reciprocal links."""
        for link, column in columns.items():
            columns[link] = column = np.asarray(column, dtype=np.float64)
            if column.shape != (blocks,) or not are_levels(column):
                raise InputError(f"{link}: its law must give one finite gain of at least 0 for each block")
        return Gains(*(columns[link if link in columns else getattr(self, link)] for link in LINKS))


def generator(seed: int, replication: int, purpose: int) -> np.random.Generator:
    """The random stream of one part of a run. Purposes 0 to 3 are the links, in the order of `LINKS`."""
    sequence = np.random.SeedSequence(seed, spawn_key=(replication, purpose))
    return np.random.Generator(np.random.SFC64(sequence))


def states_of(channel: Channel | Trace) -> States:
    if not isinstance(channel, Channel | Trace):
        raise InputError(f"the channel must be a Channel or a Trace, not {type(channel).__name__}")
    return channel.states
