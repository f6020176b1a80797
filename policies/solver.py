"""`solve`: from a channel and a policy's name to a solution."""

from dataclasses import replace
from typing import Unpack

from ..common.errors import warn
from ..common.link_budget import has_absolute_power
from ..traces.channel import Channel, states_of
from ..traces.trace import Trace
from .certification import certified
from .kinds import AWARE, kind_named
from .problem import check_range
from .request import Request, RequestKeys
from .solution import Solution


def solve(channel: Channel | Trace, policy: str = "joint", **keys: Unpack[RequestKeys]) -> Solution:
    """The policy of the named kind that is best for the objective: by default, the weighted ergodic rate.

    `policy` is "none", "power-control", "cooperation" or "joint". The keywords are a scenario's: `weights`
    on the two rates, the two average budgets in `power`, and the `noise` powers at the receiver, user 1 and
    user 2, all 1 by default; the radio's `duplex` and `peak_power`; and the `objective`, with `min_rate` and
    `target_rate`.

    Where the receiver hears both users best, "joint" takes the optimum over all six
    powers, or with `case4="direct"` follows the paper's rule. A solver that has not converged warns, and its
    certificate says so.

    "online" learns the joint policy as it runs, at a pace set by `online={"period": ..., "memory": ...}`. It
    takes nothing from `channel` but the analytical values that it is measured against.

    "power-control-aware" and "joint-aware" are solved for the imperfect reports that `csi` describes, in blocks of
    `block_duration` seconds. Simulate them with the same two keys.

    >>> from coopmac.traces import Discrete
    >>> weak, strong = Discrete([1]), Discrete([5])
    >>> solve(Channel(weak, weak, strong, strong), "joint", weights=(1, 0))  # log2 4.2
    <Solution 'joint': weighted rate 2.070389 bit/s/Hz>
    """
    request = Request.of(**keys)
    if not (request.csi.perfect or kind_named(policy).aware):
        warn(
            f"the {policy} policy ignores [csi]: only {' and '.join(AWARE)} are solved for imperfect reports"
        )
    return replace(solve_request(channel, policy, request), in_watts=has_absolute_power(keys))


def solve_request(channel: Channel | Trace, policy: str, request: Request) -> Solution:
    kind, states = kind_named(policy), states_of(channel)
    kind.support.check(request.features)
    request.goal.support.check(request.features)
    check_range(states, request.noise)
    return certified(policy, kind.search(channel, request), states, request.problem)
