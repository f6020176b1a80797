"""Choosing the delimiter of a text file.

The candidates are tab, semicolon, bar, comma and spaces. A first line of `sep=;` is obeyed. Rows that split in two
ways, such as `node 1,5`, are refused until `delimiter` is set.
"""

from collections import Counter
from itertools import dropwhile, pairwise
from typing import TypeAlias

from ..cells.times import is_time
from ..limits import check_size
from ..sheet import AmbiguityError, NoSamplesError
from .lines import NUMBER, Line, is_value, is_word, split

DELIMITERS = "\t;|, "  # ties go to the earlier one

Split: TypeAlias = tuple[str, int]  # a delimiter, and how many cells it gives a row


def best_split(
    sample: list[Line], above: list[Line], given: str | None, decimal: str | None, label: str
) -> Split:
    """The delimiter and the row width under which the most characters read as numbers and dates.

    Spaces also occur inside cells, so they give way to a delimiter that every row has equally often.
    The header, if there is one, is among `above`.
    """
    commas_are_decimal = decimal == "," and not any('"' in line.text for line in sample)
    delimiters = given or (DELIMITERS.replace(",", "") if commas_are_decimal else DELIMITERS)
    scores: Counter[Split] = Counter()
    for delimiter in delimiters:
        for line in sample:
            cells = split(line.text, delimiter)
            check_size(label, columns=len(cells))
            # `1,5` counts as two cells here, and is questioned later.
            if len(cells) > 1 or delimiter == "," or "," not in delimiters or "," not in line.text:
                scores[delimiter, len(cells)] += sum(len(cell) for cell in cells if is_value(cell))
    if not scores.total():
        raise NoSamplesError(
            f"{label} has no rows of numbers; if it should have, set `delimiter` or `skip`, and for key=value logs "
            "see examples/recipes/numbers_among_text.py"
        )
    best, *others = (reading for reading, score in scores.most_common() if score)
    if best[0] != " ":
        return best
    spaced = ((line, split(line.text, " ")) for line in sample)
    fitting = [line for line, cells in spaced if len(cells) == best[1] and any(map(is_value, cells))]
    for delimiter, width in others:
        rows = _after_titles(fitting, delimiter)
        counts = {len(split(line.text.rstrip(), delimiter)) for line in rows}
        if delimiter != " " and width > 1 and len(counts) == 1 and 2 * len(rows) >= len(fitting):
            return _settle((delimiter, width), best, rows, above, label)
    return best


def _after_titles(lines: list[Line], delimiter: str) -> list[Line]:
    return list(dropwhile(lambda line: delimiter not in line.text.strip(), lines))


def _settle(marked: Split, spaced: Split, rows: list[Line], above: list[Line], label: str) -> Split:
    """Choose between a delimiter and spaces. One sign in favour of spaces is a doubt, and two are proof."""
    delimiter = marked[0]
    heads = [line for line in above if not any(map(is_value, split(line.text, delimiter)))]
    named = has_names(heads, *spaced)
    crowded = any(_is_crowded(cell) for line in rows for cell in split(line.text, delimiter))
    decimal = delimiter == "," and all(
        is_value(cell) for line in rows for cell in split(line.text, " ") if "," in cell
    )
    signs = named + crowded + decimal
    if not signs or (has_names(heads, *marked) and not (named and crowded)):
        return marked
    if signs > 1:
        return spaced
    key = "tab" if delimiter == "\t" else delimiter
    raise AmbiguityError(
        f"{label}, line {rows[-1].number}: {rows[-1].text[:60]!r} can be split into cells in two ways; "
        f'set delimiter = "{key}" or delimiter = "space"',
        delimiter=key,
    )


def _is_crowded(cell: str) -> bool:
    """Whether the cell looks like several, as `12 -70` does, and not like one, as `node 1` or a date does."""
    pairs = pairwise(cell.split())
    several = any(NUMBER.fullmatch(two[:200]) and (is_value(one) or two[0] == "-") for one, two in pairs)
    return several and not is_value(cell) and not is_time(cell[:200])


def has_names(lines: list[Line], delimiter: str, width: int) -> bool:
    """Whether one of the lines could head a table of several columns."""
    rows = (split(line.uncommented, delimiter) for line in lines)
    return any(len(cells) == width > 1 and all(map(is_word, cells[1:])) for cells in rows)
