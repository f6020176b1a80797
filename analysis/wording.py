"""Metrics and scenario keys in words, with their units, for titles and axes."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal, TypeAlias

from ..common.display.cells import power
from ..common.link_budget import POWER_KEYS
from ..policies.formulas.meter import OUTAGE
from ..policies.objectives.goal import POWERS, WEIGHTED_POWER
from ..policies.objectives.max_min import LEAST_RATE
from ..policies.pairing.groups import headline_of
from ..policies.problem import Problem
from ..policies.response.radio import Circuit

RATE_UNIT = "bit/s/Hz"
RATE_SYMBOLS = ("R₁", "R₂")
BOUND = "cut-set bound"
FITTED_BOUND = f"{BOUND} of the fitted part"
#: Milliwatts in a watt. Axes show absolute powers in mW, because powers add up along them.
MILLIWATTS = 1000

#: What a bare number means as a power: watts, multiples of the noise or of what a log was sent with, or any unit.
PowerUnit: TypeAlias = Literal["W", "noise", "logged", "linear"]

_SUBSCRIPTS = str.maketrans("012u", "₀₁₂ᵤ")
_SWEPT = "as swept"
_USER = "of user {1}"

#: Each pattern's words and unit. The words take the pattern's groups.
_METRICS = {
    "sum_rate": ("sum rate", RATE_UNIT),
    "weighted_rate": ("weighted rate", RATE_UNIT),
    WEIGHTED_POWER: ("weighted power", "linear"),
    LEAST_RATE: ("rate of the weaker user", RATE_UNIT),
    OUTAGE: ("outage probability", ""),
    "outage": ("share of frames lost", ""),
    "outage_(.+)": ("share of frames lost at the {0}", ""),
    "(rate|goodput|throughput)([12])": ("{0} " + _USER, RATE_UNIT),
    "(r)([12])": ("bound on the rate " + _USER, RATE_UNIT),
    "coherent": ("coherent bound on the sum rate", RATE_UNIT),
    "decode": ("decoding bound on the sum rate", RATE_UNIT),
    "(power)([12])": ("mean power " + _USER, "linear"),
    "(radiating|sending|listening)_power([12])": ("power drawn by user {1} for {0}", "linear"),
    "(asleep)([12])": ("share of time that user {1} sleeps", ""),
    "(p)([12])0": ("direct power " + _USER, "linear"),
    "p(1|2)[12]": ("power of user {0} to its partner", "linear"),
    "(pu)([12])": ("common power " + _USER, "linear"),
    "(delay)([12])": ("packet delay " + _USER, "s"),
    "(decoding)_delay([12])": ("decoding delay " + _USER, "s"),
    r"(delay)([12])_p(\d+)": ("packet delay " + _USER + ", {2}th percentile", "s"),
    r"(decoding)_delay([12])_p(\d+)": ("decoding delay " + _USER + ", {2}th percentile", "s"),
    "(drop)_rate([12])": ("share of packets dropped by user {1}", ""),
    "(arrived|delivered|dropped|held)([12])": ("packets {0}, user {1}", ""),
    "(load)([12])": ("load " + _USER, ""),
}

#: By the end of a key, less any index: its words and the unit of a bare number.
_KEYS = {
    "power": ("transmit power", "linear"),
    "peak_power": ("peak power", "linear"),
    "coherence": ("phase coherence", ""),
    "circuit": ("circuits", ""),
    "circuit.efficiency": ("amplifier efficiency", ""),
    "circuit.sending": ("circuit power while sending", "linear"),
    "circuit.listening": ("circuit power while listening", "linear"),
    "noise": ("noise power", "linear"),
    "figure": ("noise figure", "linear"),
    "temperature": ("antenna temperature", "K"),
    "bandwidth": ("bandwidth", "Hz"),
    "weights": ("weight", ""),
    "min_rate": ("rate floor", RATE_UNIT),
    "target_rate": ("target rate", RATE_UNIT),
    "case4": ("rule for case 4", ""),
    "block_duration": ("block duration", "s"),
    "csi": ("channel reports", ""),
    "csi.delay": ("feedback delay", "blocks"),
    "csi.period": ("feedback period", "blocks"),
    "csi.error": ("estimation error", ""),
    "csi.bits": ("report size", "bits per link"),
    "online.period": ("learning period", "blocks"),
    "online.memory": ("learning memory", "blocks"),
    "codeword": ("codeword length", "blocks"),
    "frame": ("frame length", "codewords"),
    "backoff": ("rate back-off", ""),
    "traffic.rate": ("offered traffic", "packets/s"),
    "traffic.size": ("packet size", "bits"),
    "traffic.queue": ("queue length", "packets"),
    "mean": ("mean gain", "linear"),
    "value": ("gain", "linear"),
    "values": ("gain", "linear"),
    "channel": ("fading law", ""),
    "model": ("fading law", ""),
    "k": ("Rician K-factor", "linear"),
    "m": ("Nakagami shape m", ""),
    "doppler": ("Doppler shift", "Hz"),
    "speed": ("speed", "m/s"),
    "carrier": ("carrier frequency", "Hz"),
    "sigma_db": ("shadowing spread", "dB"),
    "decorrelation_time": ("shadowing decorrelation time", "s"),
    "exponent": ("path-loss exponent", ""),
    "reference_gain": ("gain at the reference distance", "linear"),
    "receiver": ("position of the receiver", "m"),
    "user1": ("position of user 1", "m"),
    "user2": ("position of user 2", "m"),
    "reference_distance": ("reference distance", "m"),
    "random.nodes": ("number of nodes", ""),
    "random.radius": ("radius of the disc", ""),
    "shadowing_db": ("shadowing spread", "dB"),
    "between_nodes.exponent": ("path-loss exponent between nodes", ""),
    "fading": ("fading law", ""),
    "offset_db": ("gain offset", "dB"),
    "file": ("measurement file", ""),
    "fit": ("share of the trace fitted", ""),
}
_PER_USER: tuple[str, ...] = ("power", "peak_power", "weights", "min_rate", "target_rate", "traffic.rate")
_PER_USER += ("circuit.efficiency", "circuit.sending", "circuit.listening")
_LINK_GROUPS = {"h10 h20": "the direct links", "h12 h21": "the links between the users"}


def in_watts(info: Mapping[str, Any]) -> bool:
    """Whether a result's powers are known to be watts. Results from before 0.3.0 do not say."""
    return bool(info.get("in_watts"))


