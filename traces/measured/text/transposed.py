"""Text with a line per link and a cell per block, as `savetxt` and `writematrix` leave a wide matrix."""

from itertools import islice

from ....common.errors import InputError
from ..keys import FormatKeys
from ..limits import check_size
from ..sheet import AmbiguityError
from .delimiter import DELIMITERS, best_split, has_names
from .lines import Line, is_value, split

_FEW_LINES = 12  # every link among four nodes
_MANY_CELLS = 16
_SAMPLE_CHARACTERS = 2000


def doubt_direction(head: list[str], keys: FormatKeys, label: str) -> None:
    """A few long lines of numbers, under no names, are far more often links than blocks."""
    lines = _lines(head, keys)
    rows = list(islice(filter(_has_values, lines), _FEW_LINES + 1))
    if keys.header or not 0 < len(rows) <= _FEW_LINES or len(rows[-1].text) <= 2 * _MANY_CELLS:
        return
    widths = {delimiter: len(split(rows[-1].text, delimiter)) for delimiter in keys.delimiter or DELIMITERS}
    width = widths[_delimiter(rows, lines, keys, label)]
    if width > max(2 * len(rows), _MANY_CELLS) and not any(
        has_names(lines, *each) for each in widths.items()
    ):
        raise AmbiguityError(
            f"{label} has only {len(rows)} x {width:,} cells, so time may run either way; set "
            "transpose = true if each line is a link, or transpose = false if each line is a block",
            transpose=True,
        )


def transposed(data: bytes, keys: FormatKeys, label: str) -> bytes:
    """The same table with a column for each line that holds values, separated by tabs."""
    check_size(label, columns=data.count(b"\n") - keys.skip)
    if keys.header not in (None, True, False):
        raise InputError(
            f"{label}: with `transpose`, names stand at the start of each line; leave `header` out"
        )
    rows = list(filter(_has_values, _lines(data.decode().split("\n"), keys)))
    delimiter = _delimiter(rows, [], keys, label)
    table = [split(line.text, delimiter) for line in rows]
    for line, cells in zip(rows, table, strict=True):
        if len(cells) != len(table[-1]):
            raise InputError(
                f"{label}, line {line.number} has {len(cells):,} cells, but line {rows[-1].number} has "
                f"{len(table[-1]):,}; correct it, or pass over it with `skip`"
            )
    return "".join("\t".join(cells) + "\n" for cells in zip(*table, strict=True)).encode()


def _lines(texts: list[str], keys: FormatKeys) -> list[Line]:
    return [Line(number, text) for number, text in enumerate(texts, 1) if number > keys.skip]


def _has_values(line: Line) -> bool:
    start = "" if line.is_comment else line.text[:_SAMPLE_CHARACTERS]
    return any(is_value(cell) for delimiter in DELIMITERS for cell in split(start, delimiter))


def _delimiter(rows: list[Line], above: list[Line], keys: FormatKeys, label: str) -> str:
    starts = [Line(number, text[:_SAMPLE_CHARACTERS]) for number, text in rows[-50:]]
    return best_split(starts, above, keys.delimiter, keys.decimal, label)[0]
