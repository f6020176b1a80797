"""Piecewise linear functions, built by ordinary arithmetic.

Every metric is made of a run's means by sums, minima and maxima. Its formula is written once, with `least` and
`greatest`. Given numbers, that formula returns the metric's value. Given `variables`, it returns the linear
forms from which confidence intervals and local searches work.

>>> x, y = variables(2)
>>> (least(x, y) + 2 * y).forms.tolist(), float(least(3.0, 4.0) + 2 * 4.0)
([[[1.0, 2.0], [0.0, 3.0]]], 11.0)
"""

from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from ...common.arrays import Array

#: A number, an array of numbers, or a `Piecewise`.
Quantity: TypeAlias = Any

#: The solvers' inner loops ask with plain numbers, on which NumPy is slow.
_FLOATS = {float}


@dataclass(frozen=True)
class Piecewise:
    """The maximum, over `branches`, of the minimum of each branch's linear forms. A form is its coefficients."""

    branches: list[list[Array]]

    def __add__(self, other: "Piecewise") -> "Piecewise":
        pairs = product(self.branches, other.branches)
        return Piecewise([[a + b for a, b in product(ours, theirs)] for ours, theirs in pairs])

    def __sub__(self, linear: "Piecewise") -> "Piecewise":
        ((form,),) = linear.branches
        return self + Piecewise([[-form]])

    def __rmul__(self, factor: float) -> "Piecewise":
        """The factor must be at least 0."""
        return Piecewise([[factor * form for form in branch] for branch in self.branches])

    @property
    def forms(self) -> Array:
        """With shape (branches, forms, variables). A branch with fewer forms than another repeats its last."""
        width = max(map(len, self.branches))
        return np.array([branch + branch[-1:] * (width - len(branch)) for branch in self.branches])


def variables(count: int) -> list[Piecewise]:
    return [Piecewise([[form]]) for form in np.eye(count)]


def least(*quantities: Quantity) -> Quantity:
    if set(map(type, quantities)) == _FLOATS:
        return min(quantities)
    if not isinstance(quantities[0], Piecewise):
        return reduce(np.minimum, quantities)
    choices = product(*(quantity.branches for quantity in quantities))
    return Piecewise([[form for branch in choice for form in branch] for choice in choices])


def greatest(*quantities: Quantity) -> Quantity:
    if set(map(type, quantities)) == _FLOATS:
        return max(quantities)
    if not isinstance(quantities[0], Piecewise):
        return reduce(np.maximum, quantities)
    return Piecewise([branch for quantity in quantities for branch in quantity.branches])
