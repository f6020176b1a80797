"""Measured traces: reading the files that people really save.

`keys` validates what the user asks for. `formats` opens any source as a `Sheet` of columns, with `text` for
delimited files. `cells` reads numbers and times, and `pairing` makes links of columns, and blocks of links.
`first_look` describes a file for which there are no keys yet.
"""

from .first_look.describe import FileReport, describe_file
from .table import TraceTable, read_trace

__all__ = ["FileReport", "TraceTable", "describe_file", "read_trace"]
