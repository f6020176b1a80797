"""Runs on batteries: no policy overspends, each makes its battery last, and the batch size changes nothing."""

import pickle
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from link_runs import MEANS, PAPER, STILL, Fixed, quietly, rows, solved, values

from coopmac import Mode, Scheme
from coopmac.analysis import verdict
from coopmac.policies import LinkSnr, Lottery, Powers, TimeShare, load_policy, policy_table, solve
from coopmac.policies.allocation import joined, mean_powers, outcomes
from coopmac.policies.pacing.scaling import Scaled
from coopmac.policies.pacing.steering import UNIT_PRICES
from coopmac.policies.response.radio import IDEAL
from coopmac.sim import simulate
from coopmac.sim.engine.replication import replicate
from coopmac.sim.plan import make_plan
from coopmac.traces import Channel, Discrete, InputError, Rayleigh, Trace

FAIR = {"objective": "max-min", "duplex": "half"}


@cache
def stepped(factor, links=(0, 1, 2, 3), blocks=4000):
    """The paper's channel, with `links` changed by `factor` a third of the way through the rows that are run."""
    gains = np.random.default_rng(5).exponential(np.array(MEANS)[:, None], (4, blocks))
    gains[list(links), blocks // 2 :] *= factor
    return Trace(*gains, fit=0.25)


def spending(run):
    """What each user spent in each segment of the run, with shape (2, segments)."""
    return run.tallies[list(Powers._fields)].to_numpy().reshape(-1, 2, 3).sum(axis=2).T


class WaterFilling:
    """The better user fills up to a fixed level. It returns the same arrays in every call."""

    name, power = "mine", (1, 1)

    def __init__(self, peak=np.inf):
        self.peak, self.arrays = peak, np.empty((3, 5000))

    def allocate(self, snr):
        first, p1, p2 = self.arrays[:, : len(snr.s10)]
        first[:] = snr.s10 > snr.s20
        p1[:], p2[:] = (np.clip(5 - 1 / link, 0, self.peak) for link in snr[:2])
        return TimeShare((first, 1 - first), (Powers(p10=p1), Powers(p20=p2)))


@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize("links", [(0,), (0, 1, 2, 3)])
def test_after_a_10_db_step_the_battery_lasts_to_the_end_and_is_used_up(factor, links):
    trace = stepped(factor, links)
    policy = solve(trace)
    assert abs(values(quietly(trace, policy))["power1"] - 1) > 0.3
    spent = spending(quietly(trace, policy, pace=True))
    used = spent.cumsum(axis=1) / trace.blocks
    assert np.all(used[:, -1] <= 1 + 1e-12)
    assert np.all(used[:, -1] > 0.995)
    assert np.all(used[:, int(0.99 * used.shape[1])] < 1 - 1e-4), (
        "a battery was empty before the last 1% of the run"
    )
    last_tenth = used[:, -1] - used[:, int(0.9 * used.shape[1])]
    assert np.all((last_tenth > 0.06) & (last_tenth < 0.16)), "the end was starved, or was a spree"


@pytest.mark.parametrize("doppler", [None, 10])
def test_on_a_steady_channel_pacing_costs_next_to_nothing(doppler):
    channel = Channel(*(Rayleigh(mean, doppler=doppler) for mean in MEANS))
    free, paced = (simulate(channel, solved("joint"), pace=pace) for pace in (False, True))
    assert values(paced)["sum_rate"] > 0.997 * values(free)["sum_rate"]
    assert set(paced.summary["verdict"]) == {"reference"}
    assert "those with no battery" in verdict(paced)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("power-control", {"weights": (1, 2), "peak_power": 4}),
        ("joint", FAIR),
        ("joint", {"coherence": 0, "peak_power": (3, 6), "power": (1, 0.5)}),
        ("joint", {**FAIR, "circuit": {"efficiency": 0.5, "sending": 0.3, "listening": 0.2}}),
        ("joint", {"objective": "outage", "target_rate": (1.2, 1.2)}),
        ("power-control-aware", {"csi": {"bits": 2}, "peak_power": 5}),
        ("online", {"duplex": "half", "online": {"period": 20}}),
    ],
)
def test_every_kind_keeps_its_budgets_and_peaks_for_any_batch_size(name, keys):
    trace, run_keys = stepped(3), {"pace": True, "csi": keys.get("csi")}
    policy = solve(trace, name, **keys)
    run = quietly(trace, policy, **run_keys)
    powers = rows(run).loc[["power1", "power2"]]
    assert np.all(powers["empirical"] <= np.multiply(policy.power, 1 + 1e-12))
    assert np.all(powers["empirical"] > np.multiply(policy.power, 0.97))
    assert np.all(powers["peak"] <= np.multiply(policy.problem.radio.peaks, 1 + 1e-12))
    reached, best = values(run)[policy.problem.goal.headline], run.info["hindsight"][name]
    if not policy.problem.goal.ergodic:
        reached, best = 1 - reached, 1 - best
    assert 0.9 * best < reached <= best
    np.testing.assert_allclose(values(quietly(trace, policy, batch=29, **run_keys)), values(run), rtol=1e-11)


