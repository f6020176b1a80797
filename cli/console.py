"""The terminal: results on standard output; progress, warnings and errors on standard error."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

import typer

from ..common.display.report import Report, TextTable
from ..common.text import escaped

#: The most seconds that long work goes without a line on its progress, where no terminal shows a bar.
SILENCE = 3


def say(text: str = "") -> None:
    """Print a paragraph as plain text, wrapped if it goes to a terminal."""
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False)
    console.print("\n".join(map(printable, text.split("\n"))), soft_wrap=not console.is_terminal)


def show_text(text: str) -> None:
    """Print lines that are meant to be copied, and so are never wrapped."""
    typer.echo("\n".join(map(printable, text.split("\n"))))


def show_document(text: str) -> None:
    """Print LaTeX, Markdown or CSV. A file or a pipe gets UTF-8, whatever the locale."""
    if not sys.stdout.isatty() and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    show_text(text)


def _show_table(part: TextTable) -> None:
    """Print a table, which is never cut short to fit, and its notes."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, name in enumerate(part.header):
        table.add_column(printable(name), justify="left" if number < part.left else "right")
    for row in part.rows:
        table.add_row(*map(printable, row))
    console = Console(markup=False, highlight=False, emoji=False, width=10_000)
    console.print(printable(part.title), style="bold")
    console.print(table)
    console.print()
    if part.notes:
        say("\n".join(part.notes) + "\n")


def show_report(report: Report, markup: str = "text") -> None:
    """Print a report for the terminal, or else as "latex" or "markdown"."""
    if markup != "text":
        from ..common.display.markup import as_latex, as_markdown

        return show_document({"latex": as_latex, "markdown": as_markdown}[markup](report))
    for part in report:
        if isinstance(part, str):
            say(part)
        else:
            _show_table(part)
    return None


def tell(line: str) -> None:
    """Print a line on standard error."""
    print(printable(line, sys.stderr), file=sys.stderr, flush=True)


def printable(line: str, stream: TextIO | None = None) -> str:
    """With escapes for the control characters that a name might hold, and for what the stream cannot encode."""
    return escaped(line, (stream or sys.stdout).encoding or "utf-8")


@contextmanager
def progress_bar(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar, which shows only on a terminal."""
    from rich.console import Console

    if not (console := Console(stderr=True)).is_terminal:
        yield lambda steps: None
        return
    from rich.progress import Progress

    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps: bar.advance(task, steps)


@contextmanager
def progress_by_stage() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function that takes a stage's name, its steps done and its total. It moves a bar, or prints lines."""
    from rich.console import Console

    if (console := Console(stderr=True)).is_terminal:
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Reading the network", total=None)
            yield lambda stage, done, total: bar.update(
                task, description=escape(printable(stage, sys.stderr)), completed=done, total=total
            )
        return
    due = time.monotonic() + SILENCE

    def log(stage: str, done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() > due:
            tell(f"{stage}: {done:,} of {total:,}")
            due = time.monotonic() + SILENCE

    yield log


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print each warning once as a line, and turn bad input into a line and exit status 2."""
    from ..common.errors import InputError, ResultWarning

    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (text := str(message)) not in seen:
            seen.add(text)
            # Ours are one line each, but a library's may hold a table.
            for line in [text] if isinstance(message, ResultWarning) else text.split("\n"):
                tell(f"warning: {line}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", ResultWarning)
        warnings.showwarning = show
        try:
            yield
        except InputError as error:
            tell(f"error: {error}")
            raise typer.Exit(2) from None
