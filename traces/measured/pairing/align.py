"""Making blocks of four links' samples, and settling what a lost sample is."""

from collections.abc import Mapping

import numpy as np

from ....common.errors import InputError, warn
from ...gains import LINKS
from ...trace import Trace
from ..sheet import Rows
from .links import Link
from .packets import Packets, by_time
from .plausibility import doubt_steps

_MOST_DROPPED = 0.05  # the share of the packets that may be dropped without a warning


def align(
    links: Mapping[str, Link], fills: Mapping[str, float], tolerance: float | None, fit: float | None
) -> Trace:
    """A block for each packet. `fills` has the gain of a lost sample, for the links that keep such blocks.

    A link that was never heard may be absent from `links`.
    """
    if all(np.isnan(link.gains).all() for link in links.values()):
        raise InputError("none of the links has any sample; check `file`, `where` and `missing`")
    untimed = [name for name, link in links.items() if link.timing is None]
    if untimed and len(untimed) < len(links):
        raise InputError(f"{untimed[0]} has no `time`, but other links do; give it one")
    packets = _by_row(links, keeps=bool(fills)) if untimed else by_time(links, fills.keys(), tolerance)
    time, rows = packets.time, len(next(iter(packets.gains.values())))
    gains = {name: packets.gains[name] if name in links else np.full(rows, np.nan) for name in LINKS}

    kept = np.ones(rows, bool) if time is None else ~np.isnan(time)
    sent = int(kept.sum()) + packets.unheard
    heard = {name: int(np.sum(kept & ~np.isnan(gains[name]))) for name in LINKS}
    for name in LINKS:
        if name in fills:
            gains[name] = np.where(np.isnan(gains[name]), fills[name], gains[name])
        else:
            kept &= ~np.isnan(gains[name])
    lead = next(iter(links.values()))
    if not kept.any():
        counts = ", ".join(f"{name} {count}" for name, count in heard.items())
        raise InputError(
            f"none of the {packets.logged:,} rows of {lead.column.sheet.label} has all four links (usable: "
            f"{counts}); if they were logged in turn, set `time` and `tolerance`, and if the rest were lost, `lost`"
        )
    losses = {name: 1 - count / sent for name, count in heard.items()}
    if (left_out := sent - int(kept.sum())) > _MOST_DROPPED * sent:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in losses.items())
        warn(
            f"{left_out:,} of {sent:,} packets were dropped because a link lost them ({shares}). Keeping only the "
            'moments when every link was heard flatters the channel; set lost = "zero", or set `lost` to the '
            "receiver's sensitivity, to count losses as fades"
        )
    order: Rows | slice = slice(None) if kept.all() else np.flatnonzero(kept)
    if time is not None and np.any(time[order][1:] < time[order][:-1]):
        order = _in_order(np.flatnonzero(kept), packets, lead)
    if time is not None:  # whole numbers stay whole unless another link's times are among them
        time = time[order].astype(time.dtype if next(iter(links)) in fills else lead.instants.dtype)
    dropped = int(np.sum(~kept[: packets.logged]))
    return Trace(*(gains[name][order] for name in LINKS), fit=fit, time=time, dropped=dropped, losses=losses)


def _by_row(links: Mapping[str, Link], *, keeps: bool) -> Packets:
    """A bad line may have been a sample, and takes its row from every link, or may be a stray."""
    if len({len(link.gains) for link in links.values()}) == 1:
        good = ~np.logical_or.reduce([link.bad for link in links.values()])
        gains = {name: link.gains if good.all() else link.gains[good] for name, link in links.items()}
    else:
        gains = {name: link.gains[~link.bad] for name, link in links.items()}
    if len(lengths := {len(each) for each in gains.values()}) > 1:
        listed = ", ".join(f"{name} has {len(each):,}" for name, each in gains.items())
        raise InputError(
            f"the links differ in their number of rows ({listed}); set `time` to a column of times or sequence "
            'numbers to pair them by it, or if the log has none, set time = "line"'
        )
    sheets = {id(link.column.sheet): link.column.sheet for link in links.values()}
    for sheet in sheets.values():
        if sheet.has_gaps and (keeps or len(sheets) > 1):
            warn(f"{sheet.label} has empty lines, which were skipped; write NaN for a lost sample")
    doubt_steps({name: link.column for name, link in links.items()})
    return Packets(gains, None, lengths.pop())


def _in_order(rows: Rows, packets: Packets, lead: Link) -> Rows:
    """Sort rows whose time runs backwards, unless it goes over the same ground as a counter that wraps does."""
    assert packets.time is not None
    time = packets.time[rows[rows < packets.logged]]
    if (backwards := time[1:] < time[:-1]).any() and packets.runs is not None:
        _, firsts, runs = np.unique(packets.runs[rows], return_index=True, return_inverse=True)
        return rows[np.lexsort((packets.time[rows], firsts[runs]))]  # each run in turn, as in the file
    if backwards.any():
        back = int(backwards.argmax()) + 1
        earlier = np.flatnonzero(lead.instants == time[back - 1])[0]
        position = earlier + np.argmax(lead.instants[earlier:] == time[back])
        fault = f"time runs backwards at {lead.clock.column.at(position)}"
        if np.isin(time[back:][:100], time[:back]).mean() > 0.5:
            warn(
                f"{fault} and repeats itself, as if it wrapped around, so the rows were left in the file's order; "
                "such a time cannot show which packets were lost, unless `wraps_at` says where it wraps"
            )
            return rows
        warn(
            f"{fault}, so the rows were sorted by time; that is wrong if the clock or the counter wraps around, "
            "and `wraps_at` then says where"
        )
    return rows[np.argsort(packets.time[rows], kind="stable")]
