"""The `bad_lines` key: finding every line that cannot be read, and then refusing them or passing over them.

A bad line has too few or too many cells, an open quotation mark or broken JSON. Or it has a cell in a link's column
or in `time` that is no number or time, or that gives an infinite gain. Between files that are paired row by row, a
dropped line takes its row from every link, if their lengths then agree.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...common.errors import InputError, warn
from .sheet import BadRowsError, Column, Rows, Sheet, listing

T = TypeVar("T")


class BadLines:
    """The rows of one sheet that do not fit its table, or that have an unreadable cell in a column in use."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.faults = [("", sheet.bad)] if sheet.bad else []

    @property
    def rows(self) -> Rows:
        return np.unique(np.concatenate([np.empty(0, np.intp), *(fault.rows for _, fault in self.faults)]))

    def read(self, column: Column, reader: Callable[[Column], T], prefix: str = "") -> T:
        """What `reader` makes of the column once the cells that it rejects are noted, and emptied."""
        while True:
            try:
                return reader(column)
            except BadRowsError as fault:
                column = column.emptied(fault.rows)
                if column.is_empty:  # then it is the column that is wrong, and not its lines
                    raise InputError(str(fault)) from None
                self.faults.append((prefix, fault))

    def settle(self, *, drop: bool) -> None:
        if not self.faults:
            return
        count = len(self.rows)
        examples = {row: text for _, fault in self.faults for row, text in fault.examples.items()}
        listed = listing([examples[row] for row in sorted(examples)], count)
        if drop:
            lines = "1 bad line was" if count == 1 else f"{count:,} bad lines were"
            warn(f"{self.sheet.label}: {lines} passed over: {listed}")
            return
        prefix, fault = min(self.faults, key=lambda found: found[1].rows[0])
        total, them = (f"In all, {count:,} lines are bad: {listed}. ", "them") if count > 1 else ("", "it")
        raise InputError(f'{prefix}{fault}. {total}To pass over {them}, set bad_lines = "drop"')
