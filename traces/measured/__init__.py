"""Measured traces: reading the files that people really save.

`keys` validates what the user asks for. `formats` opens any source as a `Sheet` of columns, `numbers` and
`times` read its cells, `links` turns a column into power gains, and `align` pairs the links into blocks.
"""

from .describe import FileReport, describe_file
from .table import TraceTable, read_trace

__all__ = ["FileReport", "TraceTable", "describe_file", "read_trace"]
