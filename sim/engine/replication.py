"""One replication: the processes wired together on one clock, and run to the end."""

from collections.abc import Callable, Iterable
from contextlib import closing

import simpy

from ...common.allocator import keep_freed_memory
from ...policies.response.radio import Radio
from ...traces.channel import generator
from ...traces.gains import Gains
from ...traces.reports import ESTIMATION, Reports
from ...traces.trace import Trace
from ..estimates.checkpoints import Checkpoints
from ..estimates.tally import Tallies
from ..link.adaptive.processes import capacities, relay
from ..link.arrivals import arrivals
from ..link.frames import decoders
from ..link.packets import PacketQueue
from ..link.senders import queued_senders, saturated_senders
from ..link.unframed import ergodic_servers
from ..plan import Entry, Plan
from ..settings import Settings
from . import processes
from .clock import Clock
from .epochs import epochs
from .logs import Logbook
from .recorder import Ledger, recorder

#: The two users' random streams, which follow the four links' and the estimator's.
_ARRIVALS = (ESTIMATION + 1, ESTIMATION + 2)
#: Each policy's link layer holds arrays as long as a batch. These limits on it keep them to about 10 MB.
_MOST_QUEUED, _MOST_RELAYED = 16_384, 8192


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

    if isinstance(plan.channel, Trace):
        gains = epochs(plan.channel.replay(), settings.blocks, ahead=False)
    else:
        draw = plan.channel.stream(settings.seed, settings.block_duration, replication)
        gains = epochs(draw, settings.blocks, ahead=spare_core)
    known, offered = _sources(env, plan, replication, gains)
    received = [
        _link_layer(
            env, entry, settings, ledger, pair, packets, _physical_layer(env, entry, settings.radio, fading)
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
    env.process(processes.channel(env, gains, _batched(settings), fading))
    env.process(processes.feedback(reports, settings, fading, listeners))
    return known, offered


def _batched(settings: Settings) -> Settings:
    if settings.protocol and not settings.framed:
        return settings.replace(batch=min(settings.batch, _MOST_RELAYED))
    return settings.replace(batch=min(settings.batch, _MOST_QUEUED)) if settings.traffic else settings


def _physical_layer(env: simpy.Environment, entry: Entry, radio: Radio, known: simpy.Store) -> simpy.Store:
    sent, received = simpy.Store(env), simpy.Store(env)
    env.process(processes.transmitters(env, entry.start(radio), known, sent))
    env.process(processes.receiver(sent, received))
    return received


def _link_layer(
    env: simpy.Environment,
    entry: Entry,
    settings: Settings,
    ledger: Ledger,
    queues: list[PacketQueue],
    packets: simpy.Store,
    received: simpy.Store,
) -> simpy.Store:
    judged, settled, seconds = simpy.Store(env), simpy.Store(env), settings.block_duration
    if entry.relaying:
        env.process(capacities(received, judged))
        env.process(relay(entry.relaying, queues, ledger, seconds, packets, judged, settled))
    elif entry.code:
        env.process(decoders(entry.code, received, judged))
        if queues:
            env.process(queued_senders(entry.code, queues, ledger, seconds, packets, judged, settled))
        else:
            env.process(saturated_senders(entry.code, ledger, seconds, judged, settled))
    elif queues:
        env.process(ergodic_servers(entry.goal, queues, packets, received, settled))
    else:
        return received
    return settled
