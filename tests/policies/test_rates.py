import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import best_corner, paper_bounds

from coopmac.policies import LinkSnr, Powers, bounds, case
from coopmac.policies.objectives.goal import Goal
from coopmac.policies.objectives.region import operating_point, weighted_rate
from coopmac.policies.rates import Bounds, terms
from coopmac.traces.gains import Gains

levels = st.just(0.0) | st.floats(1e-9, 1e6)
weights = st.tuples(st.integers(0, 3), st.integers(0, 3)).filter(any)


@given(st.tuples(*[levels] * 4), st.tuples(*[levels] * 6), weights)
def test_bounds_and_operating_point_match_the_papers_equations(gains, powers, weights):
    snr = LinkSnr(*np.array(gains)[:, None])
    ours = Bounds(*np.array(bounds(snr, Powers(*powers)))[:, 0])
    assert ours == pytest.approx(np.array(paper_bounds(gains, powers)) / np.log(2), rel=1e-12)
    corner = pytest.approx(best_corner(*ours, weights), rel=1e-9)
    assert weighted_rate(ours, weights) == corner
    assert (Goal(weights).forms["weighted_rate"][0, :, 1:5] @ ours).min() == corner

    a, b, direct1, direct2, direct, coherent = np.array(terms(snr, Powers(*powers)))[:, 0]
    assert ours == pytest.approx((a + direct1, b + direct2, coherent, a + b + direct), rel=1e-12)


def test_a_triangle_is_not_treated_as_a_pentagon():
    assert operating_point(Bounds(r1=3, r2=1, coherent=2, decode=4), (1, 0)) == (2, 0)


def test_equal_weights_take_the_midpoint_of_the_two_corners():
    assert operating_point(Bounds(r1=2, r2=1.5, coherent=4, decode=3), (1, 1)) == (1.75, 1.25)


def test_each_link_is_divided_by_the_noise_at_its_far_end():
    snr = LinkSnr.of(Gains(*np.ones((4, 1))), noise=(2, 4, 8))
    assert np.ravel(snr).tolist() == [0.5, 0.5, 0.125, 0.25]


def test_a_tie_counts_as_direct():
    snr = LinkSnr(s10=[1] * 4, s20=[1] * 4, s12=[2, 2, 1, 1], s21=[2, 1, 2, 1])
    assert case(snr).tolist() == [1, 2, 3, 4]
