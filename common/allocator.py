"""Hints to the allocators, for loops that make and drop many arrays."""

import numpy as np


def keep_freed_memory() -> None:
    """Stop each batch's temporaries from being handed back to the system and faulted in again.

    glibc keeps freed memory up to twice the size of the largest block that it has unmapped, if that was under
    32 MB. This block is never touched, so it costs nothing, and other allocators ignore it.
    """
    np.empty(30 << 20, dtype=np.uint8)


def return_freed_memory() -> None:
    """Hand back what one stage of the work has freed, as the next may take its memory from another allocator."""
    import pyarrow as pa

    for pool in (pa.default_memory_pool(), pa.system_memory_pool()):
        pool.release_unused()
