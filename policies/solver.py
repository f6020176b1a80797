"""`solve`: from a channel and a policy's name to a solution."""

from dataclasses import replace
from typing import Unpack

from ..common.errors import warn
from ..common.link_budget import has_absolute_power
from ..traces.channel import Channel, states_of
from ..traces.trace import Trace
from .certification import certified
from .kinds import AWARE, Solvable, kind_of
from .problem import check_range, doubt_noise_level
from .request import Request, RequestKeys
from .solution import Solution


def solve(channel: Channel | Trace, policy: Solvable = "joint", **keys: Unpack[RequestKeys]) -> Solution:
    """The policy of the named kind that is best for the objective: by default, the weighted ergodic rate.

    A power is a linear number, or text with a unit, such as "10 dB", "20 dBm" or "100 mW". One power stands for
    both users, and one noise for all three nodes. A solver that has not converged warns, and its certificate says
    so.

    Args:
        channel: The four links' fading laws, or a measured trace.
        policy: The kind, "joint" by default. "none", "power-control", "cooperation" and "joint" are the standard
            four. "online" learns "joint" as it runs, and takes only its reference values from `channel`.
            "power-control-aware" and "joint-aware" are solved for the imperfect feedback in `csi`.
            "time-division", "amplify-forward", "decode-forward" and "compress-forward" are those schemes' textbook
            policies, and "+control" after any of them gives its best power control. A `Scheme` of your own stands
            for its textbook policy, and its `with_control` for the other.
        weights: The weights on the two users' rates, or under "least-power" on their powers, (1, 1) by default.
        power: The two average power budgets, 1 by default.
        noise: The noise powers at the receiver, user 1 and user 2, 1 by default. Thermal noise is a dict, such as
            {"bandwidth": "1 MHz", "figure": "7 dB"}.
        duplex: "full", the default, or "half" if a user cannot listen while it sends.
        coherence: The cosine of the largest phase error between the users' carriers: 1, the default, for a perfect
            lock, and 0 for none.
        peak_power: The most that each user may send at any moment. By default there is no limit.
        circuit: What the radios draw from their batteries, as a dict of `efficiency`, `sending` and `listening`.
            By default they draw only what they radiate.
        objective: "weighted", the default, "max-min", "outage", or "least-power", which needs `min_rate`.
        min_rate: The least ergodic rate for each user, in bit/s/Hz, (0, 0) by default.
        target_rate: The two rates that each block must carry, in bit/s/Hz. The objective "outage" needs them, and
            under any other they add the metric `block_outage`. By default there are none.
        case4: What "joint" does where the receiver hears both users best: "best", the default, takes the optimum
            over all six powers, and "direct" follows the paper's rule.
        online: For "online", a dict with the `period` between updates and the `memory` that they follow, both in
            blocks, 100 and 2,000 by default.
        csi: For the aware policies, a dict with the feedback's `delay`, `period`, `error` and `bits`, as `simulate`
            takes it. By default it is perfect.
        block_duration: The length of a block in seconds, 0.001 by default. It sets how fast feedback ages.

    Returns:
        The policy, with its analytical values and its certificate.

    >>> from coopmac.traces import Discrete
    >>> weak, strong = Discrete([1]), Discrete([5])
    >>> solve(Channel(weak, weak, strong, strong), "joint", weights=(1, 0))  # log2 4.2
    <Solution 'joint': weighted rate 2.070389 bit/s/Hz>
    """
    request = Request.of(**keys)
    if not (request.csi.perfect or (kind := kind_of(policy)).aware):
        warn(
            f"the {kind.name} policy ignores [csi]: only {' and '.join(AWARE)} are solved for imperfect reports"
        )
    return replace(solve_request(channel, policy, request), in_watts=has_absolute_power(keys))


def solve_request(channel: Channel | Trace, policy: Solvable, request: Request) -> Solution:
    kind, states = kind_of(policy), states_of(channel)
    kind.support.check(features := request.features)
    request.goal.support.check(features)
    check_range(states, request.noise)
    if channel.blocks:
        doubt_noise_level(states, request)
    return certified(kind.name, kind.search(channel, request), states, request.problem)
