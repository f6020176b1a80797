"""What the name of a column says that it holds."""

import re

from .sheet import fold


def words(name: str) -> str:
    """The name in lower case, with `PathLoss` and `RssiDbm` parted into their words."""
    return fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", re.sub("dB(?![a-z]{2})", " db", name)))


def any_word(choices: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{choices})(?![a-z])")


DECIBELS = any_word("dbm?|rssi?|rsrp")
LOSS = any_word("(?:path)?loss|pl|att|attenuation")
AMPLITUDE = any_word("amp|ampl|amplitudes?|mag|magnitude")
SNR = any_word("l?snr|sinr")
#: The ways to measure a link, with the best for a channel gain first.
MEASURES = [
    *map(any_word, ("rsrp", "rssi?")),
    LOSS,
    *map(any_word, ("gain|h", "(?:rx)?(?:power|pwr)|prx|signal")),
    AMPLITUDE,
    *map(any_word, ("csi|cir", "dbm")),
    SNR,
    *map(any_word, ("rsrq", "db")),
]
COUNTER = any_word(r"seq\w*|sn|f?cnt|counter|(?:packet|pkt|frame|msg)(?:[ _]?(?:id|no|nr|num|number)|$)")
CLOCK = re.compile(r"time|date|stamp|epoch|[ _]at$|(?:^|\.)(?:t|ts|tmst|block|index|sample)(?![a-z\d])")
_ROLES = {
    "channel": "channel|chan|ch|freq|frequency|band|(?:e|nr)?arfcn|sf|spreading[ _]?factor|antenna",
    "sender": "src|source|tx|from|sender|transmitter|dev|device|tag|beacon|bssid|ap|cell|pci",
    "receiver": "dst|dest|destination|rx|to|receiver|gateway|gw|anchor|sink|scanner",
    "node": "link|node|mote|sensor|station|mac|addr|address|eui|ssid",
}
_ID = r"(?:[ _.]?(?:ids?|node|addr|address|mac|name|eui|index|number|no)|[ _(]*[kmg]?hz\)?)*"
_PARTS = {"re": "im", "real": "imag", "i": "q"}


def is_measure(name: str) -> bool:
    return any(measure.search(words(name)) for measure in MEASURES)


def is_telling(name: str) -> bool:
    return is_measure(name) or bool(COUNTER.search(words(name)) or CLOCK.search(words(name)))


def role(name: str) -> str | None:
    """What the values of such a column name, if anything.

    >>> role("rx.gateway_ids.eui"), role("devAddr"), role("rssi_rx")
    ('receiver', 'sender', None)
    """
    if is_measure(last := name.rpartition(".")[2]) or CLOCK.search(words(last).removesuffix("index")):
        return None
    roles = (role for role, said in _ROLES.items() if re.search(rf"(?<![a-z])(?:{said}){_ID}$", words(name)))
    return next(roles, None)


def imaginary_part(name: str) -> str | None:
    """The name of the column that goes with this one, if it is that of a real part.

    >>> imaginary_part("ReS21"), imaginary_part("h10_real"), imaginary_part("rssi")
    ('imS21', 'h10_imag', None)
    """
    return _swapped(name, _PARTS)


def real_part(name: str) -> str | None:
    return _swapped(name, {imaginary: real for real, imaginary in _PARTS.items()})


def _swapped(name: str, parts: dict[str, str]) -> str | None:
    part = rf"(?<![^\W_])(?i:{'|'.join(parts)})(?:(?![^\W_])|(?<=[a-z])(?=[A-Z]))"
    twin = re.sub(part, lambda found: parts[found[0].lower()], name)
    return None if twin == name else twin
