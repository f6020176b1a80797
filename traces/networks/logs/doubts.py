"""Errors and warnings for a log that can be read by its keys, but would then give a misleading network."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from ....common.errors import InputError, warn
from ....common.thread_warnings import collected
from ...measured.cells.times import in_seconds
from ...measured.pairing.advice import for_distant_samples
from ...measured.pairing.gaps import Gaps
from ...measured.pairing.groups import meaning, numbered
from ...measured.pairing.links import Link
from ...measured.pairing.matching import distinct, nearest
from ...measured.sheet import SHOWN, AmbiguityError, listing
from ..protocol import Turns
from .blocks import Blocks, Heard, Timeline
from .series import Direction, Log
from .table import LogTable

#: With fewer blocks, a share of them says little.
_ENOUGH_BLOCKS = 20
#: A tolerance of this many sampling periods gives each link a sample in every block, with a margin for jitter.
_REACH = 0.55
#: A counter may skip this share of its numbers without a warning.
_FEW_SKIPPED = 0.02


@contextmanager
def few_warnings() -> Iterator[list[str]]:
    """Show many warnings of one kind as one, since thousands of links may each bring the same."""
    with collected() as notes:
        yield notes
    kinds: dict[str, list[str]] = {}
    for note in notes:
        # What sets a kind apart is its advice, which comes last, without the numbers and names in it.
        advice = note.rpartition("; ")[2] if "; " in note else note.partition(": ")[2].partition(":")[0]
        kinds.setdefault("".join(filter(str.isalpha, advice)), []).append(note)
    for alike in kinds.values():
        if len(alike) > SHOWN:
            alike = [f"{alike[0]} (and {len(alike) - 1:,} more warnings like this one)"]
        for note in alike:
            warn(note)


def doubt_simultaneity(log: Log, blocks: Blocks, table: LogTable) -> Turns | None:
    """Warn if links that were measured in turn pass for lossy ones. The plainest such case is returned too."""
    if table.tolerance is None and _take_turns(blocks):
        turns = _taking_turns(log, blocks)
        warn(turns["warning"])
        return turns
    if (timeline := blocks.timeline) is None:
        return None
    best = _best_heard(blocks.heard)
    share = len(blocks.heard[best].blocks) / blocks.count
    if table.tolerance != 0 and blocks.count >= _ENOUGH_BLOCKS and share < (0.8 if table.tolerance else 0.55):
        tolerance = _tolerance(_samples(log, best), timeline)
        mend = "check `time`"
        if tolerance > (table.tolerance or 0):
            mend = f"raise `tolerance`, to about {tolerance:g}"
        warn(
            f"even the best-heard link, {' to '.join(best)}, has a sample in only {share:.0%} of the "
            f"{blocks.count:,} blocks, and the rest count as lost; if the links were measured in turn, {mend}"
        )
    _doubt_mixed_channels(log, timeline)
    if not table.tolerance:
        _doubt_skipped_numbers(log, timeline)
    return None


def check_directions(
    heard: Collection[Direction], nodes: Sequence[str], sink: str, reciprocal: bool | None
) -> None:
    """The sink must hear some node, and a direction that was not logged must not pass for a dead one."""
    if not any(receiver == sink for _, receiver in heard):
        if any(sender == sink for sender, _ in heard):
            raise AmbiguityError(
                f"the sink {sink!r} only sends in this log; if its links are the same in both directions, "
                "set reciprocal = true",
                reciprocal=True,
            )
        raise InputError(f"the sink {sink!r} hears no node in this log; choose another `sink`")
    between = [direction for direction in heard if sink not in direction]
    senders = {sender for sender, _ in heard}
    if not between and len(nodes) > 1:
        warn(
            "no node hears another in this log, so none can help a partner; it needs the links between nodes too"
        )
    one_way = sum(direction[::-1] not in heard for direction in between)
    pairs = (len(between) + one_way) // 2
    if reciprocal is None and one_way > pairs / 2:
        warn(
            f"{one_way:,} of {pairs:,} links between nodes are heard in one direction only; if the other was "
            "not logged, set reciprocal = true, and if it is dead, as it now counts, set reciprocal = false"
        )
    elif silent := [repr(node) for node in nodes if node not in senders]:
        warn(
            f"no node ever hears {listing(silent, len(silent), 6)}, which then cannot be reached; if a name is "
            "misspelt, or is another gateway or a broadcast address, correct `nodes` or list it in `exclude`"
        )


def doubt_spellings(names: Sequence[str]) -> None:
    """Names are text, so 7 and 07 are two nodes. That is worth a warning."""
    first: dict[object, str] = {}
    for name in names:
        if (other := first.setdefault(meaning(name), name)) != name:
            warn(f"{other!r} and {name!r} are taken as two nodes; if they are one, spell it alike throughout")


def _best_heard(heard: Mapping[Direction, Heard]) -> Direction:
    return max(heard, key=lambda direction: len(heard[direction].blocks))


def _samples(log: Log, direction: Direction) -> Link:
    """The link's usable samples, from the series that has the most."""
    parts = (series.take(series.rows[direction]) for series in log.series if direction in series.rows)
    return max((part.without(~part.usable) for part in parts), key=lambda part: len(part.gains))


