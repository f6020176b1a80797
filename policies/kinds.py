"""Every kind of policy that can be solved: its name, its solver, its form in a file and its look in a figure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..common.errors import InputError, suggest
from ..traces.channel import Channel
from ..traces.trace import Trace
from .aware.rule import ReportRule
from .aware.search import solve_aware
from .certification import Found
from .constant.outage import least_outage
from .constant.rule import ConstantRule, without_cooperation
from .constant.search import with_cooperation
from .dual.outage import OutageRule, solve_outage
from .dual.states import solve_dual
from .online import OnlineRule
from .rates import LinkSnr, case
from .request import Request
from .response.rule import PricedRule, Scheme
from .rule import Rule


class Look(NamedTuple):
    """Keywords for matplotlib. The colours suit colour-blind readers, and the lines and markers greyscale."""

    color: str
    linestyle: str | tuple[int, tuple[float, ...]]
    marker: str


@dataclass(frozen=True)
class Kind:
    """A scenario that names no policies runs the `standard` kinds, and with a `[csi]` table the `aware` ones too.

    A kind `contains` those whose policies are all among its own, so that its rate region holds theirs.
    """

    name: str
    search: Callable[[Channel | Trace, Request], Found]
    rules: tuple[type[Rule], ...]
    look: Look
    contains: tuple[str, ...] = ()
    standard: bool = True
    aware: bool = False


def _none(channel: Channel | Trace, request: Request) -> Found:
    return Found(without_cooperation(request))


def _power_control(channel: Channel | Trace, request: Request) -> Found:
    return Found(*_following_the_state(channel, request, "power-control"))


def _cooperation(channel: Channel | Trace, request: Request) -> Found:
    if request.objective == "outage":
        return Found(least_outage(channel.states, request))
    rule, converged = with_cooperation(channel.states, request)
    return Found(rule, converged=converged)


def _joint(channel: Channel | Trace, request: Request) -> Found:
    """Under peaks, a user who divides its fresh power in case 4 is searched for, and not proven best."""
    divides = (
        request.objective != "weighted" or request.weights[0] != request.weights[1] or any(request.min_rate)
    )
    searched = divides and request.case4 == "best" and request.radio.limited and not request.radio.half_duplex
    searched = searched and bool((case(LinkSnr.of(channel.states.gains, request.noise)) == 4).any())
    return Found(*_following_the_state(channel, request, request.case4), complete=not searched)


def _following_the_state(channel: Channel | Trace, request: Request, scheme: Scheme) -> tuple[Rule, float]:
    return (solve_outage if request.objective == "outage" else solve_dual)(
        channel.states, request.problem, scheme
    )


def _online(channel: Channel | Trace, request: Request) -> Found:
    return _joint(channel, request)._replace(
        learner=OnlineRule(request.case4, request.problem, request.online)
    )


def _power_control_aware(channel: Channel | Trace, request: Request) -> Found:
    return solve_aware(channel, request, False, _power_control, _none)


def _joint_aware(channel: Channel | Trace, request: Request) -> Found:
    return solve_aware(channel, request, True, _joint, _cooperation)


KINDS = {
    kind.name: kind
    for kind in (
        Kind("none", _none, (ConstantRule,), Look("#777777", (0, (1, 1.5)), "s")),
        Kind(
            "power-control",
            _power_control,
            (PricedRule, OutageRule),
            Look("#0072B2", (0, (5, 2)), "^"),
            ("none",),
        ),
        Kind(
            "cooperation",
            _cooperation,
            (ConstantRule,),
            Look("#E69F00", (0, (6, 1.5, 1.5, 1.5)), "D"),
            ("none",),
        ),
        Kind(
            "joint",
            _joint,
            (PricedRule, OutageRule),
            Look("#A50F15", "-", "o"),
            ("power-control", "cooperation"),
        ),
        Kind("online", _online, (OnlineRule,), Look("#009E73", (0, (2.5, 1.2)), "v"), standard=False),
        Kind(
            "power-control-aware",
            _power_control_aware,
            (ReportRule,),
            Look("#56B4E9", (0, (8, 1.5)), "P"),
            standard=False,
            aware=True,
        ),
        Kind(
            "joint-aware",
            _joint_aware,
            (ReportRule,),
            Look("#D55E00", (0, (10, 1, 1, 1, 1, 1)), "X"),
            standard=False,
            aware=True,
        ),
    )
}
STANDARD: tuple[str, ...] = tuple(name for name, kind in KINDS.items() if kind.standard)
AWARE: tuple[str, ...] = tuple(name for name, kind in KINDS.items() if kind.aware)


def kind_named(name: str) -> Kind:
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(f"there is no policy {name!r}; {suggest(str(name), KINDS)}")
    return KINDS[name]
