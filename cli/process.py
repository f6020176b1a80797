"""A command as a process: its garbage, and how the outside can close its output, fill its disk or end it."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


def spare_imports_from_collection() -> None:
    """Let the garbage collector pass over what imports make, which is most objects, and lives to the end.

    Searching that for cycles, over and over and again on exit, would take a sixth of a short command's time. So
    whatever exists when a module has just been imported is frozen. All that is made later is collected as usual.
    """
    modules = 0

    def freeze_after_an_import(phase: str, details: dict[str, int]) -> None:
        nonlocal modules
        if len(sys.modules) > modules:
            modules = len(sys.modules)
            gc.freeze()

    gc.callbacks.append(freeze_after_an_import)
    atexit.register(gc.freeze)


@contextmanager
def guarded_process() -> Iterator[None]:
    """Let no fault of the output stop the work, and let a request to end clean up as Ctrl-C does.

    A reader that has had enough, such as `head`, is no error. Any other loss of output is one, at the end.
    """
    for name in ("SIGTERM", "SIGHUP"):
        # Under nohup, SIGHUP is ignored, and stays so.
        if hasattr(signal, name) and signal.getsignal(number := getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(number, lambda number, frame: sys.exit(128 + number))
    sys.stdout, sys.stderr = output, _ = _Forgiving(sys.stdout), _Forgiving(sys.stderr)
    try:
        yield
    except SystemExit as end:
        output.flush()
        if end.code or output.fault is None or _is_closed_pipe(output.fault):
            raise
        print(f"error: cannot print: {output.fault.strerror}; every file was written", file=sys.stderr)
        sys.exit(1)


def _is_closed_pipe(fault: OSError) -> bool:
    """Windows reports a pipe whose reader has left as an invalid argument."""
    return isinstance(fault, BrokenPipeError) or (fault.errno, sys.platform) == (errno.EINVAL, "win32")


class _Forgiving:
    """A stream that remembers its first fault, and from then on drops what it is given."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        self.fault: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            self.fault = self.fault or error
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
