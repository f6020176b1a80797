"""What a file holds, for someone who has yet to write its scenario."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ....common.errors import warn
from ....common.storage import PathLike, local_path
from .. import limits
from ..bad_lines import BadLines
from ..formats.detect import open_file
from ..keys import FormatKeys
from ..sheet import AmbiguityError, Sheet
from .candidates import Candidate, find_candidates
from .columns import Profile, profile
from .suggestion import suggested_scenario

if TYPE_CHECKING:
    import pandas as pd


class Contents(NamedTuple):
    """An open file, from which further scenarios can be suggested without reading it again.

    `file` is its path as a scenario would give it, and `keys` are those that settle its layout.
    """

    file: Path
    keys: dict[str, Any]
    sheet: Sheet
    profiles: list[Profile]
    candidates: list[Candidate]


@dataclass(frozen=True, eq=False)
class FileReport:
    """A file's format and columns, and a scenario to start from.

    `columns` has a row per column: number, name, kind, valid, min, mean and max. The last three are NaN
    where they do not apply, and describe magnitudes in a complex column. `rows` counts the longest column.
    `labels` has the values of each column that names nodes or channels, with their counts. `links` has a row
    for each series that could be a link: its name, its count of samples and their mean in the file's unit.
    """

    path: Path
    format: str
    rows: int
    columns: "pd.DataFrame"
    scenario: str
    labels: dict[str, dict[Any, int]] = field(default_factory=dict)
    links: "pd.DataFrame | None" = None
    contents: Contents | None = field(default=None, repr=False)


@limits.within_memory()
def describe_file(path: PathLike, *, folder: PathLike = ".", **keys: Any) -> FileReport:
    """Look into a measured file. `keys` are those of `[trace]` that settle its layout, such as `sheet`.

    Where the layout is in doubt, the likelier reading is shown. The scenario offers that reading in comments,
    as it does the links and the unit unless the file settles them. It is written to be saved in `folder`.
    """
    import pandas as pd

    path = local_path(path)
    given = FormatKeys(**keys).model_dump(exclude_unset=True, exclude_none=True)
    sheet, profiles, layout = _survey(path, given)
    facts = [
        (each.number, each.name, each.kind, each.valid, each.low, each.mean, each.high) for each in profiles
    ]
    columns = pd.DataFrame(facts, columns=["number", "name", "kind", "valid", "min", "mean", "max"])
    file = path
    if not path.is_absolute():
        file = Path(os.path.relpath(path.parent.resolve(), Path(folder).resolve()), path.name)
    links = find_candidates(sheet, profiles, FormatKeys(**given | layout))
    heard = [(_name(link, profiles), link.count, link.mean) for link in links]
    return FileReport(
        path,
        sheet.format,
        max(each.rows for each in profiles),
        columns,
        suggested_scenario(file, sheet, profiles, links, given, layout),
        {_title(each): each.values for each in profiles if each.values},
        pd.DataFrame(heard, columns=["link", "count", "mean"]),
        Contents(file, given | layout, sheet, profiles, links),
    )


def _title(column: Profile) -> str:
    return column.name or f"column {column.number}"


def _name(link: Candidate, profiles: list[Profile]) -> str:
    nodes = (f"{_title(profiles[number]).rpartition('.')[2]} = {node}" for number, node in link.where.items())
    return ", ".join(nodes) or " and ".join(_title(part) for part in (link.column, link.imag) if part)


def _too_large(sheet: Sheet) -> set[int]:
    """If the columns pass the limit on size together, those beyond the first that fit a quick look."""
    if (total := sum(sheet.sizes)) <= limits.MAX_BYTES:
        return set()
    large, room = set(), limits.MAX_BYTES // 8
    for index, size in enumerate(sheet.sizes):
        if size > room:
            large.add(index)
        else:
            room -= size
    if len(large) == len(sheet.sizes):
        limits.check_size(sheet.label, size=total)
    return large


def _survey(path: Path, given: dict[str, Any]) -> tuple[Sheet, list[Profile], dict[str, Any]]:
    layout: dict[str, Any] = {}
    while True:
        keys = FormatKeys(**given | layout)
        try:
            sheet = open_file(path, keys)
            bad = sheet.bad
            if bad and keys.bad_lines == "refuse":
                raise AmbiguityError(str(bad), **bad.likelier)
            if sheet.sideways:
                raise sheet.sideways
            large = _too_large(sheet)
            profiles = [
                Profile(index, name, "too large") if index in large else profile(sheet, index, keys)
                for index, name in enumerate(sheet.names[: sheet.listed])
            ]
            # `transpose` turns every array, so it is tried only if no series can be read without it.
            series = [each for each in profiles if each.could_be_gain]
            if series and all(each.likelier for each in series):
                raise AmbiguityError(f"{sheet.label}: time may run either way", **series[0].likelier)
            BadLines(sheet).settle(drop=True)
            if sheet.doubt:
                warn(sheet.doubt)
            return sheet, profiles, layout
        except AmbiguityError as doubt:
            if doubt.likelier.keys() <= keys.model_fields_set:
                raise
            layout |= doubt.likelier
