"""The terminal: results on standard output; progress, warnings and errors on standard error."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer


def say(text: str = "") -> None:
    """Print a paragraph as plain text, wrapped if it goes to a terminal."""
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False)
    console.print(printable(text), soft_wrap=not console.is_terminal)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print a table whose first `left` columns are names. It is never cut short to fit."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, name in enumerate(header):
        table.add_column(printable(name), justify="left" if number < left else "right")
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    console = Console(markup=False, highlight=False, emoji=False, width=10_000)
    console.print(printable(title), style="bold")
    console.print(table)
    console.print()


def printable(text: str) -> str:
    """Without the control characters that a name from a file might hold, and in the terminal's encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


@contextmanager
def progress_bar(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar, which shows only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps: bar.advance(task, steps)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print each warning once as a line, and turn bad input into a line and exit status 2."""
    from ..common.errors import InputError, ResultWarning

    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"warning: {printable(str(message))}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ResultWarning)
        warnings.showwarning = show
        try:
            yield
        except InputError as error:
            print(f"error: {printable(str(error))}", file=sys.stderr)
            raise typer.Exit(2) from None
