"""Positions in a file: a table with a row for each node."""

from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from ...common.errors import InputError, warn
from ..measured.bad_lines import BadLines
from ..measured.keys import ColumnKeys, FileName, FormatKeys, column_key, refuse_unused
from ..measured.sheet import Sheet, listing
from ..measured.table import file_path
from .protocol import Positions
from .roster import cell_name, refuse_too_many

_NAME_COLUMNS = ("name", "node", "id")


class PositionFile(FormatKeys):
    """A table of positions, in any format of `[trace]`, and with its keys for a layout that is in doubt.

    Attributes:
        file: A path, relative to the scenario.
        coordinates: One to three columns, by name or by number from 0. By default x, y and any z.
        name: The column of the nodes' names, or false to number the rows from 1. By default the only other column,
            or else the one called name, node or id.
    """

    file: FileName = None
    coordinates: ColumnKeys = None
    name: Annotated[
        str | int | bool | None,
        BeforeValidator(lambda key: key if key is None or key is False else column_key(key)),
    ] = None

    def path(self, folder: Path) -> Path:
        assert self.file is not None
        return file_path(folder, self.file)

    def read(self, folder: Path) -> Positions:
        """Each node's coordinates by its name."""
        from ..measured.cells.numbers import read_numbers
        from ..measured.formats.detect import open_file

        sheet = open_file(self.path(folder), self.format_keys)
        axes = self._axes(sheet)
        sheet = sheet.around(axes[0])
        columns, bad = [sheet.column(index) for index in axes], BadLines(sheet)
        refuse_too_many(len(columns[0]) - 1)
        values = [
            bad.read(column, lambda cells: read_numbers(cells, self.decimal, None)) for column in columns
        ]
        bad.settle(drop=self.bad_lines == "drop")
        if sheet.doubt:
            warn(sheet.doubt)
        names = self._names(sheet, axes)
        if len({len(names), *map(len, values)}) > 1:
            raise InputError(f"the columns of {sheet.label} differ in length, and each node needs a row")
        rows: dict[str, int] = {}
        for row in np.setdiff1d(np.arange(len(names)), bad.rows).tolist():
            if not (name := names[row]):
                raise InputError(f"{sheet.label}, {sheet.place(row)}: this node has no name")
            if rows.setdefault(name, row) != row:
                raise InputError(
                    f"the node {name!r} is named twice in {sheet.label}: "
                    f"{sheet.place(rows[name])} and {sheet.place(row)}"
                )
            for column, axis in zip(columns, values, strict=True):
                if not np.isfinite(axis[row]) or axis[row].imag:
                    raise column.fault(row, f"is no coordinate of {name!r}; give a finite number")
        return {name: tuple(float(axis[row].real) for axis in values) for name, row in rows.items()}

    def _axes(self, sheet: Sheet) -> list[int]:
        if self.coordinates:
            return [sheet.index(key) for key in self.coordinates]
        if sheet.matches("x") and sheet.matches("y"):
            return [sheet.index(axis) for axis in "xyz" if sheet.matches(axis)]
        names = listing(list(filter(None, sheet.names)), len(sheet.names), 12)
        found = f"no columns x and y, but {names}" if any(sheet.names) else "no header"
        raise InputError(
            f"{sheet.label} has {found}; choose the columns that hold lengths along straight axes, "
            f'as in positions = {{ file = "{self.file}", coordinates = [1, 2] }}'
        )

    def _names(self, sheet: Sheet, axes: list[int]) -> list[str]:
        others = [index for index in range(len(sheet.names)) if index not in axes]
        if self.name is False or (self.name is None and not others):
            return [str(row + 1) for row in range(len(sheet.cells(axes[0])))]
        if self.name is not None:
            others = [sheet.index(self.name)]
        elif len(others) > 1:
            others = next(filter(None, map(sheet.matches, _NAME_COLUMNS)), [])
        if len(others) != 1:
            raise InputError(
                f"{sheet.label} leaves in doubt which column names the nodes; choose it, as in "
                f'positions = {{ file = "{self.file}", name = 0 }}, or set name = false to number the rows from 1'
            )
        cells = sheet.cells(others[0])
        return list(map(cell_name, cells.tolist() if isinstance(cells, np.ndarray) else cells.to_pylist()))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        refuse_unused(self, "positions", "date_order", "omitted")
        if self.coordinates is not None and not 1 <= len(set(self.coordinates)) == len(self.coordinates) <= 3:
            raise InputError("`coordinates` must name one to three different columns")
        return self
