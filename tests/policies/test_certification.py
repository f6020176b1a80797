"""A certificate tells the truth about a search that has gone wrong."""

import pytest

from coopmac import Channel, Constant, solve
from coopmac.policies.certification import Found, certified
from coopmac.traces import ResultWarning

CHANNEL = Channel(Constant(1), Constant(2), Constant(3), "h12")


def with_bound(bound):
    """`none`, whose sum rate is 2, as if its search had claimed this bound."""
    none = solve(CHANNEL, "none")
    return certified("none", Found(none.rule, bound), CHANNEL.states, none.problem).certificate


@pytest.mark.parametrize(("bound", "gap"), [(1.5, -0.25), (0.0, -1)])
def test_a_bound_under_the_value_gives_a_negative_gap_and_says_so(bound, gap):
    with pytest.warns(ResultWarning, match="passes its upper_bound"):
        certificate = with_bound(bound)
    assert certificate.gap == pytest.approx(gap)
    assert not certificate.converged


def test_only_rounding_counts_as_no_gap():
    assert with_bound(2 - 1e-14).gap == 0
    assert with_bound(2 - 1e-9).gap < 0
