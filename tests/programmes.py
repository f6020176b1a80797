"""Real radios, other objectives and the cut-set bound as convex programmes, apart from the product's formulas.

Variables are energies in each state, so that a slot of time `t` earns `t log(1 + snr e / t)`.
"""

import warnings

import cvxpy as cp
import numpy as np


def earned(time, received):
    return -cp.rel_entr(time, time + received)


def under_geometric_mean(c, a, b):
    return cp.SOC(a + b, cp.vstack([2 * c, a - b]))


def solved(objective, limits):
    problem = cp.Problem(cp.Maximize(objective), limits)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.INFEASIBLE), problem.status
    return problem.value


def ergodic_optimum(s, chance, scheme, power=(1, 1), weights=(1, 1), **keys):
    """The objective of "power-control", "joint" with the paper's rule, or "cut-set", in bit/s/Hz.

    With the objective "share", it is the largest multiple of `min_rate`.
    """
    s10, s20, s12, s21 = s
    half = keys.get("duplex") == "half" and scheme != "power-control"

    def variables(count):
        return [cp.Variable(len(chance), nonneg=True) for _ in range(count)]

    time, x1, x2, p1, p2, cross = variables(6)
    beamformed = cp.multiply(2 * keys.get("coherence", 1) * np.sqrt(s10 * s20), cross)
    total = cp.multiply(s10, p1) + cp.multiply(s20, p2) + beamformed
    heard1, heard2 = (
        (s10 + s12, s20 + s21) if scheme == "cut-set" else (np.maximum(s10, s12), np.maximum(s20, s21))
    )
    g1, g2 = (s10, s20) if half or scheme == "power-control" else (heard1, heard2)
    r1, r2, coherent = (
        earned(time, cp.multiply(g1, x1)),
        earned(time, cp.multiply(g2, x2)),
        earned(time, total),
    )
    if scheme == "cut-set":
        limits = [under_geometric_mean(cross, p1 - x1, p2), under_geometric_mean(cross, p1, p2 - x2)]
        decode = r1 + r2
    else:
        limits = [under_geometric_mean(cross, p1 - x1, p2 - x2)] if scheme == "joint" else [cross == 0]
        direct = ((g1 == s10) & (g2 == s20)).astype(float)
        together = earned(time, cp.multiply(s10, x1) + cp.multiply(s20, x2))
        decode = cp.multiply(direct, together) + cp.multiply(1 - direct, r1 + r2)
    limits += [x1 <= p1, x2 <= p2]
    slots = [(time, 0, p1), (time, 1, p2)]
    if half:
        time1, time2, alone1, alone2 = variables(4)
        own1, own2 = earned(time1, cp.multiply(heard1, alone1)), earned(time2, cp.multiply(heard2, alone2))
        r1, r2, decode = r1 + own1, r2 + own2, decode + own1 + own2
        coherent += earned(time1, cp.multiply(s10, alone1)) + earned(time2, cp.multiply(s20, alone2))
        slots += [(time1, 0, alone1), (time2, 1, alone2)]
    limits += [time + time1 + time2 == 1] if half else [time == 1]
    spent = [sum(chance @ energy for _, who, energy in slots if who == user) for user in (0, 1)]
    limits += [spent[user] <= power[user] for user in (0, 1)]
    if peaks := keys.get("peak_power"):
        limits += [energy <= peaks[who] * own for own, who, energy in slots]

    rates, floors = cp.Variable(2, nonneg=True), np.array(keys.get("min_rate", (0, 0)))
    nats = np.log(2) * rates
    limits += [nats[0] <= chance @ r1, nats[1] <= chance @ r2]
    limits += [cp.sum(nats) <= chance @ coherent, cp.sum(nats) <= chance @ decode]
    if keys.get("objective") == "least-power":
        return -solved(-(weights[0] * spent[0] + weights[1] * spent[1]), [*limits, rates >= floors])
    if keys.get("objective") == "share":
        return solved(share := cp.Variable(), [*limits, rates >= share * floors])
    return solved(
        cp.min(rates) if keys.get("objective") == "max-min" else np.array(weights) @ rates,
        [*limits, rates >= floors],
    )


