"""The link scheme `protocol.scheme = "frames"`: its design, its processes, its metrics and its warnings.

A frame is several codewords, of which the `fresh` ones carry new data. `LinkScheme` explains the methods.
`LinkSums` turns the sums that the run tallied into rows of its summary, and notes are warnings. A `Support` lists
the scenario keys that something can go with, and the others are refused.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict

import simpy

from ....common.errors import InputError, roughly, warn
from ....policies.combinations import (
    ADAPTIVE,
    CIRCUIT,
    ERGODIC_GOALS,
    FURTHER_GOALS,
    OWN_FORMULA,
    RADIOS,
    RUN_LENGTHS,
    Support,
)
from ...settings import Settings
from ..metrics import LinkSums, Metrics, Row
from ..scheme import DesignInputs, LinkRecord, LinkScheme, Wiring
from ..traffic import offered_rate, packet_metrics
from .codes import Code
from .decoders import decoders
from .pilot import term_statistics
from .senders import queued_senders, saturated_senders

#: With fewer frames than this, goodput and outage are rough.
_FEWEST_FRAMES = 20
#: A codeword fails about once in 2,000 when its mean is this many of its standard deviations from failing.
_SAFE_MARGIN = 3.3


class Frames(LinkScheme):
    """Data travels in block Markov frames at fixed rates, and what fails to decode is sent again.

    Attributes:
        code: The frames' shape and rates.
        ideal: Each user's goodput in bit/s/Hz with perfect channel knowledge, full queues and no lost frame.
    """

    support = Support(
        'protocol.scheme = "frames"',
        takes=(
            *(*RADIOS, CIRCUIT, *ERGODIC_GOALS, *FURTHER_GOALS, "[csi]", "[traffic]", *RUN_LENGTHS),
            *("pace", "[protocol]", "protocol.codeword", "protocol.frame", "protocol.backoff"),
        ),
        refuses={(OWN_FORMULA,): "its frames are those of block Markov coding; remove [protocol]"},
    )

    def __init__(self, settings: Settings, inputs: DesignInputs) -> None:
        super().__init__(settings, inputs)
        assert settings.protocol is not None
        if settings.target_rate and "backoff" in settings.protocol.model_fields_set:
            warn("target_rate ignores protocol.backoff: it fixes the codes' rates itself")
        channel = inputs.channel
        statistics = term_statistics(inputs.allocate, channel, inputs.integrator, settings)
        self.code = code = Code.design(settings.protocol, inputs.goal, *statistics)
        if code.blocks > settings.blocks:
            more = "" if channel.blocks else ", or raise blocks"
            raise InputError(
                f"protocol: a frame of {inputs.name!r} takes {code.codewords:,} x {code.length:,} = "
                f"{code.blocks:,} blocks, but the run has only {settings.blocks:,}; shorten codeword or frame{more}"
            )
        backed_off = [inputs.analytical[rate] * settings.protocol.backoff for rate in ("rate1", "rate2")]
        self.ideal = [rate * (code.fresh / code.codewords) for rate in settings.target_rate or backed_off]
        self.min_blocks = _FEWEST_FRAMES * code.blocks
        self._correlation_time = channel.correlation_time(settings.block_duration)

    def wire(self, wiring: Wiring) -> simpy.Store:
        """The decoders judge each frame, and then the senders learn its fate."""
        judged, out = simpy.Store(wiring.env), simpy.Store(wiring.env)
        senders = queued_senders if wiring.queues else saturated_senders
        wiring.env.process(decoders(self.code, wiring.rng, wiring.received, judged))
        wiring.env.process(senders(self.code, wiring, judged, out))
        return out

    def logs(self, log_blocks: bool) -> list[str]:
        return ["frames", *super().logs(log_blocks)]

    def metrics(self, sums: LinkSums) -> Iterator[Row]:
        """Rates are taken over the tallied sum "framed", which counts the blocks of whole frames."""
        frames = sums.total("frames")
        for user in (1, 2):
            row = sums.ratio(f"goodput{user}", f"data{user}", "framed")
            if not self.settings.traffic:
                row = sums.with_bounded_interval(row, frames, largest=self.code.lossless_goodput(user - 1))
            yield row | {"analytical": min(self.ideal[user - 1], offered_rate(self.settings, user))}
        yield {"metric": "frames", "empirical": frames}
        for cause in ("", "_partner", "_receiver"):
            yield sums.proportion(f"outage{cause}", f"lost{cause}", "frames")
        yield from map(sums.decoding_delay, (1, 2))
        yield from packet_metrics(self.settings, sums, self.ideal, elapsed="framed")

    def run_notes(self, simulated: Mapping[str, Metrics]) -> Iterator[str]:
        if few := [name for name in simulated if simulated[name]["frames"] < _FEWEST_FRAMES]:
            counts = ", ".join(f"{name} {simulated[name]['frames']:.0f}" for name in few)
            yield (
                f"the run holds few whole frames ({counts}), so goodput and outage are rough; "
                f"{_FEWEST_FRAMES} or more need a longer run, or a shorter codeword or frame"
            )

    def policy_notes(self, name: str, simulated: Metrics) -> Iterator[str]:
        if simulated["outage"] > 0.5:
            at_partner = simulated["outage_partner"] > simulated["outage_receiver"]
            place = "a partner" if at_partner else "the receiver"
            advice = self._how_to_lose_fewer()
            if not self.settings.target_rate:  # Adaptive relaying refuses target rates.
                advice = f"with perfect reports, try {ADAPTIVE}, which loses none; with frames, {advice}"
            yield f"{name} lost {simulated['outage']:.0%} of its frames, most at {place}; {advice}"

    def record(self) -> LinkRecord:
        return {"code": asdict(self.code)}

    def _how_to_lose_fewer(self) -> str:
        """Advice to lower the rates, or to lengthen the codewords where that would help."""
        lower = "lower target_rate" if self.settings.target_rate else "lower protocol.backoff"
        if self.code.margin < 1e-6:
            return f"its rates leave no margin below what the channel carries on average, so {lower}"
        if self._correlation_time:
            memory = max(self._correlation_time, self.settings.csi.period)
            if (enough := memory * (_SAFE_MARGIN / self.code.margin) ** 2) > self.code.length:
                return f"{lower}, or average the fading over codewords of about {roughly(enough)} blocks"
        return f"{lower}, or average the fading over longer codewords"
