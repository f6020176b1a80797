"""The names of a network's nodes: their order, their number, and which of them is the sink."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable
from numbers import Integral

from ...common.errors import InputError, suggest

#: The most nodes besides the sink. They form half a million pairs.
MAX_NODES = 1000


def node_name(value: object) -> str:
    """A node's name as text. A whole number stands for its digits."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'a node\'s name is text in quotes, such as "n1", not {value!r}')
    return value.strip()


def cell_name(cell: object) -> str:
    """The name in a table's cell, or "" if it is empty. Text stays as it is written, but for its padding.

    >>> cell_name(" 007"), cell_name("1.0"), cell_name(1.0), cell_name(None)
    ('007', '1.0', '1', '')
    """
    if isinstance(cell, float):  # A column of whole numbers becomes one of floats if any cell is empty.
        return "" if math.isnan(cell) else str(int(cell) if cell.is_integer() else cell)
    if isinstance(cell, bytes):
        cell = cell.decode(errors="backslashreplace")
    return "" if cell is None else str(cell).replace("\0", "").strip()


def natural_order(names: Iterable[str]) -> list[str]:
    """Sort names with their runs of digits compared as numbers.

    >>> natural_order(["n10", "n2", "7", "007", "ap"])
    ['007', '7', 'ap', 'n2', 'n10']
    """

    def key(name: str) -> tuple[list[str | int], str]:
        parts = re.split(r"([0-9]{1,30})", name.casefold())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], name

    return sorted(names, key=key)


def refuse_repeats(names: Iterable[str]) -> None:
    if repeated := [name for name, times in Counter(list(names)).items() if times > 1]:
        raise InputError(f"the node {repeated[0]!r} is named twice; give each node a name of its own")


def refuse_too_many(nodes: int, mend: str = "take a part of the network") -> None:
    """`nodes` is their number without the sink."""
    if nodes > MAX_NODES:
        raise InputError(
            f"there are {nodes:,} nodes besides the sink, and the limit is {MAX_NODES:,}; {mend}"
        )


class Roster:
    """The sink and the other nodes, each with its row and column in a matrix of links. The sink comes last."""

    def __init__(self, names: Collection[str], sink: str) -> None:
        refuse_repeats(names)
        refuse_too_many(len(names) - 1)
        if sink not in names:
            raise InputError(
                f"the sink {sink!r} is not among the nodes; {suggest(sink, natural_order(names))}"
            )
        if len(names) < 2:
            raise InputError(f"the network has no node besides the sink {sink!r}")
        self.sink = sink
        self.nodes = tuple(natural_order(name for name in names if name != sink))
        self._indexes = {name: index for index, name in enumerate(self.nodes)}

    def index(self, node: str) -> int:
        """The place in `nodes` of a node that is not the sink."""
        if (index := self._indexes.get(name := node_name(node))) is not None:
            return index
        if name == self.sink:
            raise InputError(f"{name!r} is the sink, which sends nothing and has no partner")
        raise InputError(f"there is no node {name!r}; {suggest(name, self.nodes)}")

    def links(self, first: str, second: str) -> tuple[tuple[int, int], ...]:
        """The row and the column of a pair's h10, h20, h12 and h21."""
        one, two, sink = self.index(first), self.index(second), len(self.nodes)
        if one == two:
            raise InputError(f"{first!r} cannot be its own partner")
        return (one, sink), (two, sink), (one, two), (two, one)
