"""Solve the "aware" policies, which allow for the errors in their channel feedback.

A report is one message of that feedback. Each link's reported gain is quantised into cells, and the policy is a
table of powers with a row for each combination of cells. The law of the true gains given a report is worked out
from the fading laws (`ModelledFeedback`), or learnt from a measured trace (`LearntFeedback`). `optimise` then
solves the Lagrange dual.

`Found` is a search's result: a rule, with any upper bound. A problem is `hopeless` if no rate that counts can be
above 0, and a user is `audible` if its data can reach the receiver. The floors are the least ergodic rates that the
users must get (`min_rate`). `goal.headline` names the metric that is optimised.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...common.arrays import Array
from ...traces.channel import Channel
from ...traces.reports.law import Feedback, ReportLaw, shape_of
from ...traces.reports.learnt import LearntFeedback
from ...traces.reports.modelled import ModelledFeedback
from ...traces.trace import Trace
from ..allocation import shared_slots
from ..certification import FINITE_TOLERANCE, Found
from ..dual.optimum import Optimum
from ..dual.search import optimise
from ..objectives.goal import split
from ..problem import audible, hopeless
from ..rates import LinkSnr
from ..request import Request
from .response import ReportResponder, snr_per_gain
from .rule import ReportRule

Search: TypeAlias = Callable[[Channel | Trace, Request], Found]

#: The most rows of a table.
_MOST_REPORTS = 140_000
#: The sizes of the coarser tables on which the search warms up.
_COARSE_SIZES = (400, 7000)
#: Cells are added until they lose no more than this of what the reports say. A rate loses about as large a share.
_QUANTISATION_LOSS = 2e-5
#: The relative gap at which a large table counts as solved. Its cells cost ten times as much.
_LARGE_TOLERANCE = 1e-4


def solve_aware(
    channel: Channel | Trace, request: Request, cooperative: bool, trusting: Search, constant: Search
) -> Found:
    """Solve `joint-aware` if `cooperative`, and otherwise `power-control-aware`.

    `trusting` solves the same kind of policy for perfect reports, and `constant` for none at all.
    """
    if request.csi.perfect:
        return trusting(channel, request)
    measured, heard = not channel.laws, audible(channel.states, request, cooperative)
    never_reported = measured and request.csi.delay >= len(channel.states)
    if hopeless(request, heard) or never_reported:
        return _ignoring_reports(constant, channel, request)
    feedback: Feedback = (
        LearntFeedback(channel, request.csi)
        if isinstance(channel, Trace)
        else ModelledFeedback(channel, request.reporting)
    )
    *coarser, law = _laws(feedback, request, cooperative)
    if measured and len(law.rows) == 1:
        return _ignoring_reports(constant, channel, request)
    responder = ReportResponder(law, request, cooperative, coarser)
    tolerance = FINITE_TOLERANCE if responder.averager.small else _LARGE_TOLERANCE
    optimum = optimise(responder, request, tolerance / 5, heard)
    rule = _tabulated(optimum, responder, request)
    del feedback, law, coarser, responder
    expected = rule.under_reports(channel, request.reporting, request)
    if not measured:
        return Found(rule, optimum.bound, complete=not cooperative, expected=expected, tolerance=tolerance)
    # What was learnt is only a model of the rows, so on the rows themselves constant powers may still do better.
    goal = replace(request.goal, target=None)
    share = goal.floor_share(split(optimum.means)[0])
    # Where the floors cannot be met, the bound is on the share of them that can.
    reached = share if share < 1 else goal.metrics(optimum.means)[goal.headline]
    converged = bool(reached >= optimum.bound * (1 - tolerance))

    def merit(found: Found) -> tuple[float, float]:
        assert found.expected is not None
        return found.expected.floor_share, found.expected.values[goal.headline]

    learnt = Found(rule, converged=converged, expected=expected)
    return max(learnt, _ignoring_reports(constant, channel, request), key=merit)


def _laws(feedback: Feedback, request: Request, cooperative: bool) -> list[ReportLaw]:
    """The finest law that is worth solving for, after any that are much coarser."""
    users = [user for user in (0, 1) if request.spendable[user]]
    links = [0, 1, 2, 3] if cooperative and len(users) == 2 else users
    enough = 1e-14 if feedback.discrete else _QUANTISATION_LOSS

    def law(most: int) -> ReportLaw:
        return feedback.law(feedback.edges(links, lambda counts: math.prod(counts) <= most, enough))

    finest = law(_MOST_REPORTS)
    return [*(law(most) for most in _COARSE_SIZES if 4 * most < np.count_nonzero(finest.probability)), finest]


def _tabulated(optimum: Optimum, responder: ReportResponder, request: Request) -> ReportRule:
    """The optimum as a table of powers, trimmed to the budgets and the peaks."""
    averager, shares = responder.averager, optimum.shares
    tables = np.array([responder.table(m) for m in optimum.multipliers])
    if len(shares) > 1 and not (responder.cooperative and request.radio.half_duplex):
        # Send the mean powers for the whole block, if that lowers no bound.
        mean = np.tensordot(shares, tables, 1)
        if np.all(averager.means(mean)[:4] >= optimum.means[:4] * (1 - 1e-10)):
            shares, tables = (1.0,), mean[None]
    powers = np.zeros((len(shares), math.prod(shape_of(averager.law.edges)), 6))
    powers[:, averager.law.rows] = tables
    by_user, trims = np.split(powers, 2, axis=2), optimum.trim(responder.budgets)
    for user_powers, trim, peak in zip(by_user, trims, request.radio.peaks, strict=True):
        user_powers *= trim
        total, most = user_powers.sum(axis=2, keepdims=True), peak * (1 - 1e-15)
        user_powers *= np.divide(most, total, out=np.ones_like(total), where=total > most)
    scales = snr_per_gain(request.noise)
    edges = tuple(gains * scale for gains, scale in zip(averager.law.edges, scales, strict=True))
    return ReportRule(request.reporting, edges, shares, powers)


def _ignoring_reports(constant: Search, channel: Channel | Trace, request: Request) -> Found:
    """A rule that ignores the channel, as a table of one report."""
    allocation = constant(channel, request).rule.allocate(LinkSnr(*np.ones((4, 1))))
    shares, slots = zip(*shared_slots(allocation), strict=True)
    powers: Array = np.array([np.hstack(slot) for slot in slots], dtype=np.float64)[:, None]
    rule = ReportRule(request.reporting, (np.empty(0),) * 4, shares, powers)
    return Found(rule, expected=rule.under_reports(channel, request.reporting, request))
