"""JSON objects whose keys label rows, as pandas and some loggers write them, turned into lists.

An object with a member for each time gets a row for each, with the time in the column `key`, unless some list in
the file is longer. A table with numbers for both rows and columns, as `to_json()` writes an unnamed DataFrame, is
refused until `transpose` is set.
"""

import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from ....common.errors import warn
from ...gains import LINKS
from ..cells.times import is_instant
from ..sheet import AmbiguityError

KEY = "key"  # the column that holds each row's label
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def with_rows_as_lists(document: Any, label: str, transpose: bool | int | None) -> Any:
    """The document, with a list in place of each object that has a member per row.

    >>> with_rows_as_lists({"h10": {"0": -70, "1": -72}}, "log.json", None)
    {'h10': [-70, -72]}
    >>> with_rows_as_lists({"10:00": {"h10": -70}, "10:01": {"h10": -72}}, "log.json", None)
    [{'h10': -70, 'key': '10:00'}, {'h10': -72, 'key': '10:01'}]
    """
    return _converted(document, label, transpose, cache(lambda: _longest(document)))


def _converted(value: Any, label: str, transpose: bool | int | None, longest: Callable[[], int]) -> Any:
    """Only the longest series in the document, of `longest()` members, can be its table and not a note."""
    if not isinstance(value, dict) or not value:
        return value
    if value.keys() >= {"columns", "data"}:  # pandas' orient="split"
        return [dict(zip(map(str, value["columns"]), row, strict=True)) for row in value["data"]]
    members = list(value.values())
    kinds = set(map(type, members))
    if len(value) > 1 and _are_labels(value):
        if all(map(_is_series, members)) and max(len(value), *map(len, members)) >= longest():
            return _rows(value) if _has_member_per_block(value, label, transpose) else _columns(value, label)
        if dict in kinds and not _counts_rows(value) and len(value) >= longest():
            inside = max(map(_longest, members))
            # Numbers may as well name nodes, each with its own series.
            if inside == 0 or (inside < len(value) and all(map(is_instant, value))):
                return _rows(value)
    if list not in kinds and (_counts_rows(value) or (dict not in kinds and all(map(str.isdecimal, value)))):
        return members
    if kinds == {dict} and all(map(_is_series, members)):
        return _columns(value, label)
    return {key: _converted(member, label, transpose, longest) for key, member in value.items()}


def _has_member_per_block(table: dict[str, Any], label: str, transpose: bool | int | None) -> bool:
    """Settle the direction of a table whose rows and columns both have numbers or times for labels."""
    first = next(iter(table.values()))
    outer, inner = len(table), max(map(len, table.values()))
    inner_times = isinstance(first, dict) and all(map(is_instant, first))
    if all(map(is_instant, table)) != inner_times and (inner_times or (outer > inner and not transpose)):
        return not inner_times
    # By default pandas writes a member per column, and with orient="index" a member per row.
    by_block = isinstance(first, dict) and _counts_rows(table) and not inner_times
    if transpose is not None:
        return not transpose and (isinstance(first, dict) or outer > inner)
    if by_block:
        refused, doubted = inner >= outer, not inner <= len(LINKS) < outer
    else:
        refused, doubted = outer > 10 * inner, outer > max(inner, len(LINKS))
    doubt = (
        f"{label} has {outer:,} numbered members of {inner:,} values each, so time may run either way; set "
        f"transpose = true if it has {inner:,} blocks, or transpose = false if it has {outer:,}"
    )
    if refused:
        raise AmbiguityError(doubt, transpose=inner >= outer)
    if doubted:
        warn(f"{doubt}. It was read as {outer if by_block else inner:,}")
    return by_block


def _rows(table: dict[str, Any]) -> list[dict[str, Any]]:
    """A record for each member, with its label unless that only counts the rows."""
    records = [
        member if isinstance(member, dict) else {f"[{index}]": cell for index, cell in enumerate(member)}
        for member in (each if isinstance(each, dict | list) else {} for each in table.values())
    ]
    if _counts_rows(table):
        return records
    return [record | {KEY: record.get(KEY, key)} for key, record in zip(table, records, strict=True)]


def _columns(table: dict[str, Any], label: str) -> dict[str, Any]:
    """A list for each member. Those with the same labels get their rows in the same order."""
    orders: dict[frozenset[str], list[str]] = {}
    columns = {}
    for name, member in table.items():
        if isinstance(member, dict):
            member = [member[key] for key in orders.setdefault(frozenset(member), list(member))]
        columns[name] = member
    if len(set(map(len, orders))) < len(orders):
        warn(
            f"{label}: the members label their rows differently, but are paired in the file's order; to pair "
            "them by label, save a record for each row"
        )
    return columns


def _counts_rows(keys: dict[str, Any]) -> bool:
    return all(key == str(number) for number, key in enumerate(keys))


def _are_labels(keys: Iterable[str]) -> bool:
    return all(_NUMBER.fullmatch(key) or is_instant(key) for key in keys)


def _is_series(value: Any) -> bool:
    """Whether this is a list of plain values, or an object of them under numbers or times."""
    if not isinstance(value, dict | list) or not value:
        return False
    cells = value.values() if isinstance(value, dict) else value
    return not {dict, list} & set(map(type, cells)) and (isinstance(value, list) or _are_labels(value))


def _longest(value: Any) -> int:
    """The length of the longest list, or object keyed by numbers or times, at any depth."""
    if not isinstance(value, dict | list):
        return 0
    members = value.values() if isinstance(value, dict) else value
    length = len(value) if isinstance(value, list) or _are_labels(value) else 0
    return max(length, max((_longest(each) for each in members if isinstance(each, dict | list)), default=0))
