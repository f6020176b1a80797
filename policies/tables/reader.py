"""Reading a user's own table of powers, from a DataFrame or from any file that a trace could be in.

A `Sheet` is the named columns of such a file, as the reader of measured traces opens it, and `sheet.matches` finds
the columns of a name. `share` is a row's part of its block, and `draw` numbers the outcomes of a lottery.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, suggest
from ...common.storage import PathLike, local_path
from ...traces.gains import LINKS, Gains
from ...traces.measured.cells.numbers import read_numbers
from ...traces.measured.formats.detect import open_data, open_file
from ...traces.measured.keys import FormatKeys
from ...traces.measured.sheet import Sheet
from ..rates import LinkSnr, Pair, Powers
from .table import TablePolicy

if TYPE_CHECKING:
    import pandas as pd

_KNOWN = (*Powers._fields, "share", "draw", *LinkSnr._fields, *LINKS, "case", "probability")


def read_user_table(
    source: "PathLike | pd.DataFrame", noise: tuple[float, float, float], power: Pair | None
) -> TablePolicy:
    """States are given as SNRs, or failing that as gains, which are divided by `noise`."""
    with _advice_for_tables():
        if isinstance(source, str | os.PathLike):
            name, sheet = Path(source).stem, open_file(local_path(source), FormatKeys())
        else:
            name, sheet = "table", open_data(source, FormatKeys())
        if sheet.bad:
            raise InputError(str(sheet.bad))
    keys = next((keys for keys in (LinkSnr._fields, LINKS) if all(map(sheet.matches, keys))), None)
    given = [key for key in Powers._fields if sheet.matches(key)]
    if keys is None or not given:
        raise InputError(
            f"{sheet.label} is neither a coopmac policy file nor a table of powers, which needs the columns "
            f"s10, s20, s12 and s21 (or h10, h20, h12 and h21) and some of {', '.join(Powers._fields)}"
        )
    if len(given) < len(Powers._fields):
        _refuse_unknown_columns(sheet)
    timed = bool(sheet.matches("share"))
    names = [*keys, *given, *filter(sheet.matches, ("share", "draw"))]
    numbers = [_numbers(sheet, key) for key in names]
    if len({len(column) for column in numbers}) > 1 or not len(numbers[0]):
        raise InputError(f"{sheet.label} needs at least one row, and columns of the same length")
    columns = dict(zip(names, numbers if timed else np.unique(numbers, axis=1), strict=True))

    states, zero = [columns[key] for key in keys], np.zeros_like(columns[keys[0]])
    snr = LinkSnr.of(Gains(*states), noise) if keys == LINKS else LinkSnr(*states)
    powers = Powers(*(columns.get(key, zero) for key in Powers._fields))
    try:
        return TablePolicy(name, snr, columns.get("share", zero + 1), powers, power, columns.get("draw"))
    except InputError as error:
        raise InputError(f"{sheet.label}: {error}") from None


@contextmanager
def _advice_for_tables() -> Iterator[None]:
    """The trace reader's advice names keys of [trace], which a table of powers has no way to set."""
    try:
        yield
    except InputError as error:
        cause, _, mend = str(error).rpartition("; ")
        if not (cause and "`" in mend):
            raise
        raise InputError(f"{cause}; a table of powers is one row of column names, and then numbers") from None


def _refuse_unknown_columns(sheet: Sheet) -> None:
    """A power that is left out is 0, so a misspelt one must not pass. A nameless column is a saved index."""
    known = {index for key in _KNOWN for index in sheet.matches(key)}
    for index, name in enumerate(sheet.names):
        if index not in known and name and not name.startswith(("Unnamed: ", "__index_level_")):
            raise InputError(
                f"{sheet.label} has an unknown column {name!r}; {suggest(name, _KNOWN)} "
                "(other columns are allowed beside all six powers)"
            )


def _numbers(sheet: Sheet, key: str) -> Array:
    with _advice_for_tables():
        column = sheet.column(key)
        values = read_numbers(column) if len(column) else np.empty(0)
    if (bad := np.flatnonzero(~np.isfinite(values) | (values.real < 0) | (values.imag != 0))).size:
        raise column.fault(int(bad[0]), "must be a finite number of at least 0, linear and not in dB")
    return np.asarray(values.real, dtype=np.float64)