def _take_turns(blocks: Blocks) -> bool:
    """Whether senders meet in a block far less often than independent losses would let them."""
    by_sender: dict[str, list[Heard]] = {}
    for (sender, _), link in blocks.heard.items():
        by_sender.setdefault(sender, []).append(link)
    together, counts = np.zeros(blocks.count), []
    for links in by_sender.values():
        active = distinct(np.concatenate([link.blocks for link in links]))
        together[active] += 1
        counts.append(len(active))
    by_chance = (sum(counts) ** 2 - sum(count**2 for count in counts)) / blocks.count
    return by_chance >= 4 and bool(together @ (together - 1) <= by_chance / 4)


def _taking_turns(log: Log, blocks: Blocks) -> Turns:
    if (timeline := blocks.timeline) is None:
        return Turns(
            warning="the rates will be far too low if the senders took turns: they are hardly ever heard in the "
            "same row, so each loses nearly every block; set `time` and `tolerance`",
            tolerance=None,
        )
    best = _best_heard(blocks.heard)
    second = _best_heard({ends: link for ends, link in blocks.heard.items() if ends[0] != best[0]})
    link, other = _samples(log, best), _samples(log, second)
    ours, theirs = distinct(link.instants), distinct(other.instants)
    apart = float(np.median(in_seconds(np.abs(theirs[nearest(theirs, ours)] - ours))))
    lost = 1 - len(blocks.heard[best].blocks) / blocks.count
    fault = (
        "the rates will be far too low if the senders took turns: each value of `time` is a block, and they "
        f"hardly ever share one, so even the best-heard link loses {lost:.0%} of the {blocks.count:,} blocks"
    )
    if apart > 2 * (tolerance := _tolerance(link, timeline)):
        advice = for_distant_samples(other, ours, theirs, apart)
        return Turns(warning=f"{fault}; for {best[0]!r} and {second[0]!r}, {advice}", tolerance=None)
    hopping = next((each.radio_channel for each in log.series if each.radio_channel is not None), None)
    channels = (
        "" if hopping is None else f', with match = ["{hopping.name}"] to keep the radio channels apart'
    )
    return Turns(
        warning=f"{fault}; set tolerance = {tolerance:g}, which is about half the time between a link's "
        f"samples{channels}, or if those packets were really lost, set tolerance = 0",
        tolerance=tolerance,
    )


def _tolerance(link: Link, timeline: Timeline) -> float:
    """The tolerance that suits the link's sampling period within a group of `match`, to two digits."""
    moments = distinct(timeline.moments(link, link.usable))
    steps = in_seconds(np.diff(timeline.instants[moments]))[np.diff(timeline.groups[moments]) == 0]
    return float(f"{_REACH * np.median(steps):.2g}") if steps.size else 0.0


def _doubt_mixed_channels(log: Log, timeline: Timeline) -> None:
    hopping = [(each.samples, each.radio_channel) for each in log.series if each.radio_channel is not None]
    if not hopping:
        return
    lowest, highest = np.full(len(timeline.time), np.iinfo(np.intp).max), np.full(len(timeline.time), -1)
    for (link, _), channels in zip(hopping, numbered([[column] for _, column in hopping]), strict=True):
        blocks = timeline.blocks[timeline.moments(link, link.usable)]
        np.minimum.at(lowest, blocks, channels[link.usable])
        np.maximum.at(highest, blocks, channels[link.usable])
    if mixed := np.count_nonzero(lowest < highest):
        column = hopping[0][1]
        warn(
            f"{column}: {mixed:,} of {len(lowest):,} blocks join samples on different radio channels; set "
            f'match = ["{column.name}"] to keep the channels apart, or match = [] if that is meant'
        )


def _doubt_skipped_numbers(log: Log, timeline: Timeline) -> None:
    """A network's blocks are the values of `time` that occur, so a packet that every link lost makes none."""
    clock, numbers = log.series[0].samples.clock, distinct(timeline.instants)
    skipped = Gaps(clock, numbers, tolerance=0).count
    if skipped > _FEW_SKIPPED * (total := len(numbers) + skipped):
        warn(
            f"{clock.column} skips {skipped:,} of {total:,} numbers, which make no blocks; if every link lost "
            "those packets, the rates are too high, so give each a row with an empty sample"
        )
