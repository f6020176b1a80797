"""Every kind of policy that can be solved: its name, its solver, its form in a file and its look in a figure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..common.errors import InputError, suggest
from ..traces.channel import Channel
from ..traces.trace import Trace
from .certification import Found
from .constant import ConstantRule, with_cooperation, without_cooperation
from .dual.states import solve_dual
from .online import OnlineRule
from .request import Request
from .response.rule import PricedRule
from .rule import Rule


class Look(NamedTuple):
    """Keywords for matplotlib. The colours are Okabe and Ito's, and the lines and markers differ in greyscale."""

    color: str
    linestyle: str | tuple[int, tuple[float, ...]]
    marker: str


@dataclass(frozen=True)
class Kind:
    """A scenario that names no policies runs the `standard` kinds.

    A kind `contains` those whose policies are all among its own, so that its rate region holds theirs.
    """

    name: str
    search: Callable[[Channel | Trace, Request], Found]
    rule: type[Rule]
    look: Look
    contains: tuple[str, ...] = ()
    standard: bool = True


def _none(channel: Channel | Trace, request: Request) -> Found:
    return Found(without_cooperation(request))


def _power_control(channel: Channel | Trace, request: Request) -> Found:
    return Found(*solve_dual(channel.states, request, "power-control"))


def _cooperation(channel: Channel | Trace, request: Request) -> Found:
    rule, converged = with_cooperation(channel.states, request)
    return Found(rule, converged=converged)


def _joint(channel: Channel | Trace, request: Request) -> Found:
    return Found(*solve_dual(channel.states, request, request.case4))


def _online(channel: Channel | Trace, request: Request) -> Found:
    return _joint(channel, request)._replace(
        learner=OnlineRule(request.case4, request.problem, request.online)
    )


KINDS = {
    kind.name: kind
    for kind in (
        Kind("none", _none, ConstantRule, Look("#777777", (0, (1, 1.5)), "s")),
        Kind("power-control", _power_control, PricedRule, Look("#0072B2", (0, (5, 2)), "^"), ("none",)),
        Kind(
            "cooperation",
            _cooperation,
            ConstantRule,
            Look("#E69F00", (0, (6, 1.5, 1.5, 1.5)), "D"),
            ("none",),
        ),
        Kind("joint", _joint, PricedRule, Look("#000000", "-", "o"), ("power-control", "cooperation")),
        Kind("online", _online, OnlineRule, Look("#009E73", (0, (2.5, 1.2)), "v"), standard=False),
    )
}
STANDARD: tuple[str, ...] = tuple(name for name, kind in KINDS.items() if kind.standard)


def kind_named(name: str) -> Kind:
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(f"there is no policy {name!r}; {suggest(str(name), KINDS)}")
    return KINDS[name]
