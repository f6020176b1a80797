"""A small, dense quadratic programme, by the primal active-set method (Nocedal and Wright, algorithm 16.3).

    minimise  gradient . x + x . hessian . x / 2    subject to  normal . x + offset <= 0  in every row

The method walks from a feasible point towards the minimum on its active rows. A row that it runs into becomes
active, and one whose multiplier is negative is released. So it is feasible throughout, and if rounding ends it
early, it still returns a point that is no worse than the first.

>>> objective = np.array([[1.0, 0.0, -2.0], [0.0, 1.0, -2.0]])  # The nearest point to (2, 2) ...
>>> rows, x = np.array([[1.0, 0.0, 0.0, 0.0], [1.0, 1.0, -1.0, 0.0]]), np.zeros(2)  # with x <= 0, x + y <= 1.
>>> minimise_quadratic(objective, rows, 0, x, np.empty((4, 6)))
>>> x.tolist(), rows[:, -1].tolist()
([0.0, 1.0], [1.0, 1.0])
"""

import math

import numpy as np  # noqa: F401

from . import Output, OutputGrid, subroutine

#: This many changes of the active rows end a call, in case rounding makes the method cycle.
_MOST_CHANGES = 100
#: A row counts as met within this share of its terms, and this much more. The unknowns should be of order 1.
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-12, 1e-16


@subroutine
def minimise_quadratic(
    objective: OutputGrid, rows: OutputGrid, first: int, x: Output, work: OutputGrid
) -> None:
    """Move the feasible point `x`, of n unknowns, to the minimum.

    Args:
        objective: For each unknown, its row of the Hessian and then its entry of the gradient.
        rows: For each constraint, its normal and its offset. Its Lagrange multiplier is written after those.
        first: A row that holds with equality at `x`, and on which the Hessian is positive definite.
        x: The point.
        work: Workspace, with 2 n rows and 2 n + 2 columns. The last column lists the active rows.
    """
    n, active, listed = len(x), 1, work.shape[1] - 1
    work[0, listed] = first
    for _ in range(_MOST_CHANGES):
        solution = n + active
        if not _minimum_on_active_rows(objective, rows, n, active, work):
            return
        share, blocking = 1.0, -1
        for row in range(len(rows)):
            here, there, terms = rows[row, n], rows[row, n], abs(rows[row, n])
            for i in range(n):
                here += rows[row, i] * x[i]
                there += rows[row, i] * work[i, solution]
                terms += abs(rows[row, i] * work[i, solution])
            violated = there > _RELATIVE_ERROR * terms + _ABSOLUTE_ERROR
            for place in range(active):
                violated &= row != work[place, listed]
            if violated and active < n and max(-here, 0.0) < share * (there - min(here, 0.0)):
                share, blocking = max(-here, 0.0) / (there - min(here, 0.0)), row
        for i in range(n):
            x[i] += share * (work[i, solution] - x[i])
        if blocking >= 0:
            work[active, listed] = blocking
            active += 1
            continue

        for row in range(len(rows)):
            rows[row, n + 1] = 0.0
        released = 0
        for place in range(active):
            rows[int(work[place, listed]), n + 1] = max(work[n + place, solution], 0.0)
            released = place if work[n + place, solution] < work[n + released, solution] else released
        if work[n + released, solution] > -_ABSOLUTE_ERROR:
            return
        active -= 1
        work[released, listed] = work[active, listed]


@subroutine
def _minimum_on_active_rows(
    objective: OutputGrid, rows: OutputGrid, n: int, active: int, work: OutputGrid
) -> bool:
    """Solve the optimality conditions by Gaussian elimination, and return whether they have a solution.

    It is left in column `n + active` of `work`: first the point, and then the active rows' multipliers.
    """
    size = n + active
    for i in range(n):
        for j in range(n):
            work[i, j] = objective[i, j]
        work[i, size] = -objective[i, n]
    for i in range(n, size):
        row = int(work[i - n, work.shape[1] - 1])
        for j in range(size):
            work[i, j] = work[j, i] = rows[row, j] if j < n else 0.0
        work[i, size] = -rows[row, n]

    for i in range(size):
        pivot = i
        for below in range(i + 1, size):
            pivot = below if abs(work[below, i]) > abs(work[pivot, i]) else pivot
        for j in range(i, size + 1):
            work[i, j], work[pivot, j] = work[pivot, j], work[i, j]
        for below in range(i + 1, size):
            if work[below, i]:
                factor = work[below, i] / work[i, i]
                for j in range(i, size + 1):
                    work[below, j] -= factor * work[i, j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            work[i, size] -= work[i, j] * work[j, size]
        work[i, size] /= work[i, i]
    return math.isfinite(work[0, size])
