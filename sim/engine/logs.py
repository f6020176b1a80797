"""The per-block, per-frame and per-packet logs, streamed to Parquet an epoch at a time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ...common.storage import stamp

Rows: TypeAlias = Mapping[str, NDArray[Any]]

#: The logs, and the columns that order one policy's rows within an epoch where they arrive out of order.
LOGS = {"blocks": (), "frames": (), "deliveries": (), "packets": ("user", "packet")}


class Logbook:
    """Collects the rows of the wanted logs, and ignores the rest. Without a folder it wants none."""

    def __init__(
        self, folder: Path | None = None, wanted: Sequence[str] = (), details: Mapping[str, Any] | None = None
    ) -> None:
        self.wanted = frozenset(wanted)
        self._folder, self._details = folder or Path(), details
        self._rows: defaultdict[tuple[str, str], list[Rows]] = defaultdict(list)
        self._writers: dict[str, pq.ParquetWriter] = {}

    def add(self, log: str, policy: str, rows: Rows) -> None:
        if log in self.wanted:
            self._rows[log, policy].append(rows)

    def flush(self, policies: Sequence[str]) -> None:
        """Write what has been collected: a row group for each log and policy."""
        for log in self.wanted:
            for policy in policies:
                if pieces := self._rows.pop((log, policy), None):
                    self._write(log, policy, pieces)

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()

    def _write(self, log: str, policy: str, pieces: list[Rows]) -> None:
        table = pa.table({name: np.concatenate([rows[name] for rows in pieces]) for name in pieces[0]})
        table = table.add_column(0, "policy", pa.repeat(policy, table.num_rows))
        if LOGS[log]:
            table = table.sort_by([(column, "ascending") for column in LOGS[log]])
        if log not in self._writers:
            # Gains and rates rarely repeat, so dictionaries and statistics for them would only cost time.
            labels = [field.name for field in table.schema if pa.types.is_string(field.type)]
            self._writers[log] = pq.ParquetWriter(
                self._folder / f"{log}.parquet",
                table.schema.with_metadata(stamp(log, self._details)),
                use_dictionary=labels,
                write_statistics=table.column_names[:2],
            )
        if table.num_rows:
            self._writers[log].write_table(table)