def axis_scale(info: Mapping[str, Any], metric: str) -> float:
    """What a metric's stored values are multiplied by, to be in the unit that `axis_label` names."""
    return MILLIWATTS if in_watts(info) and metric in POWERS else 1


def axis_label(info: Mapping[str, Any], metric: str, weights: Sequence[float] | None) -> str:
    words, unit = metric_words(metric, weights)
    return titled(words, "mW" if in_watts(info) and metric in POWERS else unit)


def symbol(name: str) -> str:
    """A gain's or a power's name as the paper prints it.

    >>> symbol("h12")
    'h₁₂'
    """
    return name.translate(_SUBSCRIPTS)


def titled(words: str, unit: str = "") -> str:
    return words[:1].upper() + words[1:] + (f" ({unit})" if unit else "")


def metric_words(
    metric: str, weights: Sequence[float] | None = None, rates: tuple[str, str] = RATE_SYMBOLS
) -> tuple[str, str]:
    """A metric's name and unit. With its `weights`, the weighted rate is spelt out.

    >>> metric_words("weighted_rate", (2, 1)), metric_words("delay2")
    (('2 R₁ + R₂', 'bit/s/Hz'), ('packet delay of user 2', 's'))
    """
    if metric == "weighted_rate" and weights:
        terms = (rate if mu == 1 else f"{mu:g} {rate}" for mu, rate in zip(weights, rates, strict=True) if mu)
        return "sum rate" if tuple(weights) == (1, 1) else " + ".join(terms), RATE_UNIT
    if metric == WEIGHTED_POWER and weights and tuple(weights) == (1, 1):
        return "total power", "linear"
    for pattern, (words, unit) in _METRICS.items():
        if match := re.fullmatch(pattern, metric):
            return words.format(*match.groups()), unit
    return metric.replace("_", " "), ""


