"""Numbers that bear on each of the paper's statements. docs/methods/paper.md interprets them."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import SupportsFloat

import numpy as np
import pandas as pd

from ...policies.allocation import mean_powers
from ...policies.dual.states import solve_dual
from ...policies.problem import Problem
from ...policies.rates import LinkSnr, Powers, bounds, case
from ...policies.response.rule import PricedRule
from ...policies.solver import solve
from ...policies.tables.table import policy_table
from ...traces.channel import Channel
from ...traces.laws import Constant, Rayleigh
from ...traces.states import States
from ...traces.trace import Trace

Findings = Iterator[tuple[str, SupportsFloat]]

#: Partners hear each other worse than the receiver does, so case 4 is common. It is used with budgets of 100.
WEAK_PARTNER = Channel(Rayleigh(1), Rayleigh(1), Rayleigh(0.5), Rayleigh(0.5))
_DRAWS = 100_000


def evidence(
    uniform: Channel | Trace, rayleigh: Channel | Trace, figures: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    """A row per `topic` and `quantity`, with its `value`. `figures` has the tables of Figures 2 to 5."""
    topics = {
        "Proposition 1": proposition(),
        "corners": corners(),
        "objective": objective(uniform, rayleigh),
        "structure": structure(uniform),
        "regions": _regions(figures, rayleigh),
        "convergence": _convergence(figures["figure4"]),
        "Figure 5": _surfaces(figures["figure5"]),
    }
    rows = [(topic, name, float(value)) for topic, findings in topics.items() for name, value in findings]
    return pd.DataFrame(rows, columns=["topic", "quantity", "value"])


def proposition() -> Findings:
    """Over random states and powers from -20 to 20 dB: its rule for cases 1 to 3, and its corollary."""
    rng = np.random.default_rng(0)
    snr = LinkSnr(*10 ** rng.uniform(-2, 2, (4, _DRAWS)))
    first, second = 10 ** rng.uniform(-2, 2, (2, 6, _DRAWS))
    relays1, relays2, fourth = snr.s12 > snr.s10, snr.s21 > snr.s20, case(snr) == 4

    def ruled(powers: np.ndarray) -> np.ndarray:
        p10, p12, pu1, p20, p21, pu2 = powers
        x1, x2 = p10 + p12, p20 + p21
        return np.array([x1 * ~relays1, x1 * relays1, pu1, x2 * ~relays2, x2 * relays2, pu2])

    def rates(powers: np.ndarray) -> np.ndarray:
        return np.array(bounds(snr, Powers(*powers)))

    def sagging(a: np.ndarray, b: np.ndarray) -> float:
        return float((rates((a + b) / 2) < (rates(a) + rates(b)) / 2 - 1e-12).any(axis=0).mean())

    lowered = (rates(ruled(first)) < rates(first) - 1e-12).any(axis=0)
    yield "share of draws where the better link lowers a bound, cases 1 to 3", lowered[~fourth].mean()
    yield "share of draws where the better link lowers a bound, case 4", lowered[fourth].mean()
    yield "share of chords that break concavity, all six powers", sagging(first, second)
    yield "share of chords that break concavity, reduced set", sagging(ruled(first), ruled(second))


def corners() -> Findings:
    """How often the optimum is at none of the three corners: a user sends on both of its links at once."""
    states = WEAK_PARTNER.states
    for weights in ((1, 1), (1.3, 1)):
        policy = solve(WEAK_PARTNER, power=(100, 100), weights=weights)
        powers = mean_powers(policy.allocate(LinkSnr(*states.gains)))
        split = (np.minimum(powers.p10, powers.p12) > 0) | (np.minimum(powers.p20, powers.p21) > 0)
        yield f"P(no corner is best), weak partner, weights {weights}", states.probability @ split


def objective(uniform: Channel | Trace, rayleigh: Channel | Trace) -> Findings:
    """The order of minimum and mean, and the pentagon that the weighted objective assumes."""
    joint = solve(uniform)
    table = policy_table(joint, uniform)
    each = bounds(*_columns(table))
    yield "uniform sum rate: minimum of the means", joint.analytical["sum_rate"]
    minima = np.minimum(each.coherent, each.decode)
    yield "uniform sum rate: mean of the minima", table["probability"] @ minima
    difference = joint.analytical["coherent"] - joint.analytical["decode"]
    yield "uniform sum rate: difference of the means", abs(difference)
    still = Channel(Constant(1), "h10", Constant(5), "h12")
    for name, channel in (("gains (1, 1, 5, 5)", still), ("uniform", uniform), ("Rayleigh", rayleigh)):
        yield f"largest R1, {name}: the paper's objective", _most_r1(channel.states)
        yield f"largest R1, {name}: achievable", solve(channel, weights=(1, 0)).analytical["rate1"]


def _most_r1(states: States) -> float:
    """At weights (1, 0) the paper maximises E r1 alone, which is water-filling over the better link."""
    better = states.gains._replace(h10=np.maximum(states.gains.h10, states.gains.h12))
    improved = States(better, states.probability, states.parts)
    return solve_dual(improved, Problem(weights=(1, 0)), "power-control")[1]


def structure(uniform: Channel | Trace) -> Findings:
    """Section 4.1 at the sum-rate point, where the paper's gamma is -A."""
    joint = solve(uniform, case4="direct")
    assert isinstance(joint.rule, PricedRule)
    table, m = policy_table(joint, uniform), joint.rule.multipliers[0]
    (s10, s20, s12, _), (_, p12, pu1, _, _, pu2) = _columns(table)
    common, chance = np.greater(pu1, 0), table["probability"].to_numpy()
    yield "relative duality gap", joint.certificate.gap or 0.0
    yield "P(only one common power is positive)", chance @ (common != np.greater(pu2, 0))
    sides = np.array([m.l1**2 * s20 * pu1, m.l2**2 * s10 * pu2])[:, common]
    yield "linear relation: largest relative error", np.abs(sides[0] / sides[1] - 1).max()
    yield "P(no common power)", chance @ ~common
    water = (1 - m.A) * (m.l2 * s10 + m.l1 * s20) / (m.l1**2 * s20)
    miss = np.abs(np.maximum(water - 1 / s12, 0) - p12)
    yield "water-filling of p12: largest error with common power", miss[common].max()
    yield "water-filling of p12: largest error without common power", miss[~common].max()
    spread = table.groupby(["s10", "s20", "s12"])["p12"].agg(np.ptp)
    yield "largest change of p12 with s21 alone", spread.max()


