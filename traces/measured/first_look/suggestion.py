"""A scenario to start from. Only what the file itself settles is a key; the rest is offered in comments.

- The links are settled if columns are named `h10`, `h20`, `h12` and perhaps `h21`, with or without a unit, and no
  other is named like `h11`. Where an unsettled link would default to a column, the scenario has `h10 = "..."`,
  which is refused until it is replaced.
- The unit is settled if the links are, and they are complex, or have dB or dBm in their names and negative means.
- `time` is settled if the table has a row per packet, and only one clock or counter.
- An array whose time may run either way is listed as ambiguous, and `transpose` is offered only if the file has no
  other series.
"""

import re
from pathlib import Path
from typing import Any

from ...gains import LINKS
from .. import names
from ..keys import Unit
from ..sheet import Sheet, fold
from .candidates import Candidate, beside
from .columns import Profile
from .toml_lines import column_reference, offered_line, radio_lines, toml_line, toml_value

_UNITS: dict[Unit, str] = {
    "dB": "RSSI, SNR or gain: a larger number is a stronger signal",
    "loss-dB": "path loss, or RSSI without its minus sign: a larger number is weaker",
    "power": "a linear power gain",
    "amplitude": "a linear magnitude, or a complex coefficient",
}
_DIRECTIONS = ("user 1 to the receiver", "user 2 to the receiver", "user 1 to user 2", "user 2 to user 1")
#: A name such as `h10`, `run.h10`, `h10_dB` or `h10 (dBm)`, in lower case.
_LINK_NAME = re.compile(r"(?:.*\.)?(?P<link>h_?\d+)(?:[ _]*[(\[]?(?P<decibels>dbm?)[)\]]?)?")
_MOST_OFFERED = 12


def suggested_scenario(
    file: Path,
    sheet: Sheet,
    profiles: list[Profile],
    candidates: list[Candidate],
    given: dict[str, Any],
    layout: dict[str, Any],
) -> str:
    """Valid TOML that reads the sheet from `file`, and is refused until its links and unit are chosen.

    `given` holds the user's own keys, and `layout` those of the likelier reading where the file is in doubt.
    """
    lines = [*radio_lines(), "", "[trace]", toml_line("file", file.as_posix())]
    lines += [toml_line(key, value) for key, value in given.items()]
    lines += [
        offered_line(key, value, "choose this, or correct it: it is only likely")
        for key, value in layout.items()
    ]
    if sheet.unit:
        lines.append("# This file records its unit and its links.")
    elif not candidates:
        lines.append("# No column holds numbers that could be gains.")
    else:
        named = _named_links(candidates)
        offered = list(named.values()) or candidates[:_MOST_OFFERED]
        lines += ["", *_link_lines(sheet, profiles, named, candidates)]
        if offered[0].where:
            lines += ["", *_time_lines(sheet, profiles, offered[0].column)]
        lines += ["", *_unit_lines(offered, links_settled=bool(named))]
        lines += ["", *_optional_lines(sheet, profiles, offered)]
    if "fit" not in given:
        lines.append(
            offered_line("fit", 0.5, "solves the policies on the first half, and tests them on the rest")
        )
    return "\n".join([*lines, ""])


def _named_links(candidates: list[Candidate]) -> dict[str, Candidate]:
    """The columns that bear the links' own names, unless they are part of a series such as h0 to h31."""
    found = [
        (match["link"].replace("_", ""), each)
        for each in candidates
        if not each.where and (match := _LINK_NAME.fullmatch(fold(each.column.name)))
    ]
    named = dict(found)
    return named if len(named) == len(found) and {*LINKS[:3]} <= named.keys() <= {*LINKS} else {}