def network_metric_words(metric: str) -> tuple[str, str]:
    """The name and the unit of a metric of a whole network."""
    words = {LEAST_RATE: "rate of the weakest node", "served": "nodes served"}
    usual, unit = metric_words(metric, (1, 1))
    return words.get(metric, usual), unit


def key_words(keys: Sequence[str], power_unit: PowerUnit = "linear") -> tuple[str, str]:
    """A name for keys that take the same values, and the unit that a bare number has.

    In multiples of the noise, a budget is a transmit SNR. Measured gains hold a power already, which it multiplies.

    >>> key_words(["power.0", "power.1"]), key_words(["min_rate.1"])
    (('transmit power', 'linear'), ('rate floor of user 2', 'bit/s/Hz'))
    >>> key_words(["channel.h12.mean", "channel.h21.mean"])[0], key_words(["channel.geometry.user2.0"])[0]
    ('mean gain of the links between the users', 'position of user 2 along x')
    """
    owners: dict[str, list[str]] = {}
    for key in keys:
        parts = key.split(".")
        links = [part for part in parts if re.fullmatch("h(10|20|12|21)", part)]
        indices = [part for part in parts if part.isdigit()]
        rest = [part for part in parts if part not in (*links, *indices)]
        subject = ".".join(rest[-2:]) if ".".join(rest[-2:]) in _KEYS else rest[-1]
        owners.setdefault(subject, []).extend(links or indices[:1])
    named = {subject: _KEYS.get(subject, (subject.replace("_", " "), "")) for subject in owners}
    if "power" in named and power_unit == "noise":
        named["power"] = "transmit SNR", "linear"
    if power_unit == "W":
        named |= {key: (named[key][0], "W") for key in named.keys() & set(POWER_KEYS)}
    units = {unit for _, unit in named.values()}
    phrases = {subject: named[subject][0] + _whose(subject, sorted(owners[subject])) for subject in owners}
    if "power" in phrases and power_unit == "logged":
        phrases["power"] += " relative to the log"
    return " and ".join(phrases.values()), units.pop() if len(units) == 1 else ""


def _whose(subject: str, owners: list[str]) -> str:
    if not owners or len(owners) >= (2 if subject in _PER_USER else 3 if owners[0].isdigit() else 4):
        return ""
    if not owners[0].isdigit():
        return " of " + _LINK_GROUPS.get(" ".join(owners), ", ".join(map(symbol, owners)))
    numbers = list(map(int, owners))
    if subject in _PER_USER:
        return f" of user {numbers[0] + 1}"
    if subject in ("receiver", "user1", "user2"):
        return " along " + " and ".join("xyz"[number] for number in numbers)
    if subject in ("noise", "figure", "temperature", "bandwidth"):
        return " at " + " and ".join(f"user {number}" if number else "the receiver" for number in numbers)
    return f", entry {', '.join(owners)}"


def problem_words(problem: Problem, watts: bool = False, swept: Collection[str] = ()) -> str:
    """The radio and the goal. With `watts`, peaks are in dBm and circuits in mW. The dotted keys in `swept` vary.

    >>> problem_words(Problem(duplex="half", coherence=0, min_rate=(0, 0.5)))
    'Radio: half duplex, no phase lock, no peak limit, no circuit power. Goal: the largest sum rate, with
    floors of 0 and 0.5 bit/s/Hz.'
    """
    varied = {key.partition(".")[0] for key in swept}

    def both(key: str, unit: str = "") -> str:
        return _SWEPT if key in varied else f"of {_both(getattr(problem, key))} {unit}".strip()

    weights = None if "weights" in varied else problem.weights
    words = metric_words(problem.goal.headline, weights, ("R1", "R2"))[0].removesuffix(" probability")
    goal = f"the {'least' if problem.goal.minimised else 'largest'} {words}"
    if "objective" in varied:
        goal = _SWEPT
    elif words.startswith("weighted"):
        goal += f", at weights {both('weights')}"
    if any(problem.min_rate) or "min_rate" in varied:
        goal += f", with floors {both('min_rate', RATE_UNIT)}"
    target = ""
    if problem.target_rate or "target_rate" in varied:
        target = f" Target rates: {both('target_rate', RATE_UNIT).removeprefix('of ')}."
    return f"{radio_words(problem, watts, swept)} Goal: {goal}.{target}"


