"""JSON and JSON Lines. A nested field is a dotted column, and a list of objects has a row for each."""

import io
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ....common.errors import InputError
from ..keys import FormatKeys, refuse_unused
from ..limits import check_size
from ..sheet import NoSamplesError, Sheet, parsing
from .arrays import sheet_of, variables_of
from .json_keyed import with_rows_as_lists
from .json_table import Table

_BATCH = 5000
_RECORD = re.compile(rb'\s*(?:\{\s*".*\}|\[[-\d"].*,.*\])\s*')
_NESTED = re.compile(rb'\s*(?:\[\s*[\[{]|\{\s*")')
_SPACE = re.compile(r"\s*")


def read_json(data: bytes, label: str, keys: FormatKeys) -> Sheet | None:
    """The sheet, or None for other text, which may still have a line of JSON as its title."""
    head = [line for line in islice(io.BytesIO(data), keys.skip, keys.skip + 200) if line.strip()]
    records = sum(_RECORD.fullmatch(line) is not None for line in head)
    if keys.delimiter or not head:
        return None
    with parsing(label, "JSON"):
        starts_with_records = records and head[1:] and all(line.startswith(b'{"') for line in head[:2])
        if records > max(1, len(head) / 4) or starts_with_records:
            return _read_lines(data, label, keys)
        if not head[0].lstrip().startswith((b"{", b"[")):
            return None
        try:
            values = list(_documents(data.decode()))
        except json.JSONDecodeError as error:
            title = head[1:] and (error.lineno == 1 or _RECORD.fullmatch(head[0]))
            if title or not _NESTED.match(data):
                return None
            raise InputError(
                f"{label}, line {error.lineno}: the JSON is broken or cut off at character {error.colno} "
                f"({error.msg}); correct it, or save a record on each line"
            ) from None
        if len(values) == 1:
            values = [with_rows_as_lists(values[0], label, keys.transpose)]
        if len(values) == 1 and not _holds_records(values[0]):
            if not values[0]:
                raise NoSamplesError(f"{label} is empty", sure=True)
            return replace(sheet_of(variables_of("", values[0]), label, "JSON", keys), short_names=True)
        refuse_unused(keys, label, "skip")
        table = Table(label, keys, "record")
        rows = values[0] if len(values) == 1 and isinstance(values[0], list) else values
        table.add(rows, np.arange(1, len(rows) + 1), {})
        return table.sheet("JSON")


def _documents(text: str) -> Iterator[Any]:
    decode, end = json.JSONDecoder().raw_decode, 0
    while (end := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        if text[end] not in "{[":
            raise json.JSONDecodeError("Expecting an object", text, end)
        value, end = decode(text, end)
        yield value


def _holds_records(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_records, value.values()))
    return isinstance(value, list) and dict in set(map(type, value))


def _read_lines(data: bytes, label: str, keys: FormatKeys) -> Sheet:
    table = Table(label, keys, "line")
    check_size(label, rows=data.count(b"\n"))
    lines = islice(enumerate(io.BytesIO(data), 1), keys.skip, None)
    decode = json.JSONDecoder().raw_decode
    while batch := list(islice(lines, _BATCH)):
        records: list[Any] = []
        numbers, bad = [], {}
        for number, line in batch:
            if not (text := line.decode().strip()) or text.startswith(("# ", "// ")):
                continue
            try:
                record, end = decode(text)
            except (ValueError, RecursionError):
                record, end = None, 0
            if end < len(text) or type(record) not in (dict, list):
                record, bad[len(records)] = None, text[:80]
            elif type(record) is list:
                record = {f"[{index}]": value for index, value in enumerate(record)}
            records.append(record)
            numbers.append(number)
        table.add(records, np.array(numbers, np.intp), bad)
    return table.sheet("JSON Lines")
