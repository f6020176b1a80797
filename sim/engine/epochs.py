"""A run's gains, drawn an epoch at a time. An epoch is `EPOCH` blocks, whatever the size of the batches.

A block is one fading state, and a batch is the consecutive blocks that one SimPy event carries. An epoch is the
stretch between two checks of a run's precision, and between two writes of its logs.
"""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor

from ...traces.gains import Gains
from .events import EPOCH


def epochs(draw: Callable[[int], Gains], blocks: int, *, ahead: bool) -> Generator[Gains, None, None]:
    """Yield the gains of `blocks` blocks, an epoch at a time, from `draw`, which returns the next so many.

    With `ahead`, a second thread draws each epoch while the one before it is in use.
    """
    sizes = (min(EPOCH, blocks - start) for start in range(0, blocks, EPOCH))
    if not ahead or blocks <= EPOCH:
        yield from map(draw, sizes)
        return
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(draw, next(sizes))
        for size in sizes:
            gains, coming = coming.result(), thread.submit(draw, size)
            yield gains
        yield coming.result()
