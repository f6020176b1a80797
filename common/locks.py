"""File locks that end with their process, however it ends."""

from contextlib import ExitStack
from pathlib import Path


def take_lock(path: Path, stack: ExitStack, timeout: float = 0) -> bool | None:
    """Lock the file until `stack` closes, waiting for it up to `timeout` seconds.

    Returns True if the lock is ours, False if another holds it, and None if the file system has no locks.
    """
    from filelock import FileLock, Timeout

    try:
        # A soft lock is only a marker file, which would outlive a killed job and then block all the others.
        stack.enter_context(FileLock(path, timeout=timeout, fallback_to_soft=False))
    except (Timeout, FileNotFoundError):
        return False
    except (OSError, NotImplementedError):
        return None
    return True
