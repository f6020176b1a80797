"""What works together. Each policy, objective, link scheme and command declares the features that it supports.

A feature is a key that a scenario sets to something other than its default, named as users write it. Whatever a
declaration does not list is refused, so a new key can never be ignored in silence.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..common.errors import InputError, warn
from ..common.schema import Table

#: These keys mean the same to everything that takes them, so nothing needs to declare them.
BASIC_KEYS = ("power", "noise", "case4", "blocks", "seed", "batch", "block_duration")

HALF_DUPLEX = 'duplex = "half"'
CIRCUIT = "[circuit]"
MAX_MIN, LEAST_OUTAGE = 'objective = "max-min"', 'objective = "outage"'
LEAST_POWER = 'objective = "least-power"'
ADAPTIVE = 'protocol.scheme = "adaptive"'
OWN_FORMULA = "a rate formula of the policy's own"

#: Features that are often declared together. One joins a group only when all who name that group support it.
RADIOS = (HALF_DUPLEX, "peak_power", "coherence")
ERGODIC_GOALS = ("weights", "min_rate", "target_rate", MAX_MIN)
FURTHER_GOALS = (LEAST_OUTAGE, LEAST_POWER)
RUN_LENGTHS = ("precision", "replications")


@dataclass(frozen=True)
class Support:
    """What one part of coopmac can go with.

    Attributes:
        name: What messages call that part.
        takes: The features that it honours.
        ignores: Groups of features that leave its result right but have no effect, each with the reason. They warn.
        refuses: Groups of features with the reason why it refuses them. One that is listed nowhere is refused too.

    >>> Support("a toy", takes=["weights"]).check({"weights", "peak_power"})
    Traceback (most recent call last):
    coopmac.common.errors.InputError: peak_power cannot go with a toy: it is not supported; remove one of the two
    """

    name: str
    takes: Iterable[str]
    ignores: Mapping[tuple[str, ...], str] = field(default_factory=dict)
    refuses: Mapping[tuple[str, ...], str] = field(default_factory=dict)

    def refused(self, features: Iterable[str]) -> list[str]:
        """Those of the features that it neither honours nor may ignore."""
        return sorted(set(features).difference(self.takes, *self.ignores))

    def check(self, features: set[str], source: str = "") -> None:
        """Refuse the features that it does not support, and warn of those it ignores. `source` starts a message."""
        start = f"{source}: " if source else ""
        if refused := self.refused(features):
            unexplained = (refused, "it is not supported; remove one of the two")
            explained = (item for item in self.refuses.items() if set(refused) & set(item[0]))
            group, why = next(explained, unexplained)
            named = ", ".join(feature for feature in group if feature in refused)
            raise InputError(f"{start}{named} cannot go with {self.name}: {why}")
        for group, why in self.ignores.items():
            if named := ", ".join(feature for feature in group if feature in features):
                warn(f"{start}{self.name} ignores {named}: {why}")


def features_of(table: Table, keys: Iterable[str]) -> set[str]:
    """The features among these keys of a table: `key`, `key = "choice"` or `[table]`. Equal weights are none."""
    features = set()
    for key in set(keys).difference(BASIC_KEYS):
        value = getattr(table, key)
        if value != type(table).model_fields[key].default and not (key == "weights" and value[0] == value[1]):
            name = f"[{key}]" if isinstance(value, Table) else key
            features.add(f'{key} = "{value}"' if isinstance(value, str) else name)
    return features
