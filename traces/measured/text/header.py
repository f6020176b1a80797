"""Telling titles, the header and the first row of data apart.

The header is the line above the data that has a name for each column. It may be a comment, or use another
delimiter. Titles and rows of units are passed over. A row of words from `missing` is data, and so is a row under
the header that repeats one word, such as `ERR,ERR,ERR`. A first line of different words is always the header, and
one such as `0,1,2,3` or `time,1,2,3`, which may be names or data, is refused until `header` is set.
"""

import re
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple

from ....common.errors import InputError, warn
from ..keys import Words
from ..names import any_word, is_telling
from ..sheet import AmbiguityError
from .lines import UNIT, Line, is_value, is_word, split

_LABEL = re.compile(r"^(?:columns?|fields?|header|format)\s*[:=]\s*", re.IGNORECASE)
_TAIL = re.compile(r"\S*\d dbm?|\d+([-/.])\w+\1\d+ \d\d?:\d\d\S*", re.IGNORECASE)
_ADDRESS = re.compile(r"0x[\da-f]+|(?=.*\d)[\da-f]{4,}", re.IGNORECASE)
_FAILURE = any_word(r"err\w*|lost|fail\w*|time[ _]?out|miss\w*|not?|invalid|bad")


class Heading(NamedTuple):
    names: list[str] | None
    start: int  # the number of the first line of data
    header: int = 0  # the number of the line of names, unless that is a comment or there is none
    preamble: int = 0  # the number of the last line above the first row that is clean
    first_row_doubt: AmbiguityError | None = None  # why the first row may be no row
    names_doubt: str = ""  # why the names may be a row


