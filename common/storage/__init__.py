"""The one way to put results on disk: `atomic` for a file, and `staged` for a folder.

Both replace only what coopmac wrote, never an input, and only once the new result is complete.
"""

from ..paths import PathLike, local_path
from .ownership import FIGURE, Sources, is_empty, kind_of, sources_of
from .scratch import claimed, settle, tidy
from .seals import FIGURE_FORMATS, sealed
from .staging import Layout, Stage, atomic, new_folder, staged, writing
from .stamps import FORMAT_VERSION, library_versions, read_stamp, stamp_of
from .tables import read_table, reading, table_writer, write_table

__all__ = [
    "FIGURE",
    "FIGURE_FORMATS",
    "FORMAT_VERSION",
    "Layout",
    "PathLike",
    "Sources",
    "Stage",
    "atomic",
    "claimed",
    "is_empty",
    "kind_of",
    "library_versions",
    "local_path",
    "new_folder",
    "read_stamp",
    "read_table",
    "reading",
    "sealed",
    "settle",
    "sources_of",
    "staged",
    "stamp_of",
    "table_writer",
    "tidy",
    "write_table",
    "writing",
]
