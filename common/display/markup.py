"""Reports as text, LaTeX, Markdown and HTML, and tables as CSV. Whatever a name holds, it stays text in each."""

import html
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from ..quantities import Quantity
from ..text import escaped
from .report import Report, TextTable

if TYPE_CHECKING:
    import pandas as pd

#: About what fits across one of a page's two columns. A wider table spans both.
_COLUMN_LETTERS = 54
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    # After the end of a row, LaTeX would take these for its options.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
    **{
        letter: f"$\\{(str.title if letter.isupper() else str.lower)(name).replace('amda', 'ambda')}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
        for name in [unicodedata.name(letter).split()[-1]]
    },
}


def as_text(report: Report) -> str:
    return _joined(report, _text_table, escaped)


def as_latex(report: Report) -> str:
    """Each table as a float that needs the package booktabs. Paragraphs become comments."""
    return _joined(report, _latex_table, lambda line: f"% {escaped(line)}")


def as_markdown(report: Report) -> str:
    return _joined(report, _markdown_table, _markdown)


def as_html(report: Report) -> str:
    return _joined(report, _html_table, lambda line: f"<p>{_html(line)}</p>")


class Tabulated(ABC):
    """A result that `print` and a notebook show by its `_overview`."""

    @abstractmethod
    def _overview(self) -> Report: ...

    def __str__(self) -> str:
        return as_text(self._overview())

    def _repr_html_(self) -> str:
        return as_html(self._overview())


def as_csv(table: "pd.DataFrame") -> str:
    """With every digit. Text that a spreadsheet would run as a formula gets an apostrophe in front.

    >>> import pandas as pd
    >>> print(as_csv(pd.DataFrame({"policy": ["=1+1"], "power": ["-5 dBm"], "gain": [-0.5]})))
    policy,power,gain
    '=1+1,-5 dBm,-0.5
    """
    safe = table.astype(object).map(_inert).rename(columns=_inert)
    return safe.to_csv(index=False, lineterminator="\n").removesuffix("\n")


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    level = re.fullmatch(r"[-+][\d.]+(e[-+]?\d+)?", cell) or Quantity.read(cell)
    return f"'{escaped(cell)}" if cell.lstrip().startswith(tuple("=+-@")) and not level else escaped(cell)


def _joined(report: Report, table: Callable[[TextTable], Iterator[str]], line: Callable[[str], str]) -> str:
    parts: list[str] = []
    for part in report:
        parts += (
            map(line, filter(None, part.split("\n"))) if isinstance(part, str) else ["\n".join(table(part))]
        )
    return "\n\n".join(parts)


def _text_table(table: TextTable) -> Iterator[str]:
    header, *rows = ([escaped(cell) for cell in cells] for cells in (table.header, *table.rows))
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    yield escaped(table.title)
    for cells in (header, ["-" * width for width in widths], *rows):
        yield "  ".join(
            cell.ljust(width) if column < table.left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
    yield from map(escaped, table.notes)


def _latex(text: str) -> str:
    return re.sub(r"([-,'])(?=\1)", r"\1{}", "".join(_LATEX.get(sign, sign) for sign in escaped(text)))


def _latex_number(text: str) -> str:
    r"""A cell of ours, with proper signs and powers of ten.

    >>> print(_latex_number("-1.5e-05 +-0.1"))
    $-$1.5$\times10^{-5}$ $\pm$ 0.1
    """
    text = re.sub(r"(?<![\w+])-(?=\d|inf)", "$-$", _latex(text)).replace("+-", r"$\pm$ ")
    text = re.sub(r"(?<=\d)e([-+]\d+)", lambda power: rf"$\times10^{{{int(power[1])}}}$", text)
    return re.sub(r"\binf\b", r"$\\infty$", text)


def _latex_table(table: TextTable) -> Iterator[str]:
    def row(names: Sequence[str], numbers: Sequence[str] = ()) -> str:
        return "    " + " & ".join([*map(_latex, names), *map(_latex_number, numbers)]) + r" \\"

    letters = sum(max(map(len, column)) + 2 for column in zip(table.header, *table.rows, strict=True))
    kind = "table*" if letters > _COLUMN_LETTERS else "table"
    yield f"\\begin{{{kind}}}\n  \\centering"
    yield f"  \\caption{{{_latex(' '.join([f'{table.title}.', *table.notes]))}}}"
    yield f"  \\begin{{tabular}}{{{('l' * table.left).ljust(len(table.header), 'r')}}}"
    yield from ("    \\toprule", row(table.header), "    \\midrule")
    yield from (row(cells[: table.left], cells[table.left :]) for cells in table.rows)
    yield f"    \\bottomrule\n  \\end{{tabular}}\n\\end{{{kind}}}"


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", escaped(text))


def _markdown_table(table: TextTable) -> Iterator[str]:
    yield f"**{_markdown(table.title)}**\n"
    rule = [":---" if column < table.left else "---:" for column in range(len(table.header))]
    for cells in (table.header, rule, *table.rows):
        yield f"| {' | '.join(map(_markdown, cells))} |"
    yield from (f"\n{_markdown(note)}" for note in table.notes)


def _html(text: str) -> str:
    """A notebook would take what stands between two dollar signs for mathematics, unless tags part them."""
    return html.escape(escaped(text)).replace("$", "<span>$</span>")


def _html_table(table: TextTable) -> Iterator[str]:
    def row(cells: Sequence[str], tag: str) -> str:
        sides = ["left"] * table.left + ["right"] * len(cells)
        tagged = (
            f'<{tag} style="text-align: {side}">{_html(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=False)
        )
        return f"<tr>{''.join(tagged)}</tr>"

    yield f"<p><b>{_html(table.title)}</b></p>\n<table>\n<thead>{row(table.header, 'th')}</thead>\n<tbody>"
    yield from (row(cells, "td") for cells in table.rows)
    yield "</tbody>\n</table>"
    yield from (f"<p>{_html(note)}</p>" for note in table.notes)
