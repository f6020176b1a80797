"""A preamble of words so long that it was taken for the table, as a simulator's declarations can be."""

import io
import re
from itertools import islice

from ..keys import FormatKeys
from ..sheet import AmbiguityError
from .layout import Layout
from .lines import is_value, split

_SEPARATORS = re.compile(r"[\s,;|]+")
#: How many lines are judged at the start of the numbers, and the share of those that must be numbers too.
_JUDGED_LINES, _LEAST_SHARE = 50, 0.8


def refuse_preamble_as_table(data: bytes, layout: Layout | None, keys: FormatKeys, label: str) -> None:
    """If the table holds mostly words, and lines of numbers follow it to the end, advise skipping to those.

    Those lines do not fit the table, so `bad_lines = "drop"` would drop all the data and keep the preamble.
    `layout` is None if the first lines hold no table at all.
    """
    end = data[-4096:].rstrip().rpartition(b"\n")[2]
    last = _cells(end)
    if keys.header is not None or len(last) < 2 or _share_of_values(last) < 0.5:
        return
    if layout is not None:
        vouched_for = keys.bad_lines == "drop" and any(layout.names)
        end_fits = len(split(end.decode(errors="ignore"), layout.delimiter)) == len(layout.names)
        if vouched_for or end_fits or _share_of_values(layout.sample[0]) > 0.5:
            return

    def is_data(line: bytes) -> bool:
        return len(cells := _cells(line)) == len(last) and _share_of_values(cells) >= 0.5

    lines, above, skip = io.BytesIO(data), b"", 0
    for line in lines:
        if is_data(line):
            break
        above, skip = line, skip + 1
    following = [is_data(line) for line in islice(lines, _JUDGED_LINES) if line.strip()]
    start = keys.skip if layout is None else layout.start
    if skip <= start or len(following) < 2 or sum(following) < _LEAST_SHARE * len(following):
        return
    cause = f"{label}: the rows of numbers start at line {skip + 1}, below a long preamble"
    if len(names := _cells(above)) == len(last) and not any(map(is_value, names)):
        skip -= 1  # The line above the numbers may be their header.
    raise AmbiguityError(f"{cause}; set skip = {skip}", skip=skip)


def _cells(line: bytes) -> list[str]:
    return _SEPARATORS.split(line.decode(errors="ignore").strip())


def _share_of_values(cells: list[str]) -> float:
    return sum(map(is_value, cells)) / len(cells)
