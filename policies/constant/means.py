"""The four mean rate bounds of a constant policy, with their first and second derivatives.

The bounds are `r1` and `r2` on each user's rate, and `coherent` and `decode` on their sum. A slot with a share t of
the block and the energies e, which are its powers times t, adds `t f(e / t)` to each. That is concave in t and e
together wherever f is concave in the powers. Each f is a sum of terms `E log(1 + gains @ levels)`, with up to three
gains, whose derivatives are the moments of `gains / (1 + gains @ levels)`.

`Sent` is one block's six powers. `@summing` and `@loop` mark code that Numba compiles.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import Input, InputGrid, InputIndices, OutputGrid, loop, summing
from ...common.logarithm import LN2
from ...traces.states import States
from ..formulas.kernels import bounding_snrs, capacity
from ..problem import Problem
from ..rates import LinkSnr
from ..response.state import Sent, State
from .interior import Expansion
from .layout import P10, P12, P20, P21, PU1, PU2, Layout

#: The rows of `Law.gains`. The last is `sqrt(s10 s20)`, on which the two common signals add in amplitude.
_S10, _S20, _S12, _S21, _BOTH = range(5)


class _Term(NamedTuple):
    """A logarithm in the bounds.

    Attributes:
        signs: Its sign in each of the four bounds, or 0.
        levels: For each of its gains, the powers whose sum multiplies that gain.
        needs: The powers without which it is 0, or cancels.
    """

    signs: tuple[int, int, int, int]
    levels: dict[int, tuple[int, ...]]
    needs: tuple[int, ...] = ()


#: A partner hears a user's two fresh signals, less the direct one, which is noise to it. Only that is not concave.
_TERMS = (
    _Term((1, 0, 0, 1), {_S12: (P10, P12)}, needs=(P12,)),
    _Term((0, 1, 0, 1), {_S21: (P20, P21)}, needs=(P21,)),
    _Term((-1, 0, 0, -1), {_S12: (P10,)}, needs=(P10, P12)),
    _Term((0, -1, 0, -1), {_S21: (P20,)}, needs=(P20, P21)),
    _Term((1, 0, 0, 0), {_S10: (P10,)}, needs=(P10,)),
    _Term((0, 1, 0, 0), {_S20: (P20,)}, needs=(P20,)),
    _Term((0, 0, 0, 1), {_S10: (P10,), _S20: (P20,)}),
    _Term((0, 0, 1, 0), {_S10: (P10, P12, PU1), _S20: (P20, P21, PU2), _BOTH: ()}),
)
#: Where each entry of a symmetric matrix stands among the nine `_moments`.
_SECOND_MOMENTS = np.array([[3, 4, 5], [4, 6, 7], [5, 7, 8]])


class Law(NamedTuple):
    """The channel's states, as SNRs for a unit of power, with a row for each link and one for `sqrt(s10 s20)`."""

    gains: Array
    probability: Array

    @classmethod
    def of(cls, states: States, problem: Problem) -> "Law":
        snr = LinkSnr.of(states.gains, problem.noise)
        return cls(np.array([*snr, np.sqrt(snr.s10 * snr.s20)]), states.probability)


