"""The one table of what works together. Any pair of features that it does not name combines freely.

A feature is named as users write it, and each table of settings lists its own in `features`.
"""

from collections.abc import Iterable
from typing import NamedTuple

from ..common.errors import InputError, warn

TRACE, REGIONS, SINGLE_RUN = "a measured trace", "a rate region", "a single run"
THEORY = "theory alone"
ADAPTIVE = 'protocol.scheme = "adaptive"'
HALF_DUPLEX, CUT_SET = 'duplex = "half"', "the cut-set bound"


def objective_feature(objective: str) -> str:
    return f'objective = "{objective}"'


MAX_MIN, LEAST_OUTAGE = objective_feature("max-min"), objective_feature("outage")


def policy_feature(kind: str) -> str:
    return f"the {kind} policy"


class Clash(NamedTuple):
    """`feature` cannot honour any of the `others`."""

    feature: str
    others: tuple[str, ...]
    why: str


#: These would give a wrong answer, and are refused.
REFUSED = (
    Clash(
        "min_rate", (MAX_MIN, LEAST_OUTAGE), 'floors belong to objective = "weighted"; remove one of the two'
    ),
    Clash(
        LEAST_OUTAGE, (HALF_DUPLEX,), "outage is solved for full-duplex radios alone; remove one of the two"
    ),
    Clash(LEAST_OUTAGE, (CUT_SET,), "the bound is on ergodic rates; choose another objective"),
    Clash(
        policy_feature("online"),
        (HALF_DUPLEX, "peak_power", "min_rate", MAX_MIN, LEAST_OUTAGE),
        "it learns the weighted rate for an ideal radio alone; leave it out of the policies",
    ),
    Clash(
        LEAST_OUTAGE,
        (policy_feature("power-control-aware"), policy_feature("joint-aware")),
        "outage is solved for perfect reports alone; choose an ergodic objective, or another policy",
    ),
    Clash(ADAPTIVE, (LEAST_OUTAGE, "target_rate"), 'it sets its own rates; use the scheme "frames"'),
    Clash(TRACE, ("replications",), "it would only repeat itself; leave replications at 1"),
    Clash(
        ADAPTIVE,
        ("protocol.codeword", "protocol.frame"),
        "it has no frames, and each block is a codeword; keep only protocol.backoff",
    ),
    Clash(
        ADAPTIVE,
        ("[csi]",),
        'it sets each block\'s rates from perfect reports; remove [csi], or use the scheme "frames"',
    ),
)

#: These give a right answer without the others, and a warning.
IGNORED = (
    Clash("target_rate", ("protocol.backoff",), "it fixes the codes' rates itself"),
    Clash(MAX_MIN, ("weights",), "they only scale the metric weighted_rate"),
    Clash(LEAST_OUTAGE, ("weights",), "they only choose the ergodic rates that are reported"),
    Clash(
        REGIONS, (MAX_MIN, LEAST_OUTAGE, "min_rate", "target_rate"), "it shows every pair of ergodic rates"
    ),
    Clash(TRACE, ("blocks", "precision"), "it runs whole, once"),
    Clash(THEORY, ("[protocol]", "[traffic]"), "only a simulation has frames and packets"),
    Clash(SINGLE_RUN, ("[sweep]",), "only `coopmac sweep` uses that table"),
    Clash(
        REGIONS,
        ("[csi]", "[protocol]", "[traffic]", policy_feature("online"), "precision", "replications"),
        "it is ergodic, with perfect knowledge of the channel and its law, and each simulated point is one run",
    ),
)

#: Each of these tables does nothing without its policy.
IDLE_WITHOUT = {"[online]": policy_feature("online")}


def check_combination(features: Iterable[str], source: str = "") -> None:
    """Refuse features that clash, and warn of those that will have no effect. `source` starts each message.

    >>> check_combination({TRACE, "replications"})
    Traceback (most recent call last):
    coopmac.common.errors.InputError: replications cannot go with a measured trace: it would only repeat itself;
    leave replications at 1
    """
    used, start = set(features), f"{source}: " * bool(source)

    def met(clashes: Iterable[Clash]) -> Iterable[tuple[str, str, str]]:
        for feature, others, why in clashes:
            if feature in used and (found := [other for other in others if other in used]):
                yield feature, ", ".join(found), why

    for feature, others, why in met(REFUSED):
        raise InputError(f"{start}{others} cannot go with {feature}: {why}")
    for feature, others, why in met(IGNORED):
        warn(f"{start}{feature} ignores {others}: {why}")
    for table, policy in IDLE_WITHOUT.items():
        if table in used and policy not in used:
            warn(f"{start}the {table} table has no effect without {policy}")