def _link_lines(
    sheet: Sheet, profiles: list[Profile], named: dict[str, Candidate], candidates: list[Candidate]
) -> list[str]:
    reciprocal = offered_line("h21", "h12", f"{_DIRECTIONS[3]}: this takes the link as reciprocal")
    if named:
        lines = [toml_line(link, _link(sheet, profiles, named[link])) for link in LINKS if link in named]
        return lines if "h21" in named else [*lines, "# Choose h21, which the file lacks.", reciprocal]
    offered = candidates[:_MOST_OFFERED]
    lines = ["# Choose the links, from series that were measured at the same time. The candidates are:"]
    lines += [f"#   {toml_value(_link(sheet, profiles, each))}" for each in offered]
    if len(candidates) > len(offered):
        lines.append(f"#   and {len(candidates) - len(offered):,} more, which `coopmac inspect --all` lists")
    if len(candidates) < 3 or not any(sheet.names):
        lines.append(
            '# A link may also have its own file or rows: { file = "b.csv", column = 3, where = { 0 = 7 } }'
        )
    # A link that is left out defaults to the column of its name or place, so a placeholder must stop that.
    placeholder = toml_line if sheet.matches("h10") or sheet.bare_matrix else offered_line
    lines += [placeholder(link, "...", way) for link, way in zip(LINKS[:3], _DIRECTIONS, strict=False)]
    return [*lines, reciprocal]


def _time_lines(sheet: Sheet, profiles: list[Profile], gain: Profile) -> list[str]:
    """The keys that pair the rows of a long table. A file's only clock leaves nothing to choose."""
    view = sheet.around(gain.number)
    clocks = [each for each in profiles if each.is_clock and not each.role and beside(view, each, gain)]
    if len(clocks) == 1 and (clocks[0].kind == "time" or names.is_telling(clocks[0].name)):
        lines = [toml_line("time", column_reference(sheet, clocks[0]), "pairs the links' samples")]
    else:
        lines = ["# Choose the clock or the packet counter that pairs the links' samples."]
        lines += [offered_line("time", column_reference(sheet, each)) for each in clocks[:_MOST_OFFERED]]
        lines.append(offered_line("time", "line", "pairs nearby lines"))
    meaning = "how far apart paired samples may be, in seconds or as time counts"
    return [*lines, offered_line("tolerance", 0, meaning)]


def _unit_lines(offered: list[Candidate], *, links_settled: bool) -> list[str]:
    """The unit is a key only once the links are, since it belongs to the columns that they name."""
    units = {_stated_unit(each) for each in offered}
    stated = units.pop() if len(units) == 1 else None
    if stated and links_settled:
        return [toml_line("unit", stated)]
    choices = [stated] if stated else list(_UNITS)
    return ["# Choose the unit.", *(offered_line("unit", unit, _UNITS[unit]) for unit in choices)]


def _stated_unit(candidate: Candidate) -> Unit | None:
    """A name's "dB" settles the unit only for negative values: positive ones may be gains or losses."""
    in_decibels = names.any_word("dbm?").search(names.words(candidate.column.name))
    return candidate.unit or ("dB" if in_decibels and candidate.mean < 0 else None)


def _optional_lines(sheet: Sheet, profiles: list[Profile], offered: list[Candidate]) -> list[str]:
    lines = [
        offered_line("offset_db", 0, "sets the noise level: for dBm over a noise floor of -95 dBm, write 95")
    ]
    markers = dict.fromkeys(marker for each in offered if not each.imag for marker in each.column.markers)
    if markers:
        lines.append(offered_line("missing", list(markers), "these look like marks for lost samples"))
    if any(each.count < each.column.rows for each in offered):
        meaning = "counts a lost packet as a fade, where the default drops its block"
        lines.append(offered_line("lost", "zero", meaning))
    for each in profiles:
        if each.role == "channel" and len(each.values) > 1:
            commonest = {column_reference(sheet, each): max(each.values, key=each.values.__getitem__)}
            lines.append(offered_line("where", commonest, f"keeps one of its {len(each.values):,} values"))
    return lines


def _link(sheet: Sheet, profiles: list[Profile], link: Candidate) -> Any:
    keys: dict[str, Any] = {"column": column_reference(sheet, link.column)}
    if link.imag:
        keys["imag"] = column_reference(sheet, link.imag)
    if link.where:
        keys["where"] = {
            column_reference(sheet, profiles[number]): value for number, value in link.where.items()
        }
    return keys if len(keys) > 1 else keys["column"]