def _columns(table: pd.DataFrame) -> tuple[LinkSnr, Powers]:
    snr, powers = (table[list(names)].to_numpy().T for names in (LinkSnr._fields, Powers._fields))
    return LinkSnr(*snr), Powers(*powers)


def _regions(figures: Mapping[str, pd.DataFrame], rayleigh: Channel | Trace) -> Findings:
    for name, boundary in (("uniform", figures["figure2"]), ("Rayleigh", figures["figure3"])):
        for weights in ((1, 1), (2, 1), (1, 0)):
            most = (boundary[["rate1", "rate2"]] @ np.array(weights)).groupby(boundary["policy"]).max()
            for one, other in combinations(("joint", "power-control", "cooperation"), 2):
                yield f"{name}, weights {weights}: {one} / {other}", most[one] / most[other]
    states = rayleigh.states
    for name in ("power-control", "joint"):
        powers = mean_powers(solve(rayleigh, name, case4="direct").allocate(LinkSnr(*states.gains)))
        together = np.minimum(powers.p1, powers.p2) > 0
        yield f"Rayleigh sum rate: P(both users send), {name}", states.probability @ together


def _convergence(history: pd.DataFrame) -> Findings:
    for a, steps in history.groupby("a"):
        short = (1 - steps["best"] / steps["optimum"]).to_numpy()
        for step in (100, 1000):
            yield f"a = {a:g}: shortfall by step {step:,} (%)", 100 * short[step]
        falls = -steps["weighted_rate"].diff().clip(upper=0)
        yield f"a = {a:g}: mean fall per step", falls.mean()


def _surfaces(powers: pd.DataFrame) -> Findings:
    for name, link in (("p12", "s12"), ("p21", "s21")):
        sending = powers[powers[name] > 0]
        yield f"{name}: water level", (sending[name] + 1 / sending[link]).mean()
        yield f"{name}: at SNR 0.26", powers[name].iloc[0]
        yield f"{name}: at SNR 0.35", powers[name].iloc[-1]
        miss = (powers[name] - powers[f"{name}_subgradient"]).abs()
        yield f"{name}: largest error of the subgradient method", miss.max()