def least_outage(s, chance, scheme, target_rate, power=(1, 1), peak_power=None, coherence=1):
    """For "power-control", or "joint" with the paper's rule. Each state is served for a share of its time."""
    s10, s20, s12, s21 = s
    served, x1, x2, u1, u2, cross = (cp.Variable(len(chance), nonneg=True) for _ in range(6))
    n1, n2, n = 2.0 ** np.array([*target_rate, sum(target_rate)]) - 1
    g1, g2 = (np.maximum(s10, s12), np.maximum(s20, s21)) if scheme == "joint" else (s10, s20)
    direct, fresh = ((g1 == s10) & (g2 == s20)).astype(float), cp.multiply(s10, x1) + cp.multiply(s20, x2)
    beamformed = cp.multiply(2 * coherence * np.sqrt(s10 * s20), cross)
    common = cp.multiply(s10, u1) + cp.multiply(s20, u2) + beamformed
    limits = [served <= 1, cp.multiply(g1, x1) >= n1 * served, cp.multiply(g2, x2) >= n2 * served]
    limits += [fresh + cp.multiply(1 - direct, common) >= n * served, under_geometric_mean(cross, u1, u2)]
    for user, energy in enumerate((x1 + u1, x2 + u2)):
        limits += [chance @ energy <= power[user]] + (
            [energy <= peak_power[user] * served] if peak_power else []
        )
    return 1 - solved(chance @ served, limits)


def slotted_service(s, served, target_rate, peak_power=None, coherence=1, relaying=True):
    """Each user's energy in each state, and the limits under which slots serve it with these chances."""
    s10, s20, s12, s21 = s
    time1, time2, time, alone1, alone2, x1, x2, u1, u2, cross = (
        cp.Variable(len(s10), nonneg=True) for _ in range(10)
    )
    g1, g2 = (np.maximum(s10, s12), np.maximum(s20, s21)) if relaying else (s10, s20)
    heard1, heard2 = earned(time1, cp.multiply(g1, alone1)), earned(time2, cp.multiply(g2, alone2))
    direct1, direct2 = cp.multiply(s10, x1), cp.multiply(s20, x2)
    common = (
        cp.multiply(s10, u1) + cp.multiply(s20, u2) + cp.multiply(2 * coherence * np.sqrt(s10 * s20), cross)
    )
    overheard = earned(time1, cp.multiply(s10, alone1)) + earned(time2, cp.multiply(s20, alone2))
    need1, need2 = np.log(2) * np.array(target_rate)
    limits = [
        time1 + time2 + time == served,
        under_geometric_mean(cross, u1, u2),
        heard1 + earned(time, direct1) >= need1 * served,
        heard2 + earned(time, direct2) >= need2 * served,
        heard1 + heard2 + earned(time, direct1 + direct2) >= (need1 + need2) * served,
        overheard + earned(time, direct1 + direct2 + common) >= (need1 + need2) * served,
    ]
    if peak_power:
        limits += [alone1 <= peak_power[0] * time1, x1 + u1 <= peak_power[0] * time]
        limits += [alone2 <= peak_power[1] * time2, x2 + u2 <= peak_power[1] * time]
    return alone1 + x1 + u1, alone2 + x2 + u2, limits


def least_slotted_outage(s, chance, power, **keys):
    """The least outage under half duplex. Without `relaying` it is power control's, with slots allowed."""
    served = cp.Variable(len(chance), nonneg=True)
    if not all(power):  # The square root would turn the solver's rounding of a zero budget into a real gain.
        keys["coherence"] = 0
    energy1, energy2, limits = slotted_service(s, served, **keys)
    limits += [served <= 1, chance @ energy1 <= power[0], chance @ energy2 <= power[1]]
    return 1 - solved(chance @ served, limits)
