"""The revised simplex method for compiled code, on a linear programme of six rows whose columns arrive in turn.

It minimises the cost of a sum of columns, each taken in an amount of at least 0. The sum must reach 1 in the first
three rows, which are demands, and -1 in the last three, which are limits. So every dual price is at least 0.

The first basis buys each demand outright, through an artificial column that costs a `penalty`. The caller offers
real columns, up to three at a time, and raises the penalty until no artificial one is left.

All the state is in one `table`. Its first six rows are the basis's inverse, and each goes on with its basic
column's amount, cost, kind, entries and payload. The next row has the dual prices, and the rest have the offers.

>>> table = new_table()
>>> start(table, (1.0, 0.0, 0.0), penalty=9.0)
>>> for number, (entry, cost) in enumerate([(0.5, 1.0), (2.0, 6.0), (4.0, 20.0)]):
...     offer(table, number, (entry, 0.0, 0.0, -1.0, 0.0, 0.0), cost, payload=(0.0,) * 6)
>>> improve(table, penalty=9.0, least_profit=1e-9)
>>> [round(float(value), 6) for value in cost_and_shortfall(table)]  # 2/3 of the first and 1/3 of the second.
[2.666667, 0.0]
"""

import math
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from . import OutputGrid, kernel

Vector: TypeAlias = tuple[float, float, float, float, float, float]

ROWS = 6
_DEMANDS, _OFFERS = 3, 3
#: The table's rows after the basis. `_UNIT` holds a slack or an artificial column that is about to enter.
_PRICES, _FIRST_OFFER, _UNIT = ROWS, ROWS + 1, ROWS + 1 + _OFFERS
#: The places in a row after its first six. A column's kind is the number under which it was offered, or negative.
AMOUNT, _COST, KIND, _ENTRIES, PAYLOAD = 6, 7, 8, 9, 15
_SLACK, _ARTIFICIAL = -1, -2

#: A smaller pivot is taken for rounding.
_LEAST_PIVOT = 1e-11
#: A slack's amount has no limit, so even a tiny profit on it may be worth taking.
_SLACK_PRIORITY = 1e6
#: This many pivots end a call, in case rounding makes the method cycle.
_MOST_PIVOTS = 30


def new_table() -> Array:
    """Return the workspace for one programme at a time."""
    return np.zeros((_UNIT + 1, PAYLOAD + 6))


@kernel
def start(table: OutputGrid, demands: tuple[float, float, float], penalty: float) -> None:
    """Set up the first basis. Each of the `demands` is about 1, or else 0 for a row that is 0 in every column."""
    for row in range(ROWS):
        demanded = row < _DEMANDS and demands[row] > 0
        for place in range(ROWS):
            table[row, place] = table[row, _ENTRIES + place] = 0.0
        table[row, row] = table[row, _ENTRIES + row] = 1.0 if row < _DEMANDS else -1.0
        table[row, AMOUNT] = demands[row] if row < _DEMANDS else 1.0
        table[row, KIND] = _ARTIFICIAL if demanded else _SLACK
        table[row, _COST] = table[_PRICES, row] = penalty if demanded else 0.0


@kernel
def offer(table: OutputGrid, number: int, column: Vector, cost: float, payload: Vector) -> None:
    """Replace the offer of this number, from 0 to 2. The `payload` follows the column into the basis."""
    row = _FIRST_OFFER + number
    for place in range(6):
        table[row, _ENTRIES + place], table[row, PAYLOAD + place] = column[place], payload[place]
    table[row, _COST], table[row, KIND] = cost, number


@kernel
def best_offer(table: OutputGrid, prices: Vector) -> tuple[float, int]:
    """Return the largest profit that an offer makes at these prices, and that offer's row in the table."""
    best, chosen = -math.inf, _FIRST_OFFER
    for row in range(_FIRST_OFFER, _UNIT):
        profit = _dot(_vector_at(table, row, _ENTRIES), prices) - table[row, _COST]
        best, chosen = (profit, row) if profit > best else (best, chosen)
    return best, chosen


@kernel
def dual_prices(table: OutputGrid) -> Vector:
    """Return each row's price under the present basis."""
    return _vector_at(table, _PRICES)


@kernel
def cost_and_shortfall(table: OutputGrid) -> tuple[float, float]:
    """Return the basis's cost, penalties included, and the total amount of its artificial columns."""
    cost = shortfall = 0.0
    for row in range(ROWS):
        cost += table[row, AMOUNT] * table[row, _COST]
        shortfall += table[row, AMOUNT] if table[row, KIND] == _ARTIFICIAL else 0.0
    return cost, shortfall


