"""The one error and the one warning that users of any coopmac package meet."""

import difflib
import math
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """An argument, scenario or file cannot be used. The message names the cause and the mend."""


class ResultWarning(UserWarning):
    """A result was produced, but something about it deserves a look before it is trusted."""


def warn(message: str) -> None:
    """Issue a `ResultWarning`, which the commands print to standard error."""
    warnings.warn(message, ResultWarning, stacklevel=3)


def roughly(amount: float) -> str:
    """A positive amount for a message, rounded up to one significant digit.

    >>> roughly(5230.5)
    '6,000'
    """
    unit = 10 ** max(math.floor(math.log10(amount)), 0)
    return f"{math.ceil(amount / unit) * unit:,}"


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them.

    >>> suggest("wieghts", ["power", "weights"])
    "did you mean 'weights'?"
    >>> suggest("colour", ["seed", "weights"])
    'choose from: seed, weights'
    """
    names = list(known)
    if nearest := difflib.get_close_matches(word.lower(), names, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"
