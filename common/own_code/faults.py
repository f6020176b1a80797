"""Report a fault in a user's code at the user's own line."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from .modules import is_installed


@contextmanager
def locating_faults(what: str) -> Iterator[None]:
    """Turn a fault in a user's code into an `InputError` that names the last of their lines to be reached."""
    try:
        yield
    except (Exception, SystemExit) as error:
        where = ""
        for frame, line in traceback.walk_tb(error.__traceback__):
            file = frame.f_code.co_filename
            # Generated code, such as a dataclass's __init__, is in no file. Its caller says more.
            if not is_installed(file) and not (where and file == "<string>"):
                where = f" ({Path(file).name}, line {line})"
        raise InputError(f"{what} raised {type(error).__name__}: {error}{where}") from error
