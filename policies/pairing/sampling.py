"""How large a sample of a continuous law must be to stand for all of its states, by trial on a few pairs."""

from collections.abc import Mapping
from typing import NamedTuple

from .groups import relative_gap
from .solving import ALL_STATES, GroupSolver, Names
from .valuation import Outcome

#: The sizes that are tried. The first whose relative error is at most `_SMALL_ERROR` on every trial pair is taken.
_SIZES = (2048, 4096, 8192, 16_384)
_SMALL_ERROR = 2.5e-4
#: If the largest sample errs by more than this, the law hangs on rare states, and no sample is used.
_LARGE_ERROR = 5e-3
#: Other pairs are allowed this many times the largest error that was seen, and at least `_LEAST_ALLOWANCE`.
_SAFETY, _LEAST_ALLOWANCE = 2.0, 2e-4


class Sample(NamedTuple):
    """The number of states on which pairs are estimated, and the largest relative error that was seen there."""

    size: int = ALL_STATES
    error: float = 0.0

    @property
    def allowance(self) -> float:
        """The share by which a bound raises an estimate."""
        return max(_SAFETY * self.error, _LEAST_ALLOWANCE) if self.error or self.size < ALL_STATES else 0.0


def smallest_sample(solver: GroupSolver, solved: Mapping[Names, Outcome]) -> Sample:
    """The smallest sample on which these pairs come near to their outcomes on all the states."""
    for size in _SIZES:
        sampled = solver.outcomes(list(solved), size, "trying smaller samples on")
        error = float(max(map(_error, sampled, solved.values())))
        if error <= _SMALL_ERROR:
            break
    return Sample(size, error) if error <= _LARGE_ERROR else Sample()


def _error(estimate: Outcome, outcome: Outcome) -> float:
    if min(estimate.floor_share, outcome.floor_share) < 1:
        return relative_gap(estimate.floor_share, outcome.floor_share)
    return relative_gap(estimate.ceiling.objective, outcome.ceiling.objective)
