"""What warnings and reports say of the packets that a network's log lost, given the network's record."""

from .protocol import LostPackets, NetworkRecord

#: The links that are heard may lose this share of their packets without a warning.
_FEW_LOST = 0.05
_TRY_BOTH = (
    'run both lost = "zero" and `lost` at the receivers\' sensitivity, as the truth lies between the two'
)


def loss_warnings(network: NetworkRecord) -> list[str]:
    """A warning if the rates rest on many losses, and nobody has said what those stand for."""
    if "turns" in network:
        return [network["turns"]["warning"]]
    lost = network.get("lost")
    if lost is None or lost["taken_as"] is not None or lost["share"] <= _FEW_LOST:
        return []
    return [f"many packets were lost, and count as a gain of zero: {_shares(lost)}; {_TRY_BOTH}"]


def turns_lines(network: NetworkRecord) -> list[str]:
    """What a report must say before any rate, if the senders took turns and were not read so."""
    return [f"Warning: {network['turns']['warning']}."] if "turns" in network else []


def loss_lines(network: NetworkRecord) -> list[str]:
    """A report's lines on the losses, if there were any."""
    lost = network.get("lost")
    if lost is None or not (lost["share"] or lost["never_heard"]):
        return []
    shares = f"Lost, of the packets sent: {_shares(lost)}."
    if "turns" in network:
        return [shares]
    level = "a gain of zero" if lost["taken_as"] in (None, "zero") else f"a sample of {lost['taken_as']:g}"
    return [shares, f"Each counts as {level}: {_TRY_BOTH}."]


def _shares(lost: LostPackets) -> str:
    if not lost["never_heard"]:
        return f"{lost['share']:.1%} over all the links"
    heard = f"{lost['heard']:,} of {lost['heard'] + lost['never_heard']:,}"
    return f"{lost['share']:.1%} on the {heard} links that are ever heard, and all on the rest"
