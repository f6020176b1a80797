"""Rules for expectations over independent links: exact sums for finite laws, Sobol points for the rest."""

import math
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np

from ..common.arrays import Array
from ..common.compiled.cache import cached_array
from ..common.errors import InputError
from .laws.protocol import Law, support

MAX_STATES = 20_000_000

_POINTS_LOG2, _FINE_POINTS_LOG2, _BITS = 17, 20, 30
_PARTS = 8
#: Beside a continuous link, finite links are still summed exactly while they have this few joint values.
_MOST_STRATA = 256
#: Nodes crowd into the upper tail by u = 1 - (1 - v)^1.5. At low SNR all the power is spent there, and even
#: nodes would be ten times less accurate.
_TAIL = 1.5
#: For outage they crowd into the lower tail, by u = v^3: one in fifty lies in the deepest 1e-5 of a link's fades.
_FADE = 3

Rule = tuple[dict[str, Array], Array]


def joint_rule(
    laws: Mapping[str, Law], *, fades: bool = False, fine: bool = False
) -> tuple[dict[str, Array], Array, int]:
    """Each link's gains, the probability of each row, and the number of parts (see `States`).

    With `fades`, the nodes crowd into the lower tails instead of the upper. A `fine` rule has more nodes.
    """
    finite = {link: pair for link, law in laws.items() if (pair := support(law)) is not None}
    strata = math.prod(len(values) for values, _ in finite.values())
    if len(finite) == len(laws):
        if strata > MAX_STATES:
            raise InputError(
                f"the links' values combine into {strata:,} states, and the limit is {MAX_STATES:,}; "
                "use fewer values, or a continuous law"
            )
        return *_product([_exact(link, *pair) for link, pair in finite.items()]), 1
    if strata > _MOST_STRATA:
        finite, strata = {}, 1
    values, chance = _product([({}, np.ones(1)), *(_exact(link, *pair) for link, pair in finite.items())])
    sampled = {link: laws[link] for link in laws if link not in finite}
    gains, weights = _sobol(sampled, len(chance), fades, _FINE_POINTS_LOG2 if fine else _POINTS_LOG2)
    gains |= {link: np.tile(column, len(weights)) for link, column in values.items()}
    return gains, (weights * chance).ravel(), _PARTS


def _exact(link: str, values: Array, probabilities: Array) -> Rule:
    if values.shape != probabilities.shape or not (
        probabilities.min() >= 0 and abs(probabilities.sum() - 1) < 1e-6
    ):
        raise InputError(f"{link}: its law's support needs one probability for each value, summing to 1")
    possible = probabilities > 0
    return {link: values[possible]}, probabilities[possible] / probabilities.sum()


def _sobol(laws: Mapping[str, Law], strata: int, fades: bool, points_log2: int) -> Rule:
    """Gains, and weights of shape (points, strata) whose columns sum to 1.

    Each stratum takes its own run of the sequence, so that their errors cancel rather than add. It takes them in
    its own order within each part, so that even the first rows are well spread.
    """
    exponent = max(points_log2 - int(math.log2(strata)), 12)
    cells = _sequence(len(laws), exponent + math.ceil(math.log2(strata)))
    stratum, points = np.arange(strata), 2**exponent
    cells = cells[
        ((np.arange(points)[:, None] ^ (stratum * 37 % (points // _PARTS))) + stratum * points).ravel()
    ]
    middles = np.ascontiguousarray(cells.T + 2.0 ** -(_BITS + 1))
    inward, power = (middles, _FADE) if fades else (1 - middles, _TAIL)
    weights = np.prod(inward ** (power - 1), axis=0).reshape(points, strata)
    shares = inward**power if fades else 1 - inward**power
    gains = {link: law.quantile(row) for (link, law), row in zip(laws.items(), shares, strict=True)}
    return gains, weights / weights.sum(axis=0)


def _sequence(dimensions: int, exponent: int) -> Array:
    """2^exponent scrambled Sobol points. They are cached, because importing scipy.stats takes a second."""

    def points() -> Array:
        from scipy.stats import qmc

        return qmc.Sobol(dimensions, bits=_BITS, rng=0).random_base2(exponent)

    return cached_array(f"sobol-{dimensions}-{exponent}-{_BITS}-{version('scipy')}-{np.__version__}", points)


def _product(rules: list[Rule]) -> Rule:
    """Every combination of the rules' rows, with the first rule changing slowest."""
    gains, probability = rules[0]
    for more, chance in rules[1:]:
        gains = {link: np.repeat(values, len(chance)) for link, values in gains.items()}
        gains |= {link: np.tile(values, len(probability)) for link, values in more.items()}
        probability = np.outer(probability, chance).ravel()
    return gains, probability