class MeanBounds:
    """The four mean bounds on one law, as functions of a layout's unknowns."""

    def __init__(self, law: Law, layout: Layout, coherence: float) -> None:
        self._law, self._layout, self._coherence = law, layout, coherence
        terms = [
            (slot, term)
            for slot, sent in enumerate(layout.sent.tolist())
            for term in _TERMS
            if all(sent[power] for power in term.needs)
        ]
        self._slots = np.array([slot for slot, _ in terms])
        self._signs = np.array([term.signs for _, term in terms]).T / LN2
        self._links = np.array([[*term.levels, _S10, _S10][:3] for _, term in terms]).ravel()
        #: Each term's three levels, times its slot's share, are this matrix times the unknowns.
        self._energies = np.zeros((len(terms), 3, layout.size))
        for rows, (slot, term) in zip(self._energies, terms, strict=True):
            for row, powers in zip(rows, term.levels.values(), strict=False):
                row[[layout.places[slot][power] for power in powers if layout.sent[slot, power]]] = 1
        self._own_share = np.eye(layout.size)[self._slots, None]
        # Only the last slot can have common power, and its last term is `coherent`.
        self._common = [layout.places[-1][PU1], layout.places[-1][PU2]] if layout.sent[-1, PU1] else []

    def at(self, shares: Array, powers: Array) -> Array:
        """The bounds of slots with these shares and powers, any of which may be 0."""
        return np.asarray(shares @ self._pass(powers, np.empty((0, 3)))[0])

    def expand(self, x: Array) -> Expansion:
        """The bounds at these unknowns, which are all above 0, with their derivatives."""
        shares, powers = self._layout.slots(x)
        energies, common = self._energies, self._common
        if common:
            # The level `2 c sqrt(pu1 pu2)` equals its tangent here, and its curvature is added below.
            ratio = np.sqrt(x[common[1]] / x[common[0]])
            energies[-1, 2, common] = self._coherence * ratio, self._coherence / ratio
        term_shares = shares[self._slots]
        levels = energies @ x / term_shares[:, None]
        bounds, moments = self._pass(powers, levels)
        # The slopes of the levels, times the slot's share.
        slopes = energies - levels[:, :, None] * self._own_share
        jacobian = self._signs @ (moments[:, None, :3] @ slopes)[:, 0]
        jacobian[:, : len(shares)] += bounds.T

        def hessian(weights: Array) -> Array:
            on_terms = weights @ self._signs
            curvatures = moments[:, _SECOND_MOMENTS] * (-on_terms / term_shares)[:, None, None]
            total = slopes.reshape(-1, len(x)).T @ (curvatures @ slopes).reshape(-1, len(x))
            if common:
                imbalance = np.zeros(len(x))
                imbalance[common] = 1 / x[common[0]], -1 / x[common[1]]
                worth = on_terms[-1] * moments[-1, 2] * levels[-1, 2] * shares[-1]
                total -= worth / 4 * imbalance * imbalance[:, None]
            return np.asarray(total)

        return Expansion(shares @ bounds, jacobian, hessian)

    def _pass(self, powers: Array, levels: Array) -> tuple[Array, Array]:
        bounds, moments = np.empty((len(powers), 4)), np.empty((len(levels), 9))
        _fill_means(*self._law, self._coherence, powers, self._links, levels, bounds, moments)
        return bounds, moments


@loop
def _fill_means(
    gains: InputGrid,
    probability: Input,
    coherence: float,
    powers: InputGrid,
    links: InputIndices,
    levels: InputGrid,
    bounds: OutputGrid,
    moments: OutputGrid,
) -> None:
    """The four mean bounds for each row of six powers, and the moments for each row of three levels."""
    for slot in range(len(powers)):
        p = powers[slot]
        means = _mean_bounds(gains, probability, coherence, Sent(p[0], p[1], p[2], p[3], p[4], p[5]))
        for place in range(4):
            bounds[slot, place] = means[place]
    for term in range(len(levels)):
        first, second, third = links[3 * term], links[3 * term + 1], links[3 * term + 2]
        sums = _moments(gains[first], gains[second], gains[third], probability, levels[term])
        for place in range(9):
            moments[term, place] = sums[place]


@summing
def _mean_bounds(gains: InputGrid, probability: Input, coherence: float, p: Sent) -> tuple[float, ...]:
    sum1 = sum2 = sum3 = sum4 = 0.0
    for i in range(len(probability)):
        state = State(gains[0, i], gains[1, i], gains[2, i], gains[3, i], coherence)
        r1, r2, coherent, decode = bounding_snrs(state, p)
        sum1, sum2 = sum1 + probability[i] * capacity(r1), sum2 + probability[i] * capacity(r2)
        sum3, sum4 = sum3 + probability[i] * capacity(coherent), sum4 + probability[i] * capacity(decode)
    return sum1, sum2, sum3, sum4


@summing
def _moments(
    first: Input, second: Input, third: Input, probability: Input, levels: Input
) -> tuple[float, ...]:
    """The means of a, b and c, which are the three gains over `1 + gains @ levels`, and of their products."""
    mean_a = mean_b = mean_c = aa = ab = ac = bb = bc = cc = 0.0
    for i in range(len(probability)):
        scale = 1 / (1 + first[i] * levels[0] + second[i] * levels[1] + third[i] * levels[2])
        a, b, c, chance = first[i] * scale, second[i] * scale, third[i] * scale, probability[i]
        mean_a, mean_b, mean_c = mean_a + chance * a, mean_b + chance * b, mean_c + chance * c
        aa, ab, ac = aa + chance * a * a, ab + chance * a * b, ac + chance * a * c
        bb, bc, cc = bb + chance * b * b, bc + chance * b * c, cc + chance * c * c
    return mean_a, mean_b, mean_c, aa, ab, ac, bb, bc, cc
