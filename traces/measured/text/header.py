"""Telling titles, the header and the first row of data apart."""

import re
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple

from ....common.errors import InputError, warn
from ..keys import Words
from ..sheet import AmbiguityError
from .lines import UNIT, Line, is_value, is_word, split

_LABEL = re.compile(r"^(?:columns?|fields?|header|format)\s*[:=]\s*", re.IGNORECASE)
_TAIL = re.compile(r"\S*\d dbm?|\d+([-/.])\w+\1\d+ \d\d?:\d\d\S*", re.IGNORECASE)


class Heading(NamedTuple):
    names: list[str] | None
    start: int  # the number of the first line of data


@dataclass(frozen=True)
class Shape:
    """What the rows of a table look like, against which the lines above them are judged."""

    label: str
    delimiter: str
    width: int
    valued: list[int]  # the columns of numbers and times
    example: Line
    lost: Words  # the words that mark a lost sample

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
        return Heading(names, start)

    def find(self, lines: list[Line]) -> Heading:
        """Find the header, if there is one, and the first row."""
        above = list(takewhile(lambda line: not self._is_clean_row(line), lines))
        plain = [line for line in above if not line.is_comment]
        headers = [line for line in above if self._is_header(line)]
        header = max(headers, key=self._merit, default=None)
        if header is not None and not header.is_comment:
            self._doubt_earlier_table([line for line in plain if line < header])
            self._doubt_lone_name(header, plain)
            last = self._end_of_heading(header, [line for line in headers if line > header])
            heading = self.below(header, [line for line in lines if line > last])
            self._refuse_preamble([line for line in plain if line.number >= heading.start])
            return heading

        names = None if header is None else self._names(header)
        for line in plain:
            cells = split(line.text, self.delimiter)
            values, words = self._tally(cells)
            if not words or (values > words and len(cells) != self.width):
                self._refuse_preamble(plain[plain.index(line) :])
                return Heading(names, line.number)
            if values and len(cells) == self.width and sum(map(bool, cells)) > self.width // 2:
                raise self._header_or_data(line)
        first = lines[len(above)] if len(above) < len(lines) else self.example
        if names is None:
            if self._counts_columns(first, lines):
                raise self._header_or_data(first)
            if plain and plain[-1].number == first.number - 1:
                self._refuse_misfit(plain[-1])
        return Heading(names, first.number)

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
                if len(set(words)) == 1 or self.lost.intersection(words):  # as in ERR,ERR,ERR
                    break
                if not (described or any(map(UNIT.fullmatch, words))):
                    warn(
                        f"{self.label}, line {line.number}: {line.text[:60]!r} was taken as part of the header; "
                        f"if it marks lost samples, add its words to `missing`, and if not, set "
                        f"header = {header.number} and skip = {line.number}"
                    )
            last, described = line, described or any(map(UNIT.fullmatch, words))
        return last

    def _is_units(self, line: Line) -> bool:
        cells = split(line.text.lower(), self.delimiter)
        return line.is_units(self.delimiter) and self.lost.isdisjoint(filter(None, cells))

    def _tally(self, cells: list[str]) -> tuple[int, int]:
        """How many values and how many words there are where a row has its values."""
        shown = [cells[index] for index in self.valued] if len(cells) == self.width else cells
        return sum(map(is_value, shown)), sum(
            is_word(cell) and cell.lower() not in self.lost for cell in shown
        )

    def _is_clean_row(self, line: Line) -> bool:
        cells = split(line.text, self.delimiter)
        values, words = self._tally(cells)
        return (
            not line.is_comment and len(cells) == self.width and not words and 2 * values > len(self.valued)
        )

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

    def _header_or_data(self, line: Line) -> InputError:
        return AmbiguityError(
            f"{self.label}, line {line.number}: {line.text[:60]!r} could be a header or a row of data; set "
            f"header = {line.number} or header = false, or pass over it with skip = {line.number}",
            header=line.number,
        )

    def _refuse_preamble(self, lines: list[Line]) -> None:
        """`lines` would be the first rows, but one that does not fit suggests an instrument's settings."""
        for line in lines:
            if (width := len(split(line.text, self.delimiter))) != self.width and line.text.count(
                '"'
            ) % 2 == 0:
                raise AmbiguityError(
                    f"{self.label}, line {line.number}: {line.text[:60]!r} should have {self.width} cells, not "
                    f"{width}; correct it, or if the data start further down, set skip = {lines[-1].number}",
                    skip=lines[-1].number,
                )

    def _refuse_misfit(self, line: Line) -> None:
        """Too few or too many names may mean that the rows are split wrongly, as by decimal commas."""
        cells = list(filter(None, split(line.text, self.delimiter)))
        # Any title is a row of words between spaces, so there only one name too few raises a doubt.
        close = self.delimiter != " " or len(cells) == self.width - 1
        if close and len(cells) > 1 and all(map(is_word, cells)):
            raise AmbiguityError(
                f"{self.label}, line {line.number}: {line.text[:60]!r} has {len(cells)} names, but the rows "
                f"have {self.width} cells; correct it, set `delimiter`, or pass over it with "
                f"skip = {line.number} and choose the columns by number",
                skip=line.number,
            )

    def _doubt_lone_name(self, header: Line, lines: list[Line]) -> None:
        """Two words above a single column are a title and a name, or a name and a lost sample."""
        pair = [line.text.split() for line in lines if 0 <= header.number - line.number <= 1]
        if self.width == 1 and list(map(len, pair)) == [1, 1] and pair[0] != pair[1]:
            warn(
                f"{self.label}, line {header.number}: {header.text[:60]!r} was taken as the column's name; if it "
                f"marks a lost sample, add it to `missing`, and if not, set header = {header.number}"
            )

    def _doubt_earlier_table(self, lines: list[Line]) -> None:
        tallies = (self._tally(split(line.text, self.delimiter)) for line in lines)
        rows = [line for line, (values, words) in zip(lines, tallies, strict=True) if values > max(words, 1)]
        if len(rows) > 1:
            warn(
                f"{self.label}: lines {rows[0].number} to {rows[-1].number} hold numbers, but lie above the "
                f"header and were left out; if that is right, set skip = {rows[-1].number}"
            )
