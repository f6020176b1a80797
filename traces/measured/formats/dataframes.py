"""Tables with typed columns: Parquet files and DataFrames."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ....common.storage import read_stamp
from ..cells.numbers import MAYBE_THOUSANDS
from ..limits import check_size
from ..sheet import Cells, Sheet, parsing

_BYTES = {"BOOLEAN": 1, "INT64": 8, "DOUBLE": 8}
_TEXTS = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def read_parquet(data: bytes, label: str, decimal: str | None) -> Sheet:
    with parsing(label, "a Parquet file"):
        metadata = pq.read_metadata(pa.BufferReader(data))
        schema = metadata.schema.to_arrow_schema()
        texts = [field.name for field in schema if field.type in _TEXTS]
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts, page_checksum_verification=True)
        check_size(label, rows=metadata.num_rows, columns=len(schema))
        sizes = _decoded_sizes(metadata)
    read: dict[str, int] = {}
    stamp = read_stamp(schema, Path(label))

    def cells(index: int) -> Cells:
        name = schema.names[index]
        read[name] = sizes[name]
        check_size(label, size=sum(read.values()))
        with parsing(label, "a Parquet file"):
            column = file.read([name]).column(schema.names[:index].count(name))
            if pa.types.is_dictionary(column.type) and column.type.value_type in _TEXTS:
                lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
                check_size(label, size=sum(pc.sum(each).as_py() or 0 for each in lengths))
            return from_arrow(column, decimal)

    ours = stamp is not None and stamp.get("kind") == "trace"
    sheet = Sheet(label, "Parquet", schema.names, cells, sizes=[sizes[name] for name in schema.names])
    return replace(sheet, format="coopmac trace", unit="power") if ours else sheet


def _decoded_sizes(metadata: Any) -> Counter[str]:
    """The bytes of each column, nested ones included. Repeated values take next to no room until they are read."""
    sizes: Counter[str] = Counter()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for chunk in map(group.column, range(metadata.num_columns)):
            size = max(chunk.total_uncompressed_size, chunk.num_values * _BYTES.get(chunk.physical_type, 4))
            for name in accumulate(chunk.path_in_schema.split("."), "{}.{}".format):
                sizes[name] += size
    return sizes


def read_frame(frame: Any, decimal: str | None) -> Sheet:
    """A DataFrame's columns, followed by the named levels of its index."""
    series = [frame.iloc[:, index] for index in range(frame.shape[1])]
    names = [str(name) for name in frame.columns]
    for level, name in enumerate(frame.index.names):
        if name is not None and str(name) not in names:
            series.append(frame.index.get_level_values(level))
            names.append(str(name))
    return Sheet("the DataFrame", "DataFrame", names, lambda index: from_python(series[index], decimal))


def from_arrow(cells: Any, decimal: str | None = None) -> Cells:
    """Numbers as a NumPy array with NaN for null, and anything else as plain Arrow."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_decimal(cells.type):  # rounded correctly only by way of its text
        return pc.replace_substring(cells.cast(pa.string()), ".", decimal or ".")
    if pa.types.is_boolean(cells.type) or cells.type == pa.string_view():
        return cells.cast(pa.string())
    if pa.types.is_null(cells.type):
        cells = cells.cast(pa.float64())
    return np.asarray(cells) if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type) else cells


def from_python(values: Any, decimal: str | None) -> Cells:
    """The cells of a Series or a 1-D array. Masked values are missing, and mixed ones are read as text."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufc":
        plain = np.asarray(values, values.dtype.newbyteorder("="))
        return np.where(values.mask, np.nan, plain) if np.ma.is_masked(values) else plain
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "S":
        values = np.char.decode(values, "latin-1")
    try:
        return from_arrow(pa.array(values, from_pandas=True), decimal)
    except (pa.ArrowException, TypeError, OverflowError, UnicodeError):
        return as_text(values, decimal)


def as_text(values: Iterable[Any], decimal: str | None) -> Cells:
    """Half of a surrogate pair, which JSON allows and UTF-8 does not, is kept as its escape."""
    texts = [
        None if value is None else spelt(value, decimal).encode(errors="backslashreplace") for value in values
    ]
    return pa.array(texts, pa.binary()).cast(pa.string())


def spelt(value: object, decimal: str | None) -> str:
    """A cell among text. A number keeps its value, whichever decimal mark the text beside it has.

    >>> spelt(2.916, ","), spelt(2.916, None), spelt("2.916", ",")
    ('2,916', '2.9160', '2.916')
    """
    text = str(value)
    if not isinstance(value, (float, np.floating, Decimal)):
        return text
    if decimal:
        return text.replace(".", decimal)
    return f"{text}0" if text[-4:-3] == "." and re.search(MAYBE_THOUSANDS, text) else text
