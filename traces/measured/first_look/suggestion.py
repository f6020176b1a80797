"""A scenario to start from, guessed from a file's columns."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import permutations
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pyarrow as pa

from ....common.errors import InputError
from ...gains import LINKS
from ..cells.numbers import read_numbers
from ..cells.times import in_seconds, read_times
from ..keys import LinkKeys, Unit
from ..sheet import Column, Rows, Sheet, fold
from .columns import Profile


def _word(choices: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{choices})(?![a-z])")


_CLOCK = re.compile(r"time|date|stamp|^(?:t|ts|seq\w*|block|index|sample|packet)(?![a-z\d])")
_GAIN = _word(r"rssi?|rsrp|gain|(?:path)?loss|pl|snr|dbm?|power|amp\w*|h")
_NOT_GAIN = _word(r"var|std|sd|count|pdr|lqi|channel$|freq\w*|id|dist\w*|temp\w*|noise|tx[ _]?power|phase")
_LOSS = _word(r"(?:path)?loss|pl|att\w*")
_ID = r"[ _]?(?:id|node|addr|address|mac|name)?"
_SENDER = re.compile(rf"(?:src|source|tx|from|sender|transmitter){_ID}")
_RECEIVER = re.compile(rf"(?:dst|dest|destination|rx|to|receiver){_ID}")
_LINK = re.compile(rf"(?:link|node|mac|bssid|address|device|beacon|tag|sensor){_ID}")
_REAL_PART = re.compile(r"(?<![^\W_])(?:re|real|i)(?![^\W_])")
_IMAGINARY_PART = {"re": "im", "real": "imag", "i": "q"}
_IN_ORDER = "The names do not say which link is which, so the first ones were taken in order."
_TOO_FEW = "Too few links are here, so h10 stands in. Give the others as { file = ..., column = ... }."
_NODES = (re.compile(r"([^\W_]+)[-_>]+([^\W_]+)$"), re.compile(r"(\d)(\d)$"))
_STAND_INS: dict[str, Any] = {"h10": None, "h20": "h10", "h12": "h10", "h21": "h12"}
_SAMPLE_ROWS = 200_000


@dataclass
class _Choice:
    links: dict[str, Any]
    columns: list[Profile]  # the direct link h10 first
    keys: dict[str, Any] = field(default_factory=dict)
    remark: str = ""
    rows: Rows | None = None  # those of h10, in a long table


def suggested_scenario(
    file: Path, sheet: Sheet, profiles: list[Profile], given: dict[str, Any], guesses: dict[str, Any]
) -> str:
    """Valid TOML that reads the sheet from `file`."""
    lines = ["[trace]", _line("file", file.as_posix())]
    if sheet.unit:
        return "\n".join(["# This file records its unit and its links.", *lines, ""])
    lines.insert(0, "# The unit and the choice of links are guesses: check both before you trust a result.")
    lines += [_line(key, value) for key, value in given.items()]
    lines += [_line(key, value, "a guess: the file leaves it open") for key, value in guesses.items()]
    gains = _gain_columns(profiles)
    if not gains:
        return "\n".join([*lines, "# No column holds numbers that could be gains.", ""])
    choice = (
        _long(sheet, profiles, gains[0], LinkKeys(**given | guesses))
        or _in_parts(sheet, profiles)
        or _wide(sheet, gains)
    )
    markers = list(dict.fromkeys(marker for column in choice.columns for marker in column.markers))
    typical = _typical(sheet, choice, LinkKeys(missing=tuple(markers), **given | guesses))
    unit, level = _unit(choice.columns[0], typical)
    lines.append(
        _line("unit", unit, "or " + ", ".join(_toml(other) for other in get_args(Unit) if other != unit))
    )
    if abs(level) > 10:
        lines.append(_line("offset_db", -round(level), "brings the SNR near 0 dB; use your own link budget"))
    if markers:
        lines.append(_line("missing", markers, "these look like marks for lost samples"))
    if choice.remark:
        lines.append(f"# {choice.remark}")
    lines += [_line(key, value) for key, value in (choice.links | choice.keys).items()]
    return "\n".join([*lines, ""])


def _gain_columns(profiles: list[Profile]) -> list[Profile]:
    """The columns most like channel gains, by ever weaker tests of their names and values."""
    numeric = [each for each in profiles if each.kind in ("number", "complex")]
    longest = max((each.rows for each in numeric), default=0)
    numeric = [each for each in numeric if each.rows > 1 or longest == 1]
    plausible = [
        each for each in numeric if not (_is_clock(each) or _is_label(each) or _NOT_GAIN.search(_words(each)))
    ]
    named = [each for each in plausible if _GAIN.search(_words(each))]
    return named or [each for each in plausible if each.low < each.high] or plausible or numeric


def _words(column: Profile) -> str:
    """The name in lower case, with `PathLoss` and `RssiDbm` parted into their words."""
    return fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", column.name.replace("dB", " db")))


def _is_label(column: Profile) -> bool:
    return any(role.fullmatch(fold(column.name)) for role in (_SENDER, _RECEIVER, _LINK))


def _is_clock(column: Profile) -> bool:
    named = _CLOCK.search(fold(column.name).rpartition(".")[2])
    unnamed = not re.search("[a-z]", fold(column.name))
    return column.kind == "time" or bool(named) or (column.rising and (unnamed or column.rows > 20))


def _wide(sheet: Sheet, gains: list[Profile]) -> _Choice:
    by_link = {link: each for link in LINKS for each in gains if sheet.matches(link) == [each.number]}
    remark = ""
    if not by_link.keys() >= set(LINKS[:3]):
        length = Counter(each.rows for each in gains).most_common(1)[0][0]
        gains = [each for each in gains if each.rows == length]
        by_link, remark = _assign(_triangle(_by_nodes(gains)), gains)
    links = _STAND_INS | {link: _key(sheet, column) for link, column in by_link.items()}
    if "h21" not in by_link and sheet.matches("h12"):
        links["h21"] = links["h12"]
    return _Choice(links, list(by_link.values()), remark=remark)


def _in_parts(sheet: Sheet, profiles: list[Profile]) -> _Choice | None:
    """Complex amplitudes in pairs of columns, such as `h10_re` and `h10_im`."""
    pairs = []
    for each in profiles:
        twin = _REAL_PART.sub(lambda part: _IMAGINARY_PART[part[0]], fold(each.name))
        if each.kind == "number" and twin != fold(each.name) and (found := sheet.matches(twin)):
            pairs.append((each, profiles[found[0]]))
    if not pairs:
        return None
    chosen, remark = _assign(None, pairs)
    links = {
        link: {"column": _key(sheet, real), "imag": _key(sheet, imag)}
        for link, (real, imag) in chosen.items()
    }
    return _Choice(_STAND_INS | links, [replace(pairs[0][0], kind="complex", markers=())], remark=remark)


def _assign(recognised: dict[str, Any] | None, candidates: list[Any]) -> tuple[dict[str, Any], str]:
    """The links that the names point to, or else the first candidates and a remark that says so."""
    if recognised and recognised.keys() >= set(LINKS[:3]):
        return recognised, ""
    return dict(zip(LINKS, candidates, strict=False)), _IN_ORDER if len(candidates) >= 3 else _TOO_FEW


def _by_nodes(gains: list[Profile]) -> dict[tuple[Any, Any], Profile]:
    """Columns by the two nodes that their names end in, as in `rss13` or `pl_Chest_Hip`."""
    for pattern in _NODES[::-1]:
        found = {match.groups(): each for each in gains[:200] if (match := pattern.search(each.name))}
        if len(found) >= 3:
            return {(sender, receiver): each for (sender, receiver), each in found.items()}
    return {}


def _triangle(links: dict[tuple[Any, Any], Any]) -> dict[str, Any] | None:
    """The first two users and a receiver that all hear each other, with a link's reverse as a last resort."""
    nodes = list(dict.fromkeys(node for pair in links for node in pair))[:60]
    either = {pair[::-1]: value for pair, value in links.items()} | links
    for known, needed in (links, 4), (links, 3), (either, 3):
        for one, two, receiver in permutations(nodes, 3):
            pairs = [(one, receiver), (two, receiver), (one, two), (two, one)][:needed]
            if all(pair in known for pair in pairs):
                return {link: known[pair] for link, pair in zip(LINKS, pairs, strict=False)}
    return None