@dataclass(frozen=True)
class Shape:
    """What the rows of a table look like, against which the lines above them are judged."""

    label: str
    delimiter: str
    width: int
    valued: list[int]  # the columns of numbers and times
    example: Line
    markers: Words  # the words that mark a lost sample
    labels: frozenset[str]  # the cells that recur among the rows

    def below(self, header: Line, lines: list[Line]) -> Heading:
        """The heading of a table whose header is known."""
        names = self._names(header)
        if names is None:
            raise InputError(
                f"{self.label}, line {header.number} does not name the {self.width} columns below it; "
                "correct it, or pass over it with `skip` and choose the columns by number"
            )
        rows = (line for line in lines if line > header and not line.is_comment)
        start = next((line.number for line in rows if not self._is_units(line)), self.example.number)
        for line in lines:
            if header.number < line.number < start:
                self._doubt_dashes(line)
        return Heading(names, start, header.number)

    def find(self, lines: list[Line]) -> Heading:
        """Find the header, if there is one, and the first row."""
        above = list(takewhile(lambda line: not self._is_clean_row(line), lines))
        plain = [line for line in above if not line.is_comment]
        headers = [line for line in above if self._is_header(line)]
        header = max(headers, key=self._merit, default=None)
        if header is not None and not header.is_comment:
            self._doubt_earlier_table([line for line in plain if line < header])
            last = self._end_of_heading(header, [line for line in headers if line > header])
            heading = self.below(header, [line for line in lines if line > last])
            return heading._replace(preamble=plain[-1].number, names_doubt=self._names_doubt(header))

        names = None if header is None else self._names(header)
        for line in plain:
            cells = split(line.text, self.delimiter)
            values, words = self._tally(cells)
            if not words or (values > words and len(cells) != self.width):
                return Heading(names, line.number, preamble=plain[-1].number)
            if values and len(cells) == self.width and sum(map(bool, cells)) > self.width // 2:
                return Heading(names, line.number, first_row_doubt=self._header_or_data(line))
        first = lines[len(above)] if len(above) < len(lines) else self.example
        if names is None:
            if self._counts_columns(first, lines):
                raise self._header_or_data(first)
            if plain and plain[-1].number == first.number - 1 and (misfit := self._misfit(plain[-1])):
                return Heading(None, plain[-1].number, first_row_doubt=misfit)
        if plain and plain[-1].number == first.number - 1:
            self._doubt_title(plain[-1])
        return Heading(names, first.number)

    def _quote(self, line: Line) -> str:
        return f"{self.label}, line {line.number}: {line.text[:60]!r}"

    def _merit(self, header: Line) -> tuple[bool, bool, int, Line]:
        """Names beat units, a plain line beats a comment, and then more names and a later line win."""
        distinct = {name for name in self._names(header) or () if name and not UNIT.fullmatch(name)}
        return not self._is_units(header), not header.is_comment, len(distinct), header

    def _end_of_heading(self, header: Line, wordy: list[Line]) -> Line:
        """The last of the rows of words under the header that describe the columns, and are not data."""
        last, described = header, False
        for line in wordy:
            if line.is_comment:
                continue
            cells = self._names(line) or []
            words = [cells[index].lower() for index in self.valued]
            if cells != self._names(header) and not self._is_units(line):
                if len(set(words)) == 1 or self.markers.intersection(words):  # as in ERR,ERR,ERR
                    break
                if not (described or any(map(UNIT.fullmatch, words))):
                    warn(
                        f"{self._quote(line)} was taken as part of the header; if it marks lost samples, add its "
                        f"words to `missing`, and if not, set header = {header.number} and skip = {line.number}"
                    )
            self._doubt_dashes(line)
            last, described = line, described or any(map(UNIT.fullmatch, words))
        return last

    def _is_units(self, line: Line) -> bool:
        cells = split(line.text.lower(), self.delimiter)
        return line.is_units(self.delimiter) and self.markers.isdisjoint(filter(None, cells))

    def _tally(self, cells: list[str]) -> tuple[int, int]:
        """How many values and how many words there are where a row has its values."""
        shown = [cells[index] for index in self.valued] if len(cells) == self.width else cells
        values = sum(map(is_value, shown))
        words = [cell for cell in shown if is_word(cell) and cell.lower() not in self.markers]
        if values and len(cells) == self.width:  # some of a column's addresses may happen to be all digits
            words = [cell for cell in words if cell not in self.labels and not _ADDRESS.fullmatch(cell)]
        return values, len(words)

    def _is_clean_row(self, line: Line) -> bool:
        cells = split(line.text, self.delimiter)
        values, words = self._tally(cells)
        fits = not line.is_comment and len(cells) == self.width
        return fits and not words and 2 * values > len(self.valued)

    def _is_header(self, line: Line) -> bool:
        values, words = self._tally(self._names(line) or [])
        return not values and 2 * words >= max(len(self.valued), 1)

    def _names(self, line: Line) -> list[str] | None:
        """The line as one name per column. It may be a comment, or use another delimiter than the rows."""
        numbered = re.match(r"\s*#\s*[,;|]", line.text)  # the first column is called "#"
        text = line.text if numbered else _LABEL.sub("", line.uncommented)
        own = split(text, self.delimiter)
        readings = [own, *(split(text, other) for other in "\t;," if other in text)]
        if self.delimiter in " \t":
            readings += [re.split(gap, text.strip()) for gap in (r"\s{2,}", r"\s+(?![\s(\[])")]
            readings.append(split(text, " "))
        if self.delimiter == " ":
            readings += [self._spread(names) for names in readings]
        if not split(self.example.text, self.delimiter)[-1]:  # the rows end in a delimiter
            readings.append([*own, ""])
        if text.startswith('"') and self.example.text.startswith('"'):  # R leaves its row names unnamed
            readings.append(["", *own])
        for names in readings:
            if len(names) >= self.width and not any(names[self.width :]):
                return names[: self.width]
        return None

    def _spread(self, names: list[str]) -> list[str]:
        """The names with a blank over each cell that a space parted from the one before, as in `-70 dBm`."""
        cells = split(self.example.text, " ")
        tails = [False, *(bool(_TAIL.fullmatch(f"{one} {two}")) for one, two in pairwise(cells))]
        if len(names) != tails.count(False):
            return names
        heads = iter(names)
        return ["" if tail else next(heads) for tail in tails]

    def _counts_columns(self, first: Line, lines: list[Line]) -> bool:
        """Whether the first row is `0,1,2,3`, which pandas writes above columns that have no names."""
        cells = split(first.text, self.delimiter)
        cells = cells[1:] if cells[0] == "" else cells
        if not cells or cells != [str(index) for index in range(len(cells))]:
            return False
        return len(cells) > 2 or all(re.search(r"[-.]", line.text) for line in lines if line > first)

    def _header_or_data(self, line: Line) -> AmbiguityError:
        return AmbiguityError(
            f"{self._quote(line)} could be a header or a row of data; set "
            f"header = {line.number} or header = false, or pass over it with skip = {line.number}",
            header=line.number,
        )

    def _misfit(self, line: Line) -> AmbiguityError | None:
        """Too few or too many names may mean that the rows are split wrongly, as by decimal commas."""
        cells = list(filter(None, split(line.text, self.delimiter)))
        # Any title is a row of words between spaces, so there only one name too few raises a doubt.
        close = self.delimiter != " " or len(cells) == self.width - 1
        if close and len(cells) > 1 and all(map(is_word, cells)):
            return AmbiguityError(
                f"{self._quote(line)} has {len(cells)} names, but the rows have {self.width} cells; correct it, "
                f"set `delimiter`, or pass over it with skip = {line.number} and choose the columns by number",
                skip=line.number,
            )
        return None

    def _names_doubt(self, header: Line) -> str:
        """A row of lost samples has one word, or one word over and over, that names nothing known."""
        cells = self._names(header) or []
        names = [cells[index].lower() for index in self.valued]
        plain = len(set(names)) == len(names) > 1 or " " in names[0] or any(map(is_telling, names))
        failed = _FAILURE.search if len(names) == 1 and " " in names[0] else _FAILURE.fullmatch
        if plain and not any(map(failed, names)):
            return ""
        return (
            f"{self._quote(header)} was taken as the header; if it marks a lost "
            f"sample, add it to `missing`, and if not, set header = {header.number}"
        )

    def _doubt_title(self, line: Line) -> None:
        if 3 * sum(map(str.isdigit, line.text)) > len(line.text):
            warn(
                f"{self._quote(line)} was taken as a title, but may be a garbled "
                f"row; to pass over it without this warning, set skip = {line.number}"
            )

    def _doubt_dashes(self, line: Line) -> None:
        if not line.is_comment and set(split(line.text, self.delimiter)) <= {"", "-", "--"}:
            warn(
                f"{self._quote(line)} was taken as a row of units; if it marks "
                "lost samples, add the dash to `missing`, and if not, start the line with #"
            )

    def _doubt_earlier_table(self, lines: list[Line]) -> None:
        tallies = (self._tally(split(line.text, self.delimiter)) for line in lines)
        rows = [line for line, (values, words) in zip(lines, tallies, strict=True) if values > max(words, 1)]
        if len(rows) > 1:
            warn(
                f"{self.label}: lines {rows[0].number} to {rows[-1].number} hold numbers, but lie above the "
                f"header and were left out; if that is right, set skip = {rows[-1].number}"
            )
