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
    """The joint policy's weighted rate with `case4="direct"` and with `"best"`, and their difference.

    `probability` is that of case 4. `loss` is in bit/s/Hz, and `relative_loss` is its share of `best`. Both
    rules are solved on the same states, so the loss is far more accurate than either rate's integration error.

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
    return pd.Series(
        {
            "probability": states.probability @ (case(LinkSnr.of(states.gains, solutions[0].noise)) == 4),
            "direct": direct,
            "best": best,
            "loss": loss,
            "relative_loss": loss / best if loss else 0.0,
        }
    )
