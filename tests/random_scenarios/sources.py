"""Random `[channel]` and `[trace]` tables."""

import numpy as np

from .draw import rounded

LINKS = ("h10", "h20", "h12", "h21")


def _values(draw, level):
    most = 4 if draw.source == "finite" else 2
    return [draw.near(level, zero=0.12) for _ in range(draw.random.randint(2, most))]


def _discrete(draw, level):
    values = _values(draw, level)
    return {"values": values} | (
        {"probabilities": draw.shares(len(values), 0.1)} if draw.happens(0.6) else {}
    )


def _markov(draw, level):
    """Every state leads to the next, so that there is one stationary law. Some chains are periodic."""
    values = _values(draw, level)
    stay = np.eye(len(values))
    moves = np.array([draw.shares(len(values), 0.2) for _ in values])
    mix = draw.one_of((0, 1, 0), (0, 0.1, 0.9), (0.5, 0.1, 0.4), (0.9, 0.02, 0.08))
    transitions = np.tensordot(mix, [stay, np.roll(stay, 1, axis=1), moves], 1)
    return {"values": values, "transitions": transitions.round(12).tolist()}


def _scattered(draw, level):
    doppler = rounded(draw.between(0.01, 0.5) / draw.seconds)
    motion = draw.one_of({}, {}, {"doppler": doppler}, {"speed": doppler / 8, "carrier": 2.4e9})
    return {"mean": draw.near(level, zero=0.05), **motion}


#: Each model's keys, for a link of about this mean gain.
FINITE = {
    "constant": lambda draw, level: {"value": draw.near(level, zero=0.25)},
    "discrete": _discrete,
    "markov": _markov,
}
CONTINUOUS = {
    "rayleigh": _scattered,
    "rician": lambda draw, level: _scattered(draw, level) | {"k": draw.one_of(0, 1, 4, 30)},
    "nakagami": lambda draw, level: _scattered(draw, level) | {"m": draw.one_of(0.5, 1, 1.7, 3)},
}


def _levels(draw):
    """The partners usually hear each other better than the receiver does."""
    partner = draw.gain * draw.one_of(0.3, 1, 3, 10, 100)
    return dict(zip(LINKS, (draw.gain, draw.gain, partner, partner), strict=True))


def _link(draw, level):
    models = CONTINUOUS if draw.source == "continuous" and draw.happens(0.6) else FINITE
    model = draw.one_of(*models)
    link = {"model": model, **models[model](draw, level)}
    if draw.source == "continuous" and draw.happens(0.12):
        memory = {"decorrelation_time": draw.one_of(0, 2, 10) * draw.seconds} if draw.happens(0.6) else {}
        link["shadowing"] = {"sigma_db": draw.one_of(0, 2, 4, 8), **memory}
    return link


def channel(draw):
    links = {link: _link(draw, level) for link, level in _levels(draw).items()}
    if draw.happens(0.15):
        links["h20"] = dict(links["h10"])
    if draw.happens(0.45):
        copy, original = draw.one_of(*[("h21", "h12")] * 4, ("h12", "h21"), ("h20", "h10"), ("h12", "h10"))
        links[copy] = original
    placed = [link for link in links.values() if isinstance(link, dict) and {"mean", "value"} & link.keys()]
    if placed and draw.happens(0.12):
        for link in placed:
            link.pop("mean" if "mean" in link else "value")
        links["geometry"] = {
            "receiver": [0.0, 0.0],
            "user1": [draw.between(20, 60), 0.0],
            "user2": [draw.between(20, 60), draw.between(5, 30)],
            "exponent": 3,
            "reference_gain": rounded(draw.gain * 20**3),
            "reference_distance": 2,
        }
    return links


def trace(draw):
    """Rows of fading, in whole decibels, which tie, or as powers. They go into `draw.trace_rows`."""
    rng, rows = np.random.default_rng(draw.random.getrandbits(32)), draw.one_of(120, 400, 1500)
    rows, fit = (80_000, 0.01) if draw.long else (rows, draw.one_of(None, None, 0.3, 0.5))
    hold = draw.one_of(1, 1, 4, 10)
    fading = rng.exponential(size=(-(-rows // hold), 4)).repeat(hold, axis=0)[:rows]
    gains = fading * [draw.near(level) / draw.gain for level in _levels(draw).values()]
    table = {"file": "trace.csv", "unit": draw.one_of("dB", "loss-dB", "power", "amplitude")}
    if "dB" in table["unit"]:
        cells = (10 * np.log10(gains)).round() * (1 if table["unit"] == "dB" else -1)
    else:
        gains *= rng.random(gains.shape) >= [draw.one_of(0, 0, 0, 0.2, 1) for _ in LINKS]
        cells = gains if table["unit"] == "power" else np.sqrt(gains)
    if draw.happens(0.25):
        cells[rng.random(cells.shape) < 0.02] = 9999
        table |= {"missing": [9999], "lost": draw.one_of("drop", "zero")}
    draw.trace_rows = cells
    table |= dict(zip(LINKS, ("a", "b", "c", draw.one_of("d", "c")), strict=True))
    return table | {"offset_db": round(10 * float(np.log10(draw.gain)), 1)} | ({"fit": fit} if fit else {})
