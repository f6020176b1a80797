"""What the paper's rule for case 4 loses against the optimum over all six powers."""

from collections.abc import Sequence

import pandas as pd

from ...policies.problem import Levels
from ...policies.rates import LinkSnr, case
from ...policies.solver import solve
from ...traces.channel import Channel
from ...traces.trace import Trace


def case4_loss(
    channel: Channel | Trace,
    *,
    power: Levels = (1, 1),
    weights: Sequence[float] = (1, 1),
    noise: Levels = (1, 1, 1),
) -> "pd.Series[float]":
    """What the joint policy loses with `case4="direct"`, against `"best"`.

    Both rules are solved on the same states, so the loss is far more accurate than either rate's integration error.

    Args:
        channel: The fading laws, or a measured trace.
        power: The two users' average budgets, or one for both: linear, or as text such as "20 dBm". Default 1.
        weights: Those of the two users' rates. Default (1, 1).
        noise: The noise power at the receiver, user 1 and user 2, or one for all: linear, or as text such as "20
            dBm". Default 1.

    Returns:
        The `probability` of case 4, the weighted rates `direct` and `best` and the `loss` in bit/s/Hz, and the
        `relative_loss` as a share of `best`.

    >>> from coopmac.traces import Constant
    >>> round(case4_loss(Channel(Constant(1), "h10", Constant(5), "h12")), 4).to_dict()
    {'probability': 0.0, 'direct': 2.1849, 'best': 2.1849, 'loss': 0.0, 'relative_loss': 0.0}
    """
    solutions = [
        solve(channel, "joint", power=power, weights=weights, noise=noise, case4=rule)
        for rule in ("direct", "best")
    ]
    direct, best = (solution.analytical["weighted_rate"] for solution in solutions)
    states, loss = channel.states, max(best - direct, 0.0)
    probability = states.probability @ (case(LinkSnr.of(states.gains, solutions[0].noise)) == 4)
    losses = {"loss": loss, "relative_loss": loss / best if loss else 0.0}
    return pd.Series({"probability": probability, "direct": direct, "best": best, **losses})
