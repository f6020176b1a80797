"""A link scheme is one class, which the rest of the simulator only asks."""

import pytest
import simpy

from coopmac import Channel, Constant, ResultWarning, simulate, solve
from coopmac.policies.combinations import Support
from coopmac.sim.link.protocols import PROTOCOLS
from coopmac.sim.link.scheme import LinkScheme


class HalfTheBits(LinkScheme):
    """Delivers half of what user 1's bound allows, in batches of at most 7 blocks."""

    support = Support("half the bits", takes=("[protocol]",))
    max_batch = 7

    def wire(self, wiring):
        def process(out):
            while True:
                reception = yield wiring.received.get()
                start, stop = reception.fading.start, reception.fading.stop
                wiring.output.tally.add(start, stop, {"data1": reception.bounds.r1 / 2})
                yield out.put(reception)

        wiring.env.process(process(out := simpy.Store(wiring.env)))
        return out

    def metrics(self, sums):
        yield sums.ratio("goodput1", "data1", "blocks")

    def policy_notes(self, name, simulated):
        yield f"{name} delivered {simulated['goodput1']:g}"

    def record(self):
        return {"code": {"share": 0.5}}


def test_a_new_scheme_is_wired_measured_and_recorded(monkeypatch):
    monkeypatch.setitem(PROTOCOLS, "frames", HalfTheBits)
    channel, batches = Channel(Constant(3), "h10", "h10", "h10"), []
    with pytest.warns(ResultWarning, match="none delivered 1$"):
        run = simulate(channel, solve(channel, "none"), blocks=100, protocol={}, progress=batches.append)
    assert run.summary.set_index("metric").loc["goodput1", "empirical"] == pytest.approx(1)
    assert run.info["policies"][0]["code"] == {"share": 0.5}
    assert (max(batches), sum(batches)) == (7, 100)