def _long(sheet: Sheet, profiles: list[Profile], gain: Profile, keys: LinkKeys) -> _Choice | None:
    """A table with a row per sample, and columns that say which link each row belongs to."""
    usable = [each for each in profiles if each.rows == gain.rows and each.kind in ("number", "text")]
    ends = [
        next((each for each in usable if end.fullmatch(fold(each.name))), None)
        for end in (_SENDER, _RECEIVER)
    ]
    labels = [each for each in ends if each] if all(ends) else list(filter(_is_label, usable))[:1]
    if not labels:
        return None
    cells = [pa.chunked_array([sheet.cells(each.number)[:_SAMPLE_ROWS]]).to_pylist() for each in labels]
    groups = [tuple(map(_label, row)) for row in zip(*cells, strict=True)]
    counts = Counter(group for group in groups if None not in group)
    common = [group for group, _ in counts.most_common()]
    if len(common) < 2:
        return None
    if len(labels) == 2:
        pairs = {(group[0], group[1]): group for group in common}
        well_heard = {pair: pair for pair in pairs if counts[pair] >= 0.9 * counts[common[0]]}
        chosen, remark = _assign(_triangle(well_heard) or _triangle(pairs), common)
    else:
        chosen, remark = _assign({link: (link,) for link in LINKS if (link,) in counts}, common)
    links = dict(_STAND_INS)
    for link, group in chosen.items():
        where = {each.name: value for each, value in zip(labels, group, strict=True)}
        links[link] = {"column": _key(sheet, gain), "where": where}
    rows = np.flatnonzero([group == chosen["h10"] for group in groups])
    choice = _Choice(links, [gain], remark=remark, rows=rows)
    clocks = [each for each in profiles if each.rows == gain.rows and each.kind != "text" and _is_clock(each)]
    if clocks:
        choice.keys["time"] = _key(sheet, clocks[0])
        if period := _period(sheet.column(clocks[0].number).take(rows), keys):
            choice.keys["tolerance"] = float(f"{period / 2:.3g}")
    return choice