def network_problem_words(problem: Problem, watts: bool = False, swept: Collection[str] = ()) -> str:
    """The radio and the goal of a network. The dotted keys in `swept` vary.

    >>> network_problem_words(Problem(objective="least-power", min_rate=(0.5, 0.5))).partition("Goal")[2]
    ': the most nodes with a floor of 0.5 bit/s/Hz, then the least total power.'
    """
    words = network_metric_words(headline_of(problem))[0]
    goal = f"the {'least' if problem.goal.minimised else 'largest'} {words}"
    varied = {key.partition(".")[0] for key in swept}
    if "objective" in varied:
        goal = _SWEPT
    elif any(problem.min_rate) or "min_rate" in varied:
        floor = _SWEPT if "min_rate" in varied else f"of {problem.min_rate[0]:.4g} {RATE_UNIT}"
        goal = f"the most nodes with a floor {floor}, then {goal}"
    elif problem.goal.direction:
        goal = f"the most nodes served, then {goal}"
    return f"{radio_words(problem, watts, swept)} Goal: {goal}."


def radio_words(problem: Problem, watts: bool, swept: Collection[str] = ()) -> str:
    peaks = " and ".join(power(peak, watts, ".4g") for peak in problem.peak_power or ())
    parts = {
        "duplex": f"{problem.duplex} duplex",
        "coherence": _phase_words(problem.coherence),
        "peak_power": f"peak powers of {peaks}" if peaks else "no peak limit",
    }
    for key in parts.keys() & {key.partition(".")[0] for key in swept}:
        parts[key] = f"{key_words([key])[0]} {_SWEPT}"
    return f"Radio: {', '.join(parts.values())}, {_circuit_words(problem.circuit, watts, swept)}."


def _phase_words(coherence: float) -> str:
    """What is assumed of the users' carriers.

    >>> _phase_words(0.87)
    'phase errors up to 29.5 degrees (coherence 0.87)'
    """
    if coherence in (0, 1):
        return "perfect phase lock" if coherence else "no phase lock"
    return f"phase errors up to {math.degrees(math.acos(coherence)):.3g} degrees (coherence {coherence:g})"


def _circuit_words(circuit: Circuit | None, watts: bool, swept: Collection[str] = ()) -> str:
    """What the radios draw beyond what they radiate.

    >>> _circuit_words(Circuit(efficiency=0.25, sending=0.001, listening=(0.01, 0)), watts=True)
    'efficiency 25%, circuit power 1 mW to send and 10 mW / 0 mW to listen'
    """
    if "circuit" in swept:
        return f"circuits {_SWEPT}"
    varied = {key.split(".")[1] for key in swept if key.startswith("circuit.")}
    if circuit is None and not varied:
        return "no circuit power"

    def both(key: str, shown: Callable[[float], str]) -> str:
        values = dict.fromkeys(getattr(circuit or Circuit(), key))
        return _SWEPT if key in varied else " / ".join(map(shown, values))

    efficiency = both("efficiency", lambda share: f"{100 * share:.4g}%")
    sending, listening = (
        both(key, lambda level: power(level, watts, ".4g", adds_up=True)) for key in ("sending", "listening")
    )
    return f"efficiency {efficiency}, circuit power {sending} to send and {listening} to listen"


def _both(pair: Sequence[float]) -> str:
    return f"{pair[0]:.4g} and {pair[1]:.4g}"
