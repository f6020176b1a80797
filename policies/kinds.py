"""Every kind of policy that can be solved: its name, its solver, its form in a file and its look in a figure.

"none" and "cooperation" are constant: their powers do not depend on the channel's state. "power-control" and
"joint" follow the state, without and with cooperation. A `Request` is the problem with the solver's options, and
`Found` is a search's result, whose rule chooses the powers. A `Support` lists the scenario keys that something can
go with, and the others are refused. Fresh power carries new data. In case 1 each user's partner hears it better
than the receiver does, in cases 2 and 3 that holds for one user, and in case 4 for neither.

The searches that a plain run does not need are imported where they are used, to spare its start-up.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ..common.errors import InputError, suggest
from ..traces.channel import Channel
from ..traces.trace import Trace
from .aware.rule import ReportRule
from .certification import Found
from .combinations import CIRCUIT, ERGODIC_GOALS, FURTHER_GOALS, LEAST_OUTAGE, LEAST_POWER, RADIOS, Support
from .constant.rule import ConstantRule
from .constant.search import best_constants
from .dual.outage import OutageRule, solve_outage
from .dual.states import solve_dual
from .online import OnlineRule
from .rates import LinkSnr, case
from .request import Request
from .response.rule import PricedRule, Signalling
from .rule import Rule
from .schemes.built_in import AMPLIFY_FORWARD, COMPRESS_FORWARD, DECODE_FORWARD, TIME_DIVISION
from .schemes.rules import ControlRule, TextbookRule
from .schemes.scheme import CONTROL, Controlled, Scheme

if TYPE_CHECKING:
    from .aware.search import Search

#: What can be solved: a built-in kind by its name, a scheme's textbook policy, or its `+control` policy.
Solvable: TypeAlias = str | Scheme | Controlled


class Look(NamedTuple):
    """Keywords for matplotlib. The colours suit colour-blind readers, and the lines and markers greyscale."""

    color: str
    linestyle: str | tuple[int, tuple[float, ...]]
    marker: str


@dataclass(frozen=True)
class Kind:
    """One kind of policy.

    Attributes:
        name: What scenarios call it.
        search: Finds the best policy of the kind for a channel and a request.
        support: The features of a problem that the search honours.
        rules: The classes of rule that the search may return, which a policy file is read back into.
        look: Its style in figures. A user's own scheme has none, and gets a spare one.
        contains: The kinds whose policies are all among its own, so that its rate region holds theirs.
        standard: Whether a scenario that names no policies runs it.
        aware: Whether it is solved for imperfect channel feedback. Such a scenario runs it if it has `[csi]`.
    """

    name: str
    search: "Search"
    support: Support
    rules: tuple[type[Rule], ...]
    look: Look | None
    contains: tuple[str, ...] = ()
    standard: bool = True
    aware: bool = False


def _standard(name: str, search: "Search", rules: tuple[type[Rule], ...], look: Look, *contains: str) -> Kind:
    """One of the paper's four policies. The names after `look` are those of the kinds that it contains."""
    support = Support(f"the {name} policy", takes=(*RADIOS, CIRCUIT, *ERGODIC_GOALS, *FURTHER_GOALS))
    return Kind(name, search, support, rules, look, contains)


def _aware(name: str, search: "Search", look: Look) -> Kind:
    """A policy that is solved for imperfect channel feedback."""
    alone = "solved for perfect reports alone"
    refuses: dict[tuple[str, ...], str] = {
        FURTHER_GOALS: f"that objective is {alone}; choose another, or another policy",
        (CIRCUIT,): f"circuits are {alone}; remove [circuit], or choose another policy",
    }
    support = Support(f"the {name} policy", takes=(*RADIOS, *ERGODIC_GOALS), refuses=refuses)
    return Kind(name, search, support, (ReportRule,), look, standard=False, aware=True)


def _none(channel: Channel | Trace, request: Request) -> Found:
    return best_constants(channel.states, request.problem, cooperative=False)


def _power_control(channel: Channel | Trace, request: Request) -> Found:
    return Found(*_following_the_state(channel, request, "power-control"))


def _cooperation(channel: Channel | Trace, request: Request) -> Found:
    if not request.goal.ergodic:
        from .constant.outage import least_outage
        from .constant.outage_slots import least_slotted_outage

        search = least_slotted_outage if request.radio.half_duplex else least_outage
        return Found(search(channel.states, request))
    return best_constants(channel.states, request.problem, cooperative=True)