@kernel
def improve(table: OutputGrid, penalty: float, least_profit: float) -> None:
    """Pivot until no offer, slack or artificial column makes more than `least_profit` at the dual prices."""
    for row in range(ROWS):
        if table[row, KIND] == _ARTIFICIAL:
            _add(table, _PRICES, penalty - table[row, _COST], _vector_at(table, row))
            table[row, _COST] = penalty
    for _ in range(_MOST_PIVOTS):
        prices = dual_prices(table)
        profit, entering = best_offer(table, prices)
        on_slack, on_artificial = (
            -min(prices) * _SLACK_PRIORITY,
            max(prices[0], prices[1], prices[2]) - penalty,
        )
        if max(on_slack, on_artificial) > max(profit, least_profit):
            _offer_unit(table, on_slack > on_artificial, penalty)
            entering = _UNIT
        elif not profit > least_profit:
            return
        _pivot(table, entering)


@kernel
def refine(table: OutputGrid, demands: tuple[float, float, float]) -> None:
    """Correct the amounts for the rounding that the pivots have gathered, which matters to the smallest."""
    for place in range(ROWS):
        residual = demands[place] if place < _DEMANDS else -1.0
        for row in range(ROWS):
            residual -= table[row, AMOUNT] * table[row, _ENTRIES + place]
        table[_UNIT, place] = residual
    for row in range(ROWS):
        correction = _dot(_vector_at(table, row), _vector_at(table, _UNIT))
        table[row, AMOUNT] = max(table[row, AMOUNT] + correction, 0.0)


@kernel
def _offer_unit(table: OutputGrid, slack: bool, penalty: float) -> None:
    """Fill the row `_UNIT` with the slack of the cheapest row, or the artificial column of the dearest demand."""
    entry, chosen = -1.0 if slack else 1.0, 0
    for row in range(ROWS if slack else _DEMANDS):
        chosen = row if entry * table[_PRICES, row] > entry * table[_PRICES, chosen] else chosen
    for place in range(ROWS):
        table[_UNIT, _ENTRIES + place] = entry if place == chosen else 0.0
    table[_UNIT, _COST], table[_UNIT, KIND] = (0.0, _SLACK) if slack else (penalty, _ARTIFICIAL)


@kernel
def _pivot(table: OutputGrid, entering: int) -> None:
    """Bring the column in this row of the table into the basis.

    The prices are corrected rather than worked out afresh. That keeps them accurate when the basic columns are
    nearly parallel, since the error is then in proportion to the small correction.
    """
    column = _vector_at(table, entering, _ENTRIES)
    direction = (
        _dot(_vector_at(table, 0), column),
        _dot(_vector_at(table, 1), column),
        _dot(_vector_at(table, 2), column),
        _dot(_vector_at(table, 3), column),
        _dot(_vector_at(table, 4), column),
        _dot(_vector_at(table, 5), column),
    )
    leaving, amount, pivot = -1, math.inf, 1.0
    for row in range(ROWS):
        most = table[row, AMOUNT] / max(direction[row], _LEAST_PIVOT)
        tighter = (direction[row] > _LEAST_PIVOT) & (most < amount)
        leaving, amount = row if tighter else leaving, most if tighter else amount
        pivot = direction[row] if tighter else pivot
    if leaving < 0:
        return
    inverse, scale = _vector_at(table, leaving), 1 / pivot
    _add(table, _PRICES, (table[entering, _COST] - _dot(dual_prices(table), column)) * scale, inverse)
    for row in range(ROWS):
        _add(table, row, -direction[row] * scale, inverse)
        table[row, AMOUNT] = max(table[row, AMOUNT] - amount * direction[row], 0.0)
    for place in range(ROWS):
        table[leaving, place] = inverse[place] * scale
    for place in range(_COST, PAYLOAD + 6):
        table[leaving, place] = table[entering, place]
    table[leaving, AMOUNT] = amount


@kernel
def _vector_at(table: OutputGrid, row: int, first: int = 0) -> Vector:
    """Return six entries of a row. An unsigned index spares the compiled code its test for a negative one."""
    i, j = np.uint64(row), first
    return table[i, j], table[i, j + 1], table[i, j + 2], table[i, j + 3], table[i, j + 4], table[i, j + 5]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3]) + (a[4] * b[4] + a[5] * b[5])


@kernel
def _add(table: OutputGrid, row: int, factor: float, vector: Vector) -> None:
    for place in range(ROWS):
        table[row, place] += factor * vector[place]
