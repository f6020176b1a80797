"""What the outside can do to a command: close its output, fill the disk under it, or tell it to end."""

import errno
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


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