def _joint(channel: Channel | Trace, request: Request) -> Found:
    """The certificate is not complete if a user may split its fresh power between both of its links under a peak.

    That can pay only in case 4, and only when the two rates have unequal weights. The solver then searches for the
    split, and cannot prove it best. With circuits, cases 2 and 3 become case 4 when a partner does not listen.
    """
    equal_weights = request.goal.fixed_weights and request.weights[0] == request.weights[1]
    radio = request.radio
    may_split = not equal_weights and request.case4 == "best" and radio.limited and not radio.half_duplex
    cases = (2, 3, 4) if request.has_overheads else (4,)
    complete = not (may_split and np.isin(case(LinkSnr.of(channel.states.gains, request.noise)), cases).any())
    return Found(*_following_the_state(channel, request, request.case4), complete=complete)


def _following_the_state(
    channel: Channel | Trace, request: Request, scheme: Signalling
) -> tuple[Rule, float]:
    """The best rule that chooses powers from each block's state, and a bound on the objective for any such rule."""
    solver = solve_dual if request.goal.ergodic else solve_outage
    return solver(channel.states, request.problem, scheme)


def _online(channel: Channel | Trace, request: Request) -> Found:
    return _joint(channel, request)._replace(
        learner=OnlineRule(request.case4, request.problem, request.online)
    )


def _power_control_aware(channel: Channel | Trace, request: Request) -> Found:
    from .aware.search import solve_aware

    return solve_aware(channel, request, False, _power_control, _none)


def _joint_aware(channel: Channel | Trace, request: Request) -> Found:
    from .aware.search import solve_aware

    return solve_aware(channel, request, True, _joint, _cooperation)


def _of_a_scheme(scheme: Scheme, controlled: bool, channel: Channel | Trace, request: Request) -> Found:
    from .schemes.solving import solve_scheme

    return solve_scheme(scheme, controlled, channel.states, request.problem)


def _kinds_of(scheme: Scheme, look: Look | None = None) -> tuple[Kind, Kind]:
    """A scheme's textbook policy and its `+control` policy."""
    name, takes = scheme.name, (*RADIOS, CIRCUIT, *ERGODIC_GOALS, LEAST_POWER)
    why = f"it is solved for ergodic rates; choose another objective, or the textbook policy {name}"
    textbook = Support(f"the {name} policy", takes=(*takes, LEAST_OUTAGE))
    control = Support(f"the {name}{CONTROL} policy", takes=takes, refuses={(LEAST_OUTAGE,): why})
    search, rules = partial(_of_a_scheme, scheme, True), (ControlRule, TextbookRule)
    return (
        Kind(name, partial(_of_a_scheme, scheme, False), textbook, (TextbookRule,), look, standard=False),
        Kind(name + CONTROL, search, control, rules, look, contains=(name,), standard=False),
    )


_CONSTANT, _PRICED = (ConstantRule,), (PricedRule, OutageRule)
_BUILT_IN = (
    _standard("none", _none, _CONSTANT, Look("#777777", (0, (1, 1.5)), "s")),
    _standard("power-control", _power_control, _PRICED, Look("#0072B2", (0, (5, 2)), "^"), "none"),
    _standard("cooperation", _cooperation, _CONSTANT, Look("#E69F00", (0, (6, 1.5, 1.5, 1.5)), "D"), "none"),
    _standard("joint", _joint, _PRICED, Look("#A50F15", "-", "o"), "power-control", "cooperation"),
    Kind(
        "online",
        _online,
        OnlineRule.support,
        (OnlineRule,),
        Look("#009E73", (0, (2.5, 1.2)), "v"),
        standard=False,
    ),
    _aware("power-control-aware", _power_control_aware, Look("#56B4E9", (0, (8, 1.5)), "P")),
    _aware("joint-aware", _joint_aware, Look("#D55E00", (0, (10, 1, 1, 1, 1, 1)), "X")),
    *_kinds_of(TIME_DIVISION, Look("#999933", (0, (1, 0.6)), "d")),
    *_kinds_of(AMPLIFY_FORWARD, Look("#EE3377", (0, (3.5, 0.8)), "<")),
    *_kinds_of(DECODE_FORWARD, Look("#332288", (0, (4, 1, 1, 1)), ">")),
    *_kinds_of(COMPRESS_FORWARD, Look("#117733", (0, (7, 2.5)), "*")),
)
KINDS = {kind.name: kind for kind in _BUILT_IN}
STANDARD: tuple[str, ...] = tuple(name for name, kind in KINDS.items() if kind.standard)
AWARE: tuple[str, ...] = tuple(name for name, kind in KINDS.items() if kind.aware)
OF_SCHEMES: tuple[str, ...] = tuple(name for name, kind in KINDS.items() if TextbookRule in kind.rules)


def kind_of(policy: Solvable) -> Kind:
    """The kind that has this name, or that a scheme stands for."""
    if isinstance(policy, Scheme):
        return _kinds_of(policy)[0]
    return _kinds_of(policy.scheme)[1] if isinstance(policy, Controlled) else kind_named(policy)


def kind_named(name: str) -> Kind:
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(f"there is no policy {name!r}; {suggest(str(name), KINDS)}")
    return KINDS[name]
