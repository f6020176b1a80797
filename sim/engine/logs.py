"""The logs of blocks, frames, deliveries and packets, which are streamed to Parquet files as a run goes on.

An epoch is a fixed stretch of blocks, after each of which the recorder calls `flush`.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ...common.storage import table_writer

Rows: TypeAlias = Mapping[str, NDArray[Any]]

#: The logs, and the columns that order one policy's rows within an epoch where they arrive out of order.
LOGS: dict[str, tuple[str, ...]] = {
    "blocks": (),
    "frames": (),
    "deliveries": (),
    "packets": ("user", "packet"),
}


class LogWriter:
    """Collects rows in memory until `flush` writes them.

    Args:
        files: The file of each log to keep, by its name in `LOGS`. Rows for any other log are ignored.
        details: The metadata to store in every file.
    """

    def __init__(
        self, files: Mapping[str, Path] | None = None, details: Mapping[str, Any] | None = None
    ) -> None:
        self._files, self._details = files or {}, details
        self.wanted = frozenset(self._files)
        self._rows: defaultdict[tuple[str, str], list[Rows]] = defaultdict(list)
        self._writers: dict[str, pq.ParquetWriter] = {}
        self._open = ExitStack()

    def add(self, log: str, policy: str, rows: Rows) -> None:
        """Collect some of a policy's rows, given as an array for each column."""
        if log in self.wanted:
            self._rows[log, policy].append(rows)

    def flush(self, policies: Sequence[str]) -> None:
        """Write what has been collected: a row group for each log and policy."""
        for log in self.wanted:
            for policy in policies:
                if pieces := self._rows.pop((log, policy), None):
                    self._write(log, policy, pieces)

    def close(self) -> None:
        self._open.close()

    def _write(self, log: str, policy: str, pieces: list[Rows]) -> None:
        table = pa.table({name: pa.chunked_array([rows[name] for rows in pieces]) for name in pieces[0]})
        table = table.add_column(0, "policy", pa.repeat(policy, table.num_rows))
        if LOGS[log]:
            table = table.sort_by([(column, "ascending") for column in LOGS[log]])
        if log not in self._writers:
            # Gains and rates rarely repeat, so dictionaries and statistics for them would only cost time.
            labels = [field.name for field in table.schema if pa.types.is_string(field.type)]
            options = {"use_dictionary": labels, "write_statistics": table.column_names[:2]}
            writer = table_writer(self._files[log], table.schema, log, self._details, **options)
            self._writers[log] = self._open.enter_context(writer)
        if table.num_rows:
            self._writers[log].write_table(table)