def _period(clock: Column, keys: LinkKeys) -> float | None:
    try:
        times = read_times(clock, keys.decimal, keys.date_order).values
    except InputError:
        return None
    steps = in_seconds(np.diff(np.unique(times[~np.isnan(times)])))
    return float(np.median(steps)) if steps.size else None


def _label(cell: Any) -> Any:
    if isinstance(cell, str):
        return int(cell) if re.fullmatch(r"\s*-?\d{1,18}\s*", cell) else cell.strip() or None
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _typical(sheet: Sheet, choice: _Choice, keys: LinkKeys) -> float:
    column = choice.columns[0]
    values = read_numbers(sheet.column(column.number).take(choice.rows), keys.decimal, keys.missing or ())
    values = np.abs(values) if column.kind == "complex" else values
    values = values[np.isfinite(values)]
    return float(np.median(values)) if values.size else 0.0


def _unit(column: Profile, typical: float) -> tuple[str, float]:
    """The likeliest unit, and the typical gain in dB under it."""
    name = _words(column)
    if column.kind == "complex" or (_word(r"amp\w*|mag\w*").search(name) and column.low >= 0):
        return "amplitude", 20 * math.log10(typical or 1)
    if typical > 0 and _LOSS.search(name):
        return "loss-dB", -typical
    if column.low < 0 or _word("rssi?|rsrp|dbm?").search(name):
        return "dB", typical
    return "power", 10 * math.log10(typical or 1)


def _key(sheet: Sheet, column: Profile) -> str | int:
    nameable = column.name.strip() and not sheet.bare_matrix and sheet.matches(column.name) == [column.number]
    return column.name if nameable else column.number


def _line(key: str, value: Any, comment: str = "") -> str:
    line = f"{key} = {_toml(value)}"
    return f"{line:<18}  # {comment}" if comment else line


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        quoted = {key: key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key) for key in value}
        return "{ " + ", ".join(f"{quoted[key]} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
