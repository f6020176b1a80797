"""What the paper proves of the optimal policy, checked on the solver's tables with the paper's formulas."""

import numpy as np
import pytest
from channels import TIES, UNIFORM
from oracles import paper_bounds

from coopmac.policies import LinkSnr, Powers, policy_table, solve
from coopmac.traces import Channel, Discrete

ALL_CASES = Channel(
    Discrete([0.2, 1, 3]), Discrete([0.1, 0.8, 2.5]), Discrete([0.5, 4]), Discrete([0.3, 2, 6])
)


def columns(table):
    return table[list(LinkSnr._fields)].to_numpy().T, table[list(Powers._fields)].to_numpy().T


@pytest.fixture(scope="module")
def sum_rate_point():
    return policy_table(solve(UNIFORM), UNIFORM)


@pytest.mark.parametrize("case4", ["direct", "best"])
@pytest.mark.parametrize("channel", [ALL_CASES, TIES])
def test_the_powers_that_proposition_1_names_are_zero(channel, case4):
    table = policy_table(solve(channel, power=(30, 20), case4=case4), channel)
    (s10, s20, s12, s21), (p10, p12, _, p20, p21, _) = columns(table)
    unused = {1: p10 + p20, 2: p10 + p21, 3: p12 + p20, 4: p12 + p21}
    if case4 == "best":
        unused[4] = np.min([unused[2], unused[3], unused[4]], axis=0)
    cases = np.select([(s12 > s10) & (s21 > s20), s12 > s10, s21 > s20], [1, 2, 3], 4)
    assert (table["case"] == cases).all()
    assert set(cases) == set(unused)
    for number, power in unused.items():
        assert not power[cases == number].any()


def test_no_division_of_the_fresh_powers_beats_proposition_1():
    rng = np.random.default_rng(0)
    s, (x1, x2, pu1, pu2) = 10 ** rng.uniform(-2, 2, (2, 4, 50_000))
    relays1, relays2 = s[2] > s[0], s[3] > s[1]

    def bounds(direct1, direct2):
        powers = (x1 * direct1, x1 * (1 - direct1), pu1, x2 * direct2, x2 * (1 - direct2), pu2)
        return np.array(paper_bounds(s, powers))

    other, fourth = bounds(*rng.random((2, 50_000))), ~(relays1 | relays2)
    assert (bounds(1 - relays1, 1 - relays2) >= other - 1e-12)[:, ~fourth].all()
    corners = np.max([bounds(1, 1), bounds(0, 1), bounds(1, 0)], axis=0)
    assert (corners[3] >= other[3] - 1e-12)[fourth].all()


@pytest.mark.parametrize("weights", [(1, 1), (2, 1)])
def test_the_common_powers_are_in_a_linear_relation(weights):
    joint = solve(ALL_CASES, power=(2, 0.5), weights=weights)
    (s10, s20, _, _), (_, _, pu1, _, _, pu2) = columns(policy_table(joint, ALL_CASES))
    prices = joint.rule.multipliers[0]
    assert 0 < np.count_nonzero(pu1) < len(pu1)
    np.testing.assert_allclose(prices.l1**2 * s20 * pu1, prices.l2**2 * s10 * pu2, rtol=1e-5)


def test_the_kkt_conditions_hold(sum_rate_point):
    """The multipliers are fitted to the table, so nothing is taken from the solver but its powers."""
    s, powers = (s10, s20, s12, s21), (_, p12, pu1, _, p21, pu2) = columns(sum_rate_point)
    chance, common = sum_rate_point["probability"].to_numpy(), pu1 > 0
    *_, coherent, decode = paper_bounds(s, powers)
    assert chance @ coherent == pytest.approx(chance @ decode, rel=1e-6)
    assert [chance @ (p12 + pu1), chance @ (p21 + pu2)] == pytest.approx([1, 1], rel=1e-9)
    assert (common == (pu2 > 0)).all()

    # The users are alike, so one price serves both. Any state with every power in use gives it, and gamma.
    d, own = np.exp(coherent), s12 / (1 + s12 * p12)
    state = np.argmax(np.minimum(p12, pu1))
    gamma = -(own / (own + s20 / d))[state]
    price = -gamma * ((s10 + s20) / d)[state]
    assert -1 < gamma < 0
    for power, worth in (
        (p12, (1 + gamma) * own - gamma * s10 / d),
        (p21, (1 + gamma) * s21 / (1 + s21 * p21) - gamma * s20 / d),
        (pu1, -gamma * (s10 + s20) / d),
    ):
        assert worth.max() <= price * (1 + 1e-6)
        np.testing.assert_allclose(worth[power > 0], price, rtol=1e-6)

    water_filled = np.maximum((1 + gamma) * (s10 + s20) / (price * s20) - 1 / s12, 0)
    np.testing.assert_allclose(p12[common], water_filled[common], atol=1e-5)
    assert np.abs(p12 - water_filled)[~common].max() > 1
    assert chance @ ~common == pytest.approx(0.62, abs=0.005)


def test_figure_5s_values(sum_rate_point):
    plane = sum_rate_point.query("s10 == 0.2 and s20 == 0.15")
    p12, p21 = plane.set_index("s12")["p12"], plane.set_index("s21")["p21"]
    for power, expected in ((p12[0.26], 0.6481), (p12[0.35], 1.6371), (p21[0.35], 0.5136)):
        assert power.tolist() == pytest.approx([expected] * 10, abs=5e-5)
    assert ((p21 > 0) == (p21.index > 0.29)).all()
