"""The link scheme `protocol.scheme = "adaptive"`: its design, its processes, its metrics and its warnings.

`LinkScheme` explains the methods. `LinkSums` turns the sums that the run tallied into rows of its summary, and
notes are warnings. A `Support` lists the scenario keys that something can go with, and the others are refused.
"""

from collections.abc import Iterator
from dataclasses import asdict

import simpy

from ....policies.combinations import (
    ADAPTIVE,
    CIRCUIT,
    LEAST_OUTAGE,
    LEAST_POWER,
    MAX_MIN,
    OWN_FORMULA,
    RADIOS,
    RUN_LENGTHS,
    Support,
)
from ....policies.objectives.max_min import LEAST_RATE
from ...settings import Settings
from ..metrics import LinkSums, Metrics, Row
from ..scheme import DesignInputs, LinkRecord, LinkScheme, Wiring
from ..traffic import offered_rate, packet_metrics
from .backlog import MOST_WAITING
from .design import Relaying
from .processes import relay

#: From this load on, the receiver's backlog never settles.
_CRITICAL_LOAD = 0.9999
#: A user is warned of if it gets under this share of the rate that the goal promises it, after the back-off.
_FAR_SHORT = 0.9


class AdaptiveRelaying(LinkScheme):
    """Each block's rates follow the channel, so no data is lost.

    A block that the receiver cannot decode at once joins a backlog. The bits that it lacks are its "need", and the
    bits that the users' common signal brings in a later block are that block's "service".

    Attributes:
        relaying: How each block's rates are set, and the goodput and the load that this should give.
        promised: The ergodic rate that each user is sure of: its floor, or under "max-min" the lower of the two.
    """

    support = Support(
        ADAPTIVE,
        takes=(
            *RADIOS,
            CIRCUIT,
            "weights",
            "min_rate",
            MAX_MIN,
            LEAST_POWER,
            "[traffic]",
            "pace",
            *RUN_LENGTHS,
            "[protocol]",
            "protocol.backoff",
        ),
        refuses={
            (LEAST_OUTAGE, "target_rate"): 'it sets its own rates; use the scheme "frames"',
            ("protocol.codeword", "protocol.frame"): "each block is a codeword; keep only protocol.backoff",
            ("[csi]",): 'it sets its rates from perfect reports; remove [csi], or use the scheme "frames"',
            (OWN_FORMULA,): "its rates are those of block Markov coding; remove [protocol]",
        },
    )
    transient_delays = ("delay", "decoding_delay")

    def __init__(self, settings: Settings, inputs: DesignInputs) -> None:
        super().__init__(settings, inputs)
        assert settings.protocol is not None
        backoff = settings.protocol.backoff
        self.relaying = Relaying.design(
            backoff, inputs.goal, inputs.allocate, inputs.integrator, settings.coherence
        )
        self.promised = [inputs.analytical.get(LEAST_RATE, floor) for floor in inputs.goal.floors]

    @property
    def max_batch(self) -> int:
        """Each block has a row of 19 capacities, so this keeps a policy's arrays to about 10 MB."""
        return 8192

    def wire(self, wiring: Wiring) -> simpy.Store:
        wiring.env.process(relay(self.relaying, wiring, out := simpy.Store(wiring.env)))
        return out

    def logs(self, log_blocks: bool) -> list[str]:
        return super().logs(log_blocks) + (["deliveries"] if log_blocks else [])

    def metrics(self, sums: LinkSums) -> Iterator[Row]:
        for user, goodput in enumerate(self.relaying.goodput, 1):
            expected = min(goodput, offered_rate(self.settings, user))
            yield sums.ratio(f"goodput{user}", f"data{user}", "blocks") | {"analytical": expected}
        for user in (1, 2):
            yield sums.decoding_delay(user)
            yield from sums.percentiles(f"decoding_delay{user}")
        load = sums.ratio("relay_load", "need", "service")
        yield load if self.settings.traffic else load | {"analytical": self.relaying.load}
        for name in ("backlog", "backlog_full"):
            yield sums.ratio(name, name, "blocks")
        yield from packet_metrics(self.settings, sums, self.relaying.goodput)

    def policy_notes(self, name: str, simulated: Metrics) -> Iterator[str]:
        assert self.settings.protocol is not None
        for user, (goodput, promised) in enumerate(zip(self.relaying.goodput, self.promised, strict=True), 1):
            if goodput < _FAR_SHORT * self.settings.protocol.backoff * promised:
                yield (
                    f"under {name}, adaptive relaying can give user {user} only {goodput:.3g} bit/s/Hz, where the "
                    f"objective counts on {promised:.3g}: it forwards data only in the common signal, and the "
                    'policy sends little of that; use the scheme "frames" or, for no lock, try coherence = 0.001'
                )
        loads = [simulated["relay_load"]] + ([] if self.settings.traffic else [self.relaying.load])
        if simulated["backlog_full"]:
            yield (
                f"{name} had {MOST_WAITING:,} blocks awaiting decoding in {simulated['backlog_full']:.1%} of the "
                "run, and relayed less then, so that limit shapes its goodput and delay; lower protocol.backoff"
            )
        # Without fading, a critical queue holds one block. With no service at all, the load is NaN.
        elif simulated["backlog"] > 1 and not all(load < _CRITICAL_LOAD for load in loads):
            yield (
                f"under {name}, the receiver needs at least as many bits as the common signal brings, so the "
                "decoding delay mostly reflects the length of the run; lower protocol.backoff"
            )

    def record(self) -> LinkRecord:
        return {"relaying": asdict(self.relaying)}
