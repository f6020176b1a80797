"""Judging single lines of a text file: their cells, and whether those are values, words or units.

Lines that start with #, %, ! or // are comments, and are passed over with the empty rows. A spreadsheet's error, or
a word in `missing`, is a cell and starts no comment. A line of hashes alone is a cell only in a file of one column,
below any opening banner.
"""

import csv
import re
from functools import lru_cache
from typing import NamedTuple

from ..cells.numbers import BLANKS, NOT_AVAILABLE
from ..cells.times import LOOKS_LIKE_TIME

# A spreadsheet's error, such as #N/A or #¡VALOR!, is a cell and starts no comment. Nor does the #### of a
# narrow column, if more cells follow it and no prose. These patterns also serve on UTF-8 bytes.
_ERROR = rf"(?:{NOT_AVAILABLE}|#[^\x00- #a-z,;|!?]{{2,}}[!?])(?![^\s,;|])"
_OVERFLOW = r"###+(?= *[,;|\t]|[-+\d.,:/eE# ]*(?:\n|$))"
COMMENT = rf"(?:(?!{_ERROR}|{_OVERFLOW})#|%|!|//|```)"
RULE = r" *###+ *"  # alone on its line, it is a cell only in a table of one column

_DIGITS = r"(?:(?:\d{1,3}(?:[.,'\xa0\u202f]\d{3})+|\d+)(?:[.,]\d+|\.)?|[.,]\d+)(?:[ed][-+]?\d+)?"
_SIGN = r"[-+\u2212\u2013]"
NUMBER = re.compile(
    rf"{_SIGN}?(?:{_DIGITS}|inf|infinity)(?:\s?dbm?)?|\(?{_SIGN}?(?:{_DIGITS} ?{_SIGN}+ ?)?{_DIGITS}(?:im|[ij])\)?",
    re.IGNORECASE,
)
UNIT = re.compile(
    r"[\[(](?:[^\d+-].*|-)?[\])]|:?-+:?|=+|db[mw]?|[mun\xb5]?s|sec(?:onds)?|m?w|[kmg]?hz|[kc]?m|%|units?"
    r"|(?:\xb0|deg)[cf]?|v(?:olts)?|hh:mm\S*",
    re.IGNORECASE,
)
_COMMENT_START = re.compile(rf"\s*{COMMENT}[#%!/`]*\s*")
_SPOILT = re.compile(f"{_ERROR}|###+")


class Line(NamedTuple):
    number: int  # from 1, as editors count
    text: str

    @property
    def is_comment(self) -> bool:
        return _COMMENT_START.match(self.text) is not None

    @property
    def is_rule(self) -> bool:
        return "###" in self.text and re.fullmatch(RULE, self.text) is not None

    @property
    def uncommented(self) -> str:
        return _COMMENT_START.sub("", self.text, count=1) if self.is_comment else self.text

    def is_units(self, delimiter: str) -> bool:
        """A row of units such as `s, dBm, dBm`, or a rule of dashes."""
        cells = split(self.text, delimiter)
        # A lone dash is a lost sample, and passing over it would shift the link against those in other files.
        return all(UNIT.fullmatch(cell) for cell in cells if cell) and cells != ["-"]


def split(text: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter == " ":
        text = " ".join(filter(None, text.replace("\t", " ").split(" ")))
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) if '"' in text else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or text.split(delimiter)]


# A table's sample is judged several times over, and a log may have thousands of files with the same cells.
@lru_cache(maxsize=4096)
def _is_short_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or LOOKS_LIKE_TIME.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a time, in any spelling."""
    return 0 < len(cell) < 200 and _is_short_value(cell)


def is_word(cell: str) -> bool:
    return cell.lower() not in BLANKS and not is_value(cell) and not _SPOILT.fullmatch(cell)