def two_hops(snr, p1, p2):
    return np.log2(1 + np.minimum(snr.s12 * p1, snr.s20 * p2)) / 2, 0


HOP = Mode(two_hops, sending=(0.5, 0.5), listening=(0, 0.5))


@pytest.mark.parametrize(
    ("scheme", "keys"),
    [
        (
            "amplify-forward+control",
            {**FAIR, "peak_power": 12, "circuit": {"sending": 0.2, "listening": 0.1}},
        ),
        (Scheme("routing", [HOP, HOP.mirrored()]).with_control, {}),
    ],
    ids=["built-in", "own"],
)
def test_the_power_control_of_a_relaying_scheme_is_paced(scheme, keys):
    trace = stepped(4, blocks=120)
    policy = solve(trace, scheme, **keys)
    assert rows(quietly(trace, policy))["over_budget"].any()
    run = quietly(trace, policy, pace=True)
    assert values(run)[["power1", "power2"]].between(0.93, 1 + 1e-12).all()
    # So short a run keeps only about 90% of hindsight. The search must keep as much of it as closed forms do.
    runs = {policy.name: run, "joint": quietly(trace, solve(trace, **keys), pace=True)}
    ours, joints = (
        values(runs[name])[policy.problem.goal.headline] / runs[name].info["hindsight"][name] for name in runs
    )
    assert joints - 0.04 < ours <= 1
    np.testing.assert_allclose(values(quietly(trace, policy, pace=True, batch=7)), values(run), rtol=1e-11)


def test_the_weights_follow_a_user_who_falls_behind():
    """Moving the prices alone, as for a policy of unknown make, leaves the weakened user well short."""
    trace = stepped(0.2, links=(0, 2))
    policy = solve(trace, **FAIR)
    run = quietly(trace, [policy, SimpleNamespace(name="prices alone", allocate=policy.allocate)], pace=True)
    assert values(run)["least_rate"] > 1.1 * values(run, "prices alone")["least_rate"]
    floored = values(quietly(trace, solve(trace, weights=(1, 3), min_rate=(0.2, 0)), pace=True))
    assert floored["rate1"] == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize("peak", [None, 3])
def test_a_users_own_policy_is_paced_even_if_it_reuses_its_arrays(peak):
    trace, mine = stepped(10), WaterFilling(peak or np.inf)
    run, again = (quietly(trace, mine, pace=True, peak_power=peak, batch=batch) for batch in (None, 17))
    assert rows(quietly(trace, mine, peak_power=peak))["over_budget"].any()
    assert values(run)[["power1", "power2"]].between(0.99, 1 + 1e-12).all()
    assert rows(run)["peak"].max() <= (peak or np.inf) * (1 + 1e-12)
    np.testing.assert_allclose(values(again), values(run), rtol=1e-11)


def test_scaling_the_gains_is_the_same_as_changing_the_prices():
    rule, snr = solved("joint", weights=(2, 1)).rule, LinkSnr(*stepped(1).gains)
    start, respond, *_ = rule.priced(snr)
    scaled = Scaled("joint", lambda states: respond(states.packed(), start), IDEAL)
    imitated = scaled(snr, UNIT_PRICES._replace(l1=0.4, l2=1.7))
    exact = respond(snr, start._replace(l1=0.4 * start.l1, l2=1.7 * start.l2))
    np.testing.assert_allclose(imitated, exact, rtol=1e-7, atol=1e-9)


def test_a_policy_that_ignores_its_price_falls_silent_when_the_battery_is_empty(tmp_path):
    class Inversion:
        """User 1 needs 3.5 for every block, whatever the price. User 2 sends 1 to it."""

        name = "inversion"

        def allocate(self, snr):
            return Powers(p10=3.5 / snr.s10, p21=5 / snr.s21)

    blocks = quietly(STILL, Inversion(), power=1, blocks=100, pace=True, out=tmp_path).blocks
    np.testing.assert_allclose(blocks["p10"], [3.5] * 28 + [2] + [0] * 71)
    np.testing.assert_allclose(blocks["p21"], [1] * 28 + [2 / 3.5] + [0] * 71)
    np.testing.assert_allclose(blocks["p20"], [0] * 29 + [1] * 71)


def test_a_policy_that_underspends_by_choice_is_left_alone():
    run = quietly(STILL, Fixed(Powers(p10=0.5, p20=3)), power=1, blocks=3000, pace=True)
    assert values(run)[["power1", "power2"]].tolist() == pytest.approx([0.5, 1], rel=2e-3)


def test_a_link_that_was_dead_in_the_fitted_rows_does_not_empty_the_battery_when_it_wakes():
    gains = np.array(stepped(1).gains)
    gains[[0, 2], :1000] = 0
    trace = Trace(*gains, fit=0.25)
    run = quietly(trace, solve(trace), pace=True)
    assert values(run)["sum_rate"] > 0.95 * run.info["hindsight"]["joint"]


