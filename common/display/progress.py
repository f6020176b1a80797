"""A progress bar in a notebook, for work that turns out to be long."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

#: In seconds: before the bar appears, and between its updates.
_PATIENCE, _PAUSE = 1.0, 0.2
_showing = ContextVar("showing", default=False)


@contextmanager
def watched(
    progress: Callable[[int], None] | None, doing: str, total: int | None = None
) -> Iterator[Callable[[int], None]]:
    """Yield the caller's own `progress` or else, in a notebook, one that moves a bar. Work within it gets none."""
    if progress is None and not _showing.get() and _in_notebook():
        progress = bar = _Bar(doing, total)
    else:
        bar = None
    outer = _showing.set(True)
    try:
        yield progress or (lambda steps: None)
    finally:
        _showing.reset(outer)
        if bar:
            bar.clear()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _Bar:
    """Plain HTML, which needs no widgets."""

    def __init__(self, doing: str, total: int | None) -> None:
        self._doing, self._total, self._done = html.escape(doing), total, 0
        self._due = time.monotonic() + _PATIENCE
        self._handle: Any = None

    def __call__(self, steps: int) -> None:
        self._done += steps
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _PAUSE
            count = f"{self._done:,}" + (f" of {self._total:,}" if self._total else "")
            extent = f' value="{self._done}" max="{self._total}"' if self._total else ""
            text = f"{self._doing}: {count}"
            self._show({"text/html": f"<progress{extent}></progress> {text}", "text/plain": text})

    def clear(self) -> None:
        if self._handle:
            self._show({"text/html": "", "text/plain": ""})

    def _show(self, content: dict[str, str]) -> None:
        if self._handle:
            self._handle.update(content, raw=True)
        else:
            self._handle = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
