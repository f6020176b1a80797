"""A report is a series of tables and paragraphs, all in plain text."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias


class TextTable:
    """Its first `left` columns hold names, and the others numbers. `notes` explain any marks in its cells."""

    def __init__(
        self,
        title: str,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        left: int = 1,
        notes: Sequence[str] = (),
    ) -> None:
        self.title, self.header, self.left, self.notes = title, list(header), left, list(notes)
        self.rows = [[str(cell) for cell in row] for row in rows]


Report: TypeAlias = Iterable[TextTable | str]
