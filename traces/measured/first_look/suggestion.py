"""A scenario to start from. What the file cannot tell is left as a comment, so that it does not run on a guess."""

import json
import re
from collections import Counter
from itertools import permutations
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ....common.errors import InputError
from ....common.units import to_db
from ...gains import LINKS
from .. import names
from ..bad_lines import BadLines
from ..cells.times import in_seconds, read_times
from ..keys import FormatKeys, Unit
from ..pairing.links import linear
from ..sheet import Sheet
from .candidates import Candidate, beside
from .columns import Profile, samples

_ROLES = {"h20": "from user 2 to the receiver", "h12": "from user 1 to user 2"}
_MOST_NODES = 60


def suggested_scenario(
    file: Path,
    sheet: Sheet,
    profiles: list[Profile],
    links: list[Candidate],
    given: dict[str, Any],
    guesses: dict[str, Any],
) -> str:
    """Valid TOML that reads the sheet from `file`, once any key that is left open has been filled in."""
    lines = ["[trace]", _line("file", file.as_posix())]
    if sheet.unit:
        return "\n".join(["# This file records its unit and its links.", *lines, ""])
    lines.insert(0, "# The unit and the choice of links are guesses: check both before you trust a result.")
    keys = FormatKeys(**given | guesses)
    chosen, remark = _choose(sheet, profiles, links)
    clock = _clock(sheet, profiles, chosen) if chosen and chosen["h10"].where else None
    if any(link.column.garbled for link in chosen.values()) or (clock and clock.garbled):
        guesses = {"bad_lines": "drop"} | guesses if "bad_lines" not in given else guesses
    lines += [_line(key, value) for key, value in given.items()]
    lines += [_line(key, value, "a guess: the file leaves it open") for key, value in guesses.items()]
    if not chosen:
        return "\n".join([*lines, "# No column holds numbers that could be gains.", ""])
    direct = chosen["h10"]
    lines += _level_lines(sheet, direct, keys)
    marked = (marker for link in chosen.values() if not link.imag for marker in link.column.markers)
    if markers := list(dict.fromkeys(marked)):
        lines.append(_line("missing", markers, "these look like marks for lost samples"))
    if direct.where or any(link.count < link.column.rows for link in chosen.values()):
        lines.append(
            _line("# lost", "zero", "counts a lost packet as a fade, where the default drops its block")
        )
    for each in profiles:
        if each.role == "channel" and len(each.values) > 1:
            commonest = {_key(sheet, each): Counter(each.values).most_common(1)[0][0]}
            lines.append(_line("# where", commonest, f"keeps one of its {len(each.values):,} values"))
    lines += [f"# {remark}"] * bool(remark)
    spare = [link for link in links if link not in chosen.values() and not direct.where]
    example = _link(sheet, profiles, spare[0]) if spare else {"file": "...", "column": "..."}
    values = {"h21": "h12"} | {name: _link(sheet, profiles, link) for name, link in chosen.items()}
    if "h21" not in chosen and sheet.matches("h12"):  # that column must not be taken for the link
        values["h21"] = values.get("h12", "h12")
    lines += [
        _line(name, values[name])
        if name in values
        else _line(f"# {name}", example, f"fill in the link {_ROLES[name]}")
        for name in LINKS
    ]
    if direct.where:
        lines += _time_lines(sheet, clock, direct, keys)
    return "\n".join([*lines, ""])


def _choose(
    sheet: Sheet, profiles: list[Profile], links: list[Candidate]
) -> tuple[dict[str, Candidate], str]:
    """The links that the names point to, or else the first ones and a remark that says so."""
    named = {
        name: link
        for name in LINKS
        for link in links
        if list(link.where.values()) == [name]
        or (not link.where and sheet.matches(name) == [link.column.number])
    }
    if "h10" in named and len(named) > 1:
        return named, ""
    pairs = {link.ends: link for link in links if link.ends}
    well_heard = {ends: link for ends, link in pairs.items() if link.count >= 0.9 * links[0].count}
    if triangle := _triangle(well_heard) or _triangle(pairs):
        remark = "These nodes all hear each other. Any other three that do will serve."
        return triangle, remark * (len(links) > 6)
    if len(links) < 2:
        return dict(zip(LINKS, links, strict=False)), ""
    # Where the nodes are named, a third link to or from the same one is not the link between the users.
    star = any(profiles[number].role in ("sender", "receiver") for number in links[0].where) or bool(pairs)
    if pairs and links[0].where:
        receiver = Counter(ends[1] for ends in pairs).most_common(1)[0][0]
        links = sorted(links, key=lambda link: not link.ends or link.ends[1] != receiver)
    first = links[:2] if star or len(links) > len(LINKS) else links
    remark = "The names do not say which link is which, so the first ones were taken in order."
    return dict(zip(LINKS, first, strict=False)), remark


