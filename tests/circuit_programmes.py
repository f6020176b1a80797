"""Radios with circuits as convex programmes, apart from the product's formulas.

Each state shares its time among modes. Variables are energies, as in `programmes.py`.
"""

from itertools import product

import cvxpy as cp
import numpy as np
from channels import WEIGHTS
from programmes import earned, solved, under_geometric_mean


def modes_of(scheme, half_duplex):
    """Whether each user sends, and whether its partner listens to it."""
    for sends, heard in product(((1, 0), (0, 1), (1, 1)), product((0, 1), repeat=2)):
        possible = (
            heard <= (sends[0], 1)
            and heard[1] <= sends[1]
            and not (half_duplex and all(sends) and any(heard))
        )
        if possible and not (scheme in ("none", "power-control") and any(heard)):
            yield sends, heard


def circuit_optimum(s, chance, scheme, circuit, power=(1, 1), weights=(1, 1), modes=None, **keys):
    """The objective of "none", "power-control", "joint" with the paper's rule, or "cut-set", in bit/s/Hz.

    "cooperation" has constant powers in the given `modes`, in which a user who is heard relays all its fresh data.
    With the objective "share", the result is the largest multiple of `min_rate`.
    """
    (s10, s20, s12, s21), count = s, len(chance)
    efficiency, sending, listening = (
        np.broadcast_to(circuit.get(key, default), 2)
        for key, default in (("efficiency", 1), ("sending", 0), ("listening", 0))
    )
    constant, peaks = scheme in ("none", "cooperation"), keys.get("peak_power")

    def variable():
        return cp.Variable(nonneg=True) * np.ones(count) if constant else cp.Variable(count, nonneg=True)

    def received(*terms):
        return sum(cp.multiply(gain, energy) for gain, energy in terms)

    limits, bounds, drawn, awake = [], [0, 0, 0, 0], [0, 0], 0
    for sends, heard in modes or modes_of(scheme, keys.get("duplex") == "half"):
        time = variable()
        fresh, total = ([variable() if on else np.zeros(count) for on in sends] for _ in range(2))
        links = list(zip((s10, s20), (s12, s21), heard, strict=True))
        if scheme == "cut-set":
            gains = [direct + partner * on for direct, partner, on in links]
        elif constant:
            gains = [partner if on else direct for direct, partner, on in links]
        else:
            gains = [np.maximum(direct, partner * on) for direct, partner, on in links]
        r1, r2 = (earned(time, received((gains[user], fresh[user]))) if sends[user] else 0 for user in (0, 1))
        decode, arriving = r1 + r2, received((s10, total[0]), (s20, total[1]))
        if all(sends) and scheme not in ("none", "power-control"):
            cross, common = variable(), [total[user] - fresh[user] for user in (0, 1)]
            arriving += cp.multiply(2 * keys.get("coherence", 1) * np.sqrt(s10 * s20), cross)
            pairs = [(common[0], total[1]), (total[0], common[1])] if scheme == "cut-set" else [common]
            limits += [under_geometric_mean(cross, *pair) for pair in pairs]
        if all(sends) and scheme != "cut-set":
            direct = np.full(count, not any(heard)) if constant else (gains[0] == s10) & (gains[1] == s20)
            together = earned(time, received((s10, fresh[0]), (s20, fresh[1])))
            decode = cp.multiply(1.0 * direct, together) + cp.multiply(1.0 - direct, decode)
        bounds = [
            so_far + more
            for so_far, more in zip(bounds, (r1, r2, earned(time, arriving), decode), strict=True)
        ]
        awake += time
        for user in (0, 1):
            overhead = sending[user] * sends[user] + listening[user] * heard[1 - user]
            drawn[user] += total[user] / efficiency[user] + overhead * time
            if sends[user]:
                limits.append(fresh[user] <= total[user])
            if sends[user] and peaks:
                limits.append(total[user] <= peaks[user] * time)
    limits += [awake <= 1, chance @ drawn[0] <= power[0], chance @ drawn[1] <= power[1]]

    rates, floors = cp.Variable(2, nonneg=True), np.array(keys.get("min_rate", (0, 0)))
    needs = rates[0], rates[1], cp.sum(rates), cp.sum(rates)
    limits += [np.log(2) * need <= chance @ bound for need, bound in zip(needs, bounds, strict=True)]
    if keys.get("objective") == "least-power":
        spent = weights[0] * (chance @ drawn[0]) + weights[1] * (chance @ drawn[1])
        return -solved(-spent, [*limits, rates >= floors])
    if keys.get("objective") == "share":
        return solved(share := cp.Variable(), [*limits, rates >= share * floors])
    objective = cp.min(rates) if keys.get("objective") == "max-min" else np.array(weights) @ rates
    return solved(objective, [*limits, rates >= floors])


def random_circuit_problem(rng, scale):
    """The keys of a problem, with zeros, peaks under the budget, and constants up to 1,000 times the budget."""
    keys = {
        "power": rng.choice([0, 0.3, 1, 1, 1, 1, 1, 3, 3, 3], 2).tolist(),
        "duplex": rng.choice(["full", "half"]).item(),
    }
    dearness = rng.choice([0, 0.01, 0.3, 0.3, 1, 1, 10, 1000])
    keys["circuit"] = {
        "efficiency": rng.choice([0.1, 0.5, 1], 2).tolist(),
        "sending": (dearness * rng.choice([0, 0.5, 1, 1], 2)).tolist(),
        "listening": (dearness * rng.choice([0, 0.2, 1, 2], 2)).tolist(),
    }
    if rng.random() < 0.5:
        keys["peak_power"] = rng.choice([0.3, 1, 2, 5], 2).tolist()
    if rng.random() < 0.3:
        return keys | {"objective": "max-min"}
    floors = scale * rng.choice([0, 0.05, 0.2, 0.5], 2) * (rng.random() < 0.3) / (1 + dearness)
    return keys | {"weights": WEIGHTS[rng.integers(len(WEIGHTS))], "min_rate": floors.tolist()}