def test_a_table_is_asked_only_about_its_own_states():
    levels = Discrete([0.2, 1, 3])
    channel = Channel(levels, levels, Discrete([2]), "h12")
    policy = solve(channel)
    run = quietly(channel, load_policy(policy_table(policy, channel)), power=1, blocks=3000, pace=True)
    assert values(run)[["power1", "power2"]].between(0.98, 1 + 1e-12).all()
    assert values(run)["sum_rate"] == pytest.approx(policy.analytical["sum_rate"], rel=0.03)


@pytest.mark.parametrize("name", ["none", "decode-forward"])
def test_constant_policies_need_no_pacing_and_keep_their_verdicts(name):
    free, paced = (simulate(PAPER, solved(name), blocks=5000, pace=pace) for pace in (False, True))
    assert paced.summary.equals(free.summary)


@pytest.mark.parametrize("protocol", [{"codeword": 200, "frame": 2, "backoff": 0.3}, {"scheme": "adaptive"}])
def test_link_layers_carry_what_paced_policies_send(protocol):
    run, again = (
        quietly(PAPER, solved("joint"), blocks=3000, pace=True, protocol=protocol, batch=batch)
        for batch in (None, 37)
    )
    free = quietly(PAPER, solved("joint"), blocks=3000, protocol=protocol)
    assert values(run)["goodput1"] == pytest.approx(values(free)["goodput1"], rel=0.05)
    assert values(run)["goodput1"] > 0.05
    np.testing.assert_allclose(values(again), values(run), rtol=1e-9)


def test_each_replication_starts_with_full_batteries_also_in_a_worker():
    plan = make_plan(PAPER, solved("joint"), {"blocks": 200, "replications": 2, "pace": True})
    here, there = (replicate(each, 1)["joint"].peaks for each in (plan, pickle.loads(pickle.dumps(plan))))
    assert here == there
    run = quietly(PAPER, solved("joint"), blocks=200, replications=3, pace=True)
    assert values(run)[["power1", "power2"]].between(0.95, 1 + 1e-12).all()


def test_stretches_with_different_slots_and_lotteries_are_joined():
    slots = TimeShare((0.25, 0.75), (Powers(p10=4), Powers(p20=4)))
    whole = joined(
        [Powers(p10=np.array([1.0, 2.0])), Lottery((0.5, 0.5), (slots, Powers())), slots], [2, 1, 1]
    )
    assert [list(chance) for chance, _ in outcomes(whole)] == [[1, 1, 0.5, 1], [0, 0, 0.5, 0]]
    assert list(mean_powers(whole).p10) == [1, 2, 0.5, 1]
    assert list(mean_powers(whole).p20) == [0, 0, 1.5, 3]


def test_what_cannot_be_paced_is_refused_by_name():
    with pytest.raises(InputError, match="precision cannot go with pace"):
        simulate(PAPER, solved("joint"), pace=True, precision=0.01)
    with pytest.raises(InputError, match='"least-power" cannot go with pace'):
        simulate(STILL, solve(STILL, objective="least-power", min_rate=(0.1, 0.1)), pace=True)
    with pytest.raises(InputError, match="pace needs budgets for the batteries of policy 'fixed'"):
        simulate(STILL, Fixed(Powers(p10=1)), pace=True)
    with pytest.raises(InputError, match="pace"):
        simulate(PAPER, solved("joint"), pace="often")


def harmonic(snr, p1, p2):
    """Amplify-forward at a high SNR, which has no value if both hops are dead."""
    first, second = snr.s12 * p1, snr.s20 * p2
    return np.log2(1 + snr.s10 * p1 + first * second / (first + second) / 2) / 2, 0


@pytest.mark.parametrize("scheme", ["compress-forward+control", "harmonic"])
def test_a_scheme_sends_directly_once_the_partners_battery_is_empty(scheme, tmp_path):
    if scheme == "harmonic":
        relayed = Mode(harmonic, sending=(0.5, 0.5), listening=(0, 0.5))
        direct = Mode(lambda snr, p1, p2: (np.log2(1 + snr.s10 * p1), 0), sending=(1, 0))
        scheme = Scheme(scheme, [relayed, relayed.mirrored(), direct, direct.mirrored()]).with_control
    gains = np.random.default_rng(1).exponential(np.array([[0.3], [1], [2], [2]]), (4, 60))
    gains[0, 30:] *= 6
    gains[1, 50:] *= 0.1
    trace = Trace(*gains, fit=0.5)
    blocks = quietly(trace, solve(trace, scheme), pace=True, out=tmp_path).blocks
    emptied = blocks[["p10", "p12", "pu1"]].sum(axis=1).cumsum() > 30 * (1 - 1e-9)
    after = blocks[emptied].iloc[1:]
    assert len(after) >= 3
    assert after["p20"].sum() > 1
    assert np.all(after["p20"][after["h20"] > 0.3] > 0)
