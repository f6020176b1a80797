"""Solving many groups of one network: on all of their states or on a sample, here or on workers."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, TypeVar

from ...traces.channel import Channel
from ...traces.gains import Gains
from ...traces.networks import Network
from ...traces.states import States
from ...traces.trace import Trace
from .valuation import Outcome, Valuer

#: Calls a function on each of some tasks, and gives the results in their order, as the built-in `map` does.
Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
#: Is told the name of a stage of the work, how many of its steps are done, and how many it has.
Progress: TypeAlias = Callable[[str, int, int], None]
#: A group: the names of its one or two nodes, user 1 first.
Names: TypeAlias = tuple[str, ...]
Detail = TypeVar("Detail")
Answer = TypeVar("Answer")

#: The size of a sample that holds every state.
ALL_STATES = sys.maxsize
#: A pool's `map` takes all of its tasks at once, so each call is held to so many groups, and about so many states.
_GROUPS_AT_ONCE, _STATES_AT_ONCE = 512, 2**21
#: The groups of one call are dealt into about this many tasks.
_TASKS = 32


@dataclass(frozen=True)
class GroupSolver:
    """Solves the groups of a `network` with a `valuer`, through `map`, and tells `progress` of it."""

    network: Network
    valuer: Valuer
    map: Map
    progress: Progress | None

    def source(self, group: Names) -> Channel | Trace:
        return self.network.pair(*group) if len(group) == 2 else self.network.alone(*group)

    def states(self, group: Names, size: int) -> States:
        """A sample of a group's states. That of a node alone is cut from a pair's, which is far quicker to make."""
        if len(group) == 2:
            return self.network.pair_states(group[0], group[1], size)
        if size == ALL_STATES:
            return self.source(group).states
        other = next(node for node in self.network.nodes if node != group[0])
        pair = self.network.pair_states(group[0], other, size)
        dead = 0 * pair.gains.h10
        return States(Gains(pair.gains.h10, dead, dead, dead), pair.probability, pair.parts)

    def outcomes(self, groups: Sequence[Names], size: int, stage: str) -> Iterator[Outcome]:
        """Each group's outcome on a sample of this size, in order."""
        solve = partial(self.valuer.solve, sampled=size < ALL_STATES)
        return self.apply(solve, [(group, len(group)) for group in groups], size, stage)

    def apply(
        self,
        function: Callable[[States, Detail], Answer],
        groups: Sequence[tuple[Names, Detail]],
        size: int,
        stage: str,
    ) -> Iterator[Answer]:
        """Call the function on each group's sample of this size, and on the detail that comes with the group."""
        done = 0
        for tasks in self._batches(groups, size):
            for answers in self.map(partial(_call_on_each, function), tasks):
                done += len(answers)
                if self.progress:
                    self.progress(stage, done, len(groups))
                yield from answers

    def _batches(
        self, groups: Sequence[tuple[Names, Detail]], size: int
    ) -> Iterator[list[list[tuple[States, Detail]]]]:
        """The tasks for each call of `map`. A task is a list of the function's arguments."""
        waiting, held = [], 0
        for number, (group, detail) in enumerate(groups, 1):
            waiting.append((states := self.states(group, size), detail))
            held += len(states)
            if len(waiting) == _GROUPS_AT_ONCE or held >= _STATES_AT_ONCE or number == len(groups):
                step = math.ceil(len(waiting) / _TASKS)
                yield [waiting[start : start + step] for start in range(0, len(waiting), step)]
                waiting, held = [], 0


def _call_on_each(
    function: Callable[[States, Detail], Answer], task: list[tuple[States, Detail]]
) -> list[Answer]:
    return [function(*arguments) for arguments in task]
