"""Collecting one task's warnings, while other threads run other tasks.

`warnings.catch_warnings` swaps the whole process's state, so threads that each enter it mix up their warnings
and restore each other's filters. Here the first thread in enters it for all, and the last one out leaves it.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .errors import ResultWarning

_lock, _catcher, _thread = threading.Lock(), ExitStack(), threading.local()
_users = 0


@contextmanager
def collected() -> Iterator[list[str]]:
    """Yield a list that takes this thread's warnings, each once, in place of showing them."""
    notes: list[str] = []
    outer, _thread.notes = getattr(_thread, "notes", None), notes
    try:
        with routing():
            yield notes
    finally:
        _thread.notes = outer


@contextmanager
def routing() -> Iterator[None]:
    """Send each warning to its thread's list, if it has one. Whoever starts the threads should hold this too."""
    global _users
    with _lock:
        if not _users:
            _catcher.enter_context(warnings.catch_warnings())
            _divert()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _catcher.close()


def _divert() -> None:
    show = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        notes = getattr(_thread, "notes", None)
        text = str(message) if issubclass(category, ResultWarning) else f"{category.__name__}: {message}"
        if notes is None:
            show(message, category, *place, **more)
        elif text not in notes:
            notes.append(text)

    warnings.simplefilter("always", ResultWarning)
    warnings.simplefilter("always", RuntimeWarning)
    warnings.showwarning = route
