"""What a file holds, for someone who has yet to write its scenario."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....common.storage import PathLike, local_path
from ..formats.detect import open_file
from ..keys import FormatKeys
from ..limits import within_memory
from ..sheet import AmbiguityError, Sheet
from .columns import Profile, profile
from .suggestion import suggested_scenario

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class FileReport:
    """A file's format and columns, and a scenario to start from.

    `columns` has a row per column: number, name, kind, valid, min, mean and max. The last three are NaN
    where they do not apply, and describe magnitudes in a complex column. `rows` counts the longest column.
    """

    path: Path
    format: str
    rows: int
    columns: "pd.DataFrame"
    scenario: str


@within_memory()
def describe_file(path: PathLike, *, folder: PathLike = ".", **keys: Any) -> FileReport:
    """Look into a measured file. `keys` are those of `[trace]` that settle its layout, such as `sheet`.

    Where the layout is in doubt, the likelier reading is shown, and the scenario marks it as a guess. It is
    written to be saved in `folder`.
    """
    import pandas as pd

    path = local_path(path)
    given = FormatKeys(**keys).model_dump(exclude_unset=True, exclude_none=True)
    sheet, profiles, guesses = _survey(path, given)
    columns = pd.DataFrame(
        [
            (each.number, each.name, each.kind, each.valid, each.low, each.mean, each.high)
            for each in profiles
        ],
        columns=["number", "name", "kind", "valid", "min", "mean", "max"],
    )
    file = (
        path
        if path.is_absolute()
        else Path(os.path.relpath(path.parent.resolve(), Path(folder).resolve()), path.name)
    )
    scenario = suggested_scenario(file, sheet, profiles, given, guesses)
    return FileReport(path, sheet.format, max(each.rows for each in profiles), columns, scenario)


def _survey(path: Path, given: dict[str, Any]) -> tuple[Sheet, list[Profile], dict[str, Any]]:
    guesses: dict[str, Any] = {}
    while True:
        keys = FormatKeys(**given | guesses)
        try:
            sheet = open_file(path, keys)
            return sheet, [profile(sheet, index, keys) for index in range(len(sheet.names))], guesses
        except AmbiguityError as doubt:
            if doubt.likelier.keys() <= keys.model_fields_set:
                raise
            guesses |= doubt.likelier
