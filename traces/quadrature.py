"""Rules for expectations over independent links: exact sums where possible, Sobol points otherwise."""

import math
from collections.abc import Mapping

import numpy as np

from .errors import InputError
from .gains import Array
from .laws.protocol import Law, support

MAX_STATES = 20_000_000


def joint_rule(laws: Mapping[str, Law]) -> tuple[dict[str, Array], Array, int]:
    finite = {link: pair for link, law in laws.items() if (pair := support(law)) is not None}
    if len(finite) == len(laws):
        if math.prod(len(v) for v, _ in finite.values()) > MAX_STATES:
            raise InputError("too many states")
        values = np.meshgrid(*(v for v, _ in finite.values()), indexing="ij")
        chances = np.meshgrid(*(p for _, p in finite.values()), indexing="ij", sparse=True)
        return dict(zip(finite, (v.ravel() for v in values), strict=True)), np.ravel(math.prod(chances)), 1
    from scipy.stats import qmc

    u = qmc.Sobol(len(laws), rng=0).random(2**17)
    return (
        {link: law.quantile(u[:, i]) for i, (link, law) in enumerate(laws.items())},
        np.full(2**17, 2.0**-17),
        8,
    )
