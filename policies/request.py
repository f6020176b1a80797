"""All that a solver is told apart from the channel: the problem, and the choices of particular kinds of policy.

A `Table` is a validated, immutable group of settings, and `Reporting` is the one for the channel feedback. A `Span`
is a number of blocks. Case 4 is a state in which the receiver hears each user at least as well as its partner does.
There "direct" has both users send directly, and "best" takes the optimum.
"""

from collections.abc import Callable, Mapping
from typing import Any, Literal, Self

from pydantic import model_validator

from ..common.link_budget import warn_of_mixed_units
from ..common.schema import Span, Table
from ..traces.reports import Reporting
from .problem import Problem, ProblemKeys


class Online(Table):
    """The `[online]` table, which sets how fast the online policy learns.

    Attributes:
        period: The blocks between updates of the multipliers.
        memory: About how many past blocks the multipliers follow. Fewer track a change faster, and are noisier.
    """

    period: Span = 100
    memory: Span = 2000


class RequestKeys(ProblemKeys, total=False):
    """The keys of a `Request`, as the keywords of `solve`."""

    case4: str | None
    online: Mapping[str, int] | None
    csi: Mapping[str, float] | None
    block_duration: float | None


class Request(Reporting, Problem):
    """A problem, with the rule for case 4, how fast the online policy learns, and the channel feedback."""

    case4: Literal["best", "direct"] = "best"
    online: Online = Online()

    @model_validator(mode="wrap")
    @classmethod
    def _units_agree(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        request = validate(keys)
        warn_of_mixed_units(keys)
        return request
