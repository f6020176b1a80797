"""A network whose gains were measured. Only the samples are kept, so a link that is never heard takes no room."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from ....common.arrays import Array
from ....common.errors import InputError, suggest
from ....common.storage import Sources, sources_of
from ....common.units import count
from ...gains import LINKS, Gains
from ...states import States
from ...trace import Trace
from ..protocol import LostPackets, NetworkRecord, Turns
from ..roster import Roster, natural_order
from .blocks import Blocks, Heard, by_row, by_time
from .doubts import check_directions, doubt_simultaneity, doubt_spellings, few_warnings
from .series import read_log
from .table import LogTable, Source

_NEVER = Heard(np.empty(0, np.int32), np.empty(0))


class LoggedNetwork:
    """A `Network` from a log.

    Args:
        roster: The nodes and the sink.
        blocks: Each link's samples.
        lost_gain: The linear gain of a link in a block in which it has no sample.
        table: The keys that the log was read by.
        sources: The files that were read.
        turns: The finding that the senders took turns, or None.
    """

    positions = None

    def __init__(
        self,
        roster: Roster,
        blocks: Blocks,
        lost_gain: float,
        table: LogTable,
        sources: Sources,
        turns: Turns | None,
    ) -> None:
        self._roster, self._rows, self._time, self._lost_gain = roster, blocks.count, blocks.time, lost_gain
        self.sink, self.nodes, self.fit, self.sources = roster.sink, roster.nodes, table.fit, sources
        places = {name: index for index, name in enumerate((*self.nodes, self.sink))}
        self._heard = {
            (places[sender], places[receiver]): link
            for (sender, receiver), link in blocks.heard.items()
            if sender != self.sink
        }
        self._turns = turns
        self._lost = LostPackets(
            heard=len(self._heard),
            never_heard=len(self.nodes) ** 2 - len(self._heard),
            share=fmean(map(self._loss, self._heard)),
            taken_as=table.lost if "lost" in table.model_fields_set else None,
        )
        self._samples: dict[int, tuple[NDArray[np.int32], Array]] = {}
        self.blocks = self._numbered().blocks

        fitted = self._rows if self.fit is None else self._rows - self.blocks
        self.mean_gains = np.full((len(places), len(places)), lost_gain)
        for place, link in self._heard.items():
            gains = link.gains[link.blocks < fitted]
            self.mean_gains[place] = (gains.sum() + (fitted - len(gains)) * lost_gain) / fitted
        self.mean_gains[-1] = 0
        np.fill_diagonal(self.mean_gains, 0)
        self.mean_gains.flags.writeable = False

    def __repr__(self) -> str:
        lost = f", {self._lost['share']:.0%} lost" if self._lost["share"] else ""
        log = f"a log of {self._rows} blocks{lost}"
        return f"<Network of {len(self.nodes)} nodes and the sink {self.sink!r}, from {log}>"

    def pair(self, first: str, second: str) -> Trace:
        return self._trace(self._roster.links(first, second))

    def alone(self, node: str) -> Trace:
        return self._trace([(self._roster.index(node), len(self.nodes))])

    def pair_states(self, first: str, second: str, size: int) -> States:
        if size not in self._samples:
            thinned = self._numbered().states.thinned(count(size, "size"))
            self._samples[size] = thinned.gains.h10.astype(np.int32), thinned.probability
        blocks, probability = self._samples[size]
        return States(
            Gains(*(self._gains(link, blocks) for link in self._roster.links(first, second))), probability
        )

    def record(self) -> NetworkRecord:
        losses = {node: self._loss((index, len(self.nodes))) for index, node in enumerate(self.nodes)}
        record = NetworkRecord(
            sink=self.sink,
            nodes=list(self.nodes),
            positions=None,
            rows=self._rows,
            fit=self.fit,
            losses=losses,
            lost=self._lost.copy(),
        )
        if self._turns:
            record["turns"] = self._turns.copy()
        return record

    def _numbered(self) -> Trace:
        """A trace whose gains are the blocks' numbers, which shows the blocks that any trace fits and thins to."""
        numbers = np.arange(self._rows)
        return Trace(numbers, numbers, numbers, numbers, fit=self.fit)

    def _trace(self, links: Sequence[tuple[int, int]]) -> Trace:
        """The trace with these links first, and dead ones for the rest."""
        gains = np.zeros((len(LINKS), self._rows))
        for row, link in zip(gains, links, strict=False):
            heard = self._heard.get(link, _NEVER)
            row[:], row[heard.blocks] = self._lost_gain, heard.gains
        losses = dict(zip(LINKS, map(self._loss, links), strict=False))
        trace = Trace(*gains, fit=self.fit, time=self._time, losses=losses)
        trace.sources = self.sources
        return trace

    def _gains(self, link: tuple[int, int], blocks: NDArray[np.int32]) -> Array:
        if (heard := self._heard.get(link)) is None:
            return np.full(len(blocks), self._lost_gain)
        if len(heard.blocks) == self._rows:
            return heard.gains.take(blocks)
        found = heard.blocks.searchsorted(blocks)
        gains = heard.gains.take(found, mode="clip")
        return np.where(heard.blocks.take(found, mode="clip") == blocks, gains, self._lost_gain)

    def _loss(self, link: tuple[int, int]) -> float:
        return 1 - len(self._heard.get(link, _NEVER).blocks) / self._rows


def logged_network(
    table: LogTable, sources: Sequence[Source], sink: str, reciprocal: bool | None
) -> LoggedNetwork:
    """Read a network from the tables of its log."""
    if sink in table.exclude:
        raise InputError(f"the sink {sink!r} is in `exclude`")
    if table.nodes is not None and sink not in table.nodes:
        raise InputError(f"the sink {sink!r} is not in `nodes`; {suggest(sink, table.nodes)}")
    with few_warnings() as notes:
        log = read_log(table, sources)
        if not any(series.rows and not np.isnan(series.samples.gains).all() for series in log.series):
            cause = notes[0].partition("because ")[2] if notes else ""
            raise InputError(
                f"no link has any sample; {cause or 'check `file`, `where`, `missing` and `nodes`'}"
            )
        for name in table.exclude:
            if name not in log.names:
                raise InputError(
                    f"`exclude` has {name!r}, which is not in the log; {suggest(name, natural_order(log.names))}"
                )
        roster = Roster([name for name in table.nodes or log.names if table.keeps(name)], sink)
        doubt_spellings((sink, *roster.nodes))
        blocks = by_row(log) if table.time is None else by_time(log, table)
        if not blocks.heard:
            raise InputError("no link has a sample with a time; check `time` and `nodes`")
        turns = doubt_simultaneity(log, blocks, table)
        if reciprocal:
            for (sender, receiver), link in list(blocks.heard.items()):
                blocks.heard.setdefault((receiver, sender), link)
        check_directions(blocks.heard, roster.nodes, sink, reciprocal)
    files = sources_of(*(source.path for source in sources if source.path is not None))
    return LoggedNetwork(roster, blocks, log.lost_gain, table, files, turns)
