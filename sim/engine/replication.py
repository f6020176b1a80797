"""One replication: the processes wired together on one clock, and run to the end."""

from collections.abc import Callable, Iterable
from contextlib import closing

import simpy

from ...common.allocator import keep_freed_memory
from ...policies.response.radio import Radio
from ...traces.channel import generator
from ...traces.gains import Gains
from ...traces.reports import ESTIMATION, Reports
from ..entry import Entry
from ..estimates.checkpoints import Checkpoints
from ..estimates.tally import Tallies
from ..link.arrivals import arrivals
from ..link.packets import PacketQueue
from ..link.scheme import Wiring
from ..plan import Plan
from . import processes
from .clock import Clock
from .epochs import epochs
from .logs import Logbook
from .recorder import Ledger, recorder

#: The random streams of the two users' packets and of lotteries, which follow the four links' and the estimator's.
_ARRIVALS, _LOTTERIES = (ESTIMATION + 1, ESTIMATION + 2), ESTIMATION + 3


def replicate(
    plan: Plan,
    replication: int,
    logbook: Logbook | None = None,
    progress: Callable[[int], None] | None = None,
    *,
    spare_core: bool = False,
) -> Tallies:
    """Run every policy over one realisation of the channel, which a `spare_core` draws in advance."""
    keep_freed_memory()
    env, settings, logbook = Clock(), plan.settings, logbook or Logbook()
    ledgers = [Ledger(entry.name, logbook) for entry in plan.entries]
    tallies = {ledger.policy: ledger.tally for ledger in ledgers}
    queues = [
        [PacketQueue(user, settings, ledger) for user in (0, 1) if settings.traffic] for ledger in ledgers
    ]

    stream = plan.channel.stream(settings.seed, settings.block_duration, replication)
    gains = epochs(stream, settings.blocks, ahead=spare_core and bool(plan.channel.laws))
    known, offered = _sources(env, plan, replication, gains)
    received = [
        entry.link.wire(
            Wiring(
                env,
                _physical_layer(env, entry, settings.radio, fading),
                packets,
                pair,
                ledger,
                generator(settings.seed, replication, _LOTTERIES),
            )
        )
        for entry, ledger, pair, fading, packets in zip(
            plan.entries, ledgers, queues, known, offered, strict=True
        )
    ]
    enough = Checkpoints(plan, tallies)
    with closing(gains), closing(env):
        env.run(env.process(recorder(settings, received, ledgers, enough, progress or (lambda blocks: None))))

    for pair in queues:
        for queue in pair:
            queue.close()
    logbook.flush(list(tallies))
    return tallies


def _sources(
    env: simpy.Environment, plan: Plan, replication: int, gains: Iterable[Gains]
) -> tuple[list[simpy.Store], list[simpy.Store]]:
    """Start what all the policies share. Each gets a store of channel states, and one of packet arrivals."""
    source, settings = plan.channel, plan.settings
    known, offered = ([simpy.Store(env) for _ in plan.entries] for _ in range(2))
    fading, listeners = simpy.Store(env), list(known)
    reports = None
    if not settings.csi.perfect:
        reports = Reports(settings.csi, source.states, generator(settings.seed, replication, ESTIMATION))
    if settings.traffic:
        rngs = [generator(settings.seed, replication, purpose) for purpose in _ARRIVALS]
        listeners.append(simpy.Store(env))
        env.process(arrivals(settings.traffic, settings.block_duration, rngs, listeners[-1], offered))
    batched = settings.replace(batch=min(settings.batch, plan.link.max_batch))
    env.process(processes.channel(env, gains, batched, fading))
    env.process(processes.feedback(reports, settings, fading, listeners))
    return known, offered


def _physical_layer(env: simpy.Environment, entry: Entry, radio: Radio, known: simpy.Store) -> simpy.Store:
    sent, received = simpy.Store(env), simpy.Store(env)
    env.process(processes.transmitters(env, entry.start(radio), known, sent))
    env.process(processes.receiver(entry.meter, sent, received))
    return received
