"""The `omitted` key: a field that a JSON record leaves out may be lost, or 0, or the record no packet."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ....common.errors import warn
from ..cells.times import NUMBERS
from ..keys import LinkKeys
from ..sheet import SHOWN, Column, listing
from .links import Link

_NEAR_ZERO = 20  # in the file's unit: an SNR comes this near to 0, and an RSSI does not
_IF_ZERO = 'if the logger leaves out every 0, as The Things Stack does, set omitted = "zero"'
_IF_LOST = 'if those samples were lost, set omitted = "lost"'


def settle_omitted(link: Link, keys: LinkKeys, links: Sequence[Link]) -> Link:
    """The link without the records that are no packets. If `omitted` is not set, warn where it matters."""
    column = link.column
    if column.sheet.omitted is None or keys.omitted == "lost":
        return link
    lacking = np.isin(column.numbers, link.omitted)
    unrelated = lacking & _in_no_link(link, links)
    if keys.omitted is not None:
        if keys.omitted == "zero" and unrelated.any():
            warn(f"{_lack(column, unrelated)} and the fields around it, and were passed over")
        link = link.without(unrelated)
    else:
        if link.timing is not None:  # a row with no time is no packet in any case
            lacking &= ~np.isnan(link.instants)
        if (unrelated := unrelated & lacking).any():
            warn(
                f"{_lack(column, unrelated)}, and count as lost packets; if they are no packets, such as joins "
                f'or status reports, set omitted = "skip"; {_IF_ZERO}; and {_IF_LOST}'
            )
        elif lacking.any() and (column.sheet.records is not None or _may_be_zero(column, lacking)):
            warn(f"{_lack(column, lacking)}, and count as lost packets; {_IF_ZERO}, and {_IF_LOST}")
    if link.timing is not None and keys.omitted != "zero":
        clock = link.clock.column
        untimed = clock.omitted & np.isnan(link.instants) & ~np.isnan(link.gains)
        if untimed.any() and link.clock.kind == NUMBERS:
            warn(f"{_lack(clock, untimed)}, so their samples were left out; {_IF_ZERO}")
    return link


def _in_no_link(link: Link, links: Sequence[Link]) -> NDArray[np.bool_]:
    """Which of the link's rows are records that lack its list of receivers, or the field of every link."""
    sheet, rows = link.column.sheet, link.column.numbers
    if sheet.records is not None:
        return np.asarray(sheet.records[rows] < 0)
    flags = np.ones(len(rows), bool)
    for other in links:
        if other.column.sheet is sheet:
            flags &= ~np.isin(rows, np.setdiff1d(other.column.numbers, other.omitted))
    return flags


def _may_be_zero(column: Column, lacking: NDArray[np.bool_]) -> bool:
    """Whether the values come near 0 and never reach it. Links that take turns lack far more rows."""
    if not isinstance(column.cells, np.ndarray) or lacking.mean() > 1 / 3:
        return False
    return bool(0 < np.nanmin(np.abs(column.cells), initial=np.inf) < _NEAR_ZERO)


def _lack(column: Column, flags: NDArray[np.bool_]) -> str:
    positions = np.flatnonzero(flags)
    places = listing([column.place(position) for position in positions[:SHOWN]], len(positions))
    return f"{column.sheet.label}: {len(positions):,} of {len(flags):,} rows ({places}) lack {column.name!r}"