def _triangle(links: dict[tuple[Any, Any], Candidate]) -> dict[str, Candidate] | None:
    """The first two users and a receiver that all hear each other, with a link's reverse as a last resort."""
    nodes = list(dict.fromkeys(node for pair in links for node in pair))[:_MOST_NODES]
    either = {(two, one): link for (one, two), link in links.items()} | links
    for known, needed in (links, 4), (links, 3), (either, 3):
        for one, two, receiver in permutations(nodes, 3):
            pairs = [(one, receiver), (two, receiver), (one, two), (two, one)][:needed]
            if all(pair in known for pair in pairs):
                return {link: known[pair] for link, pair in zip(LINKS, pairs, strict=False)}
    return None


def _level_lines(sheet: Sheet, link: Candidate, keys: FormatKeys) -> list[str]:
    """The unit, and the offset that brings the link's mean gain to 1. A floor of no signal barely moves that."""
    values = samples(sheet, keys, link.column, link.imag)[slice(None) if link.rows is None else link.rows]
    unit = link.unit or _unit(link.column, values[np.isfinite(values)])
    others = ", ".join(_toml(other) for other in get_args(Unit) if other != (unit or "dB"))
    if unit is None:
        return [_line("# unit", "dB", f"fill in this, or {others}")]
    lines = [_line("unit", unit, f"or {others}")]
    gains = linear(values[np.isfinite(values)], unit, 0)
    if gains.size and 10 < abs(level := float(to_db(gains.mean()))) <= 1000:
        lines.append(_line("offset_db", -round(level), "brings the SNR near 0 dB; use your own link budget"))
    return lines


def _unit(column: Profile, values: Any) -> Unit | None:
    name = names.words(column.name)
    in_db = names.DECIBELS.search(name)
    if column.kind == "complex" or (names.AMPLITUDE.search(name) and column.low >= 0 and not in_db):
        return "amplitude"
    if not values.size:
        return None
    if values.mean() > 0 and names.LOSS.search(name):
        return "loss-dB"
    if values.min() < 0 or in_db:
        return "dB"
    # Fading spreads a linear gain widely, and leaves it no whole number.
    return None if column.whole or (values.mean() > 1 and values.std() < values.mean() / 3) else "power"


def _clock(sheet: Sheet, profiles: list[Profile], chosen: dict[str, Candidate]) -> Profile | None:
    """Receivers of one sender share its sequence numbers. Several senders share only the time."""
    direct = chosen["h10"]
    view = sheet.around(direct.column.number)
    clocks = [
        each for each in profiles if each.is_clock and not each.role and beside(view, each, direct.column)
    ]
    one_sender = all(profiles[number].role == "receiver" for number in direct.where)

    def merit(clock: Profile) -> tuple[bool, bool, bool]:
        name = names.words(clock.name)
        counts = bool(names.COUNTER.search(name))
        return (
            counts == one_sender and clock.valid > clock.rows / 2,
            clock.kind == "time",
            counts or bool(names.CLOCK.search(name)),
        )

    return max(clocks, key=merit, default=None)


def _time_lines(sheet: Sheet, clock: Profile | None, link: Candidate, keys: FormatKeys) -> list[str]:
    if clock is None:
        return [_line("time", "line", "there is no clock, so nearby lines are paired")]
    lines = [_line("time", _key(sheet, clock))]
    column = sheet.around(link.column.number).column(clock.number).take(link.rows)
    try:
        times, _ = BadLines(sheet).read(
            column, lambda cells: read_times(cells, keys.decimal, keys.date_order)
        )
    except InputError:
        return lines
    times = times[~np.isnan(times)]
    steps = in_seconds(np.diff(np.unique(times)))
    if steps.size and not names.COUNTER.search(names.words(clock.name)):
        lines.append(_line("tolerance", float(f"{np.median(steps) / 2:.3g}")))
    return lines


def _link(sheet: Sheet, profiles: list[Profile], link: Candidate) -> Any:
    keys: dict[str, Any] = {"column": _key(sheet, link.column)}
    if link.imag:
        keys["imag"] = _key(sheet, link.imag)
    if link.where:
        keys["where"] = {_key(sheet, profiles[number]): value for number, value in link.where.items()}
    return keys if len(keys) > 1 else keys["column"]


def _key(sheet: Sheet, column: Profile) -> str | int:
    nameable = column.name.strip() and not sheet.bare_matrix and sheet.matches(column.name) == [column.number]
    return column.name if nameable else column.number


def _line(key: str, value: Any, comment: str = "") -> str:
    line = f"{key} = {_toml(value)}"
    return f"{line:<18}  # {comment}" if comment else line


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        quoted = {key: key if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else _toml(key) for key in value}
        return "{ " + ", ".join(f"{quoted[key]} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f-\x9f]", lambda control: f"\\u{ord(control[0]):04x}", text)
