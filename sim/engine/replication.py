"""One replication, which is one independent run: its processes are wired together and run to the end.

A `Plan` is a checked run that is ready to simulate, and an `Entry` is one policy's part in it. A tally holds a
policy's running sums, for each segment of consecutive blocks. `epochs` draws the gains a fixed stretch of blocks at
a time. `Wiring` is what a policy's link layer is connected to. `Checkpoints` says when the run is precise enough to
stop. `generator` gives the random stream for one purpose, such as a policy's lotteries, which are its random
choices among allocations.
"""

from collections.abc import Callable, Iterable
from contextlib import closing

import simpy

from ...common.allocator import keep_freed_memory
from ...traces.channel import generator
from ...traces.gains import Gains
from ...traces.reports import ESTIMATION, ChannelFeedback
from ..estimates.checkpoints import Checkpoints
from ..estimates.tally import Tallies
from ..link.arrivals import arrivals
from ..link.packets import PacketQueue
from ..link.scheme import Wiring
from ..plan import Plan
from . import processes
from .environment import ClosableEnvironment
from .epochs import epochs
from .logs import LogWriter
from .recorder import PolicyOutput, recorder

#: The random streams of the two users' packets and of lotteries, which follow the four links' and the estimator's.
_ARRIVALS, _LOTTERIES = (ESTIMATION + 1, ESTIMATION + 2), ESTIMATION + 3


def replicate(
    plan: Plan,
    replication: int,
    log_writer: LogWriter | None = None,
    progress: Callable[[int], None] | None = None,
    *,
    spare_core: bool = False,
) -> Tallies:
    """Run every policy over one realisation of the channel.

    Args:
        plan: The channel, the policies and the settings.
        replication: Its number, which with the seed fixes its random streams.
        log_writer: Takes the rows of the logs. By default none are kept.
        progress: Called with each further number of blocks done.
        spare_core: Whether a second thread may draw the channel's gains in advance.

    Returns:
        Each policy's tally, by its name.
    """
    keep_freed_memory()
    env, settings, log_writer = ClosableEnvironment(), plan.settings, log_writer or LogWriter()
    stream = plan.channel.stream(settings.seed, settings.block_duration, replication)
    gains = epochs(stream, settings.blocks, ahead=spare_core and bool(plan.channel.laws))
    outputs = [PolicyOutput(entry.name, log_writer) for entry in plan.entries]
    tallies = {output.policy: output.tally for output in outputs}
    stores = _shared_processes(env, plan, replication, gains)
    recorder_inboxes, all_queues = [], []
    for entry, output, fading, packets in zip(plan.entries, outputs, *stores, strict=True):
        sent, received = simpy.Store(env), simpy.Store(env)
        env.process(processes.transmitters(env, entry.start(settings.radio), fading, sent))
        env.process(processes.receiver(entry.meter, sent, received))
        queues = [PacketQueue(user, settings, output) for user in (0, 1) if settings.traffic]
        rng = generator(settings.seed, replication, _LOTTERIES)
        wiring = Wiring(env, received, packets, queues, output, rng, settings.block_duration)
        recorder_inboxes.append(entry.link.wire(wiring))
        all_queues += queues
    recording = recorder(settings, recorder_inboxes, outputs, Checkpoints(plan, tallies), progress)
    with closing(gains), closing(env):
        env.run(env.process(recording))

    for queue in all_queues:
        queue.close()
    log_writer.flush(list(tallies))
    return tallies


def _shared_processes(
    env: simpy.Environment, plan: Plan, replication: int, gains: Iterable[Gains]
) -> tuple[list[simpy.Store], list[simpy.Store]]:
    """Start the processes that all the policies share: the channel, its feedback and any packet arrivals.

    Returns each policy's store of `Fading` events, and each policy's store of arrival times.
    """
    source, settings = plan.channel, plan.settings
    fading_stores, arrival_stores = ([simpy.Store(env) for _ in plan.entries] for _ in range(2))
    fading, listeners = simpy.Store(env), list(fading_stores)
    reports = None
    if not settings.csi.perfect:
        rng = generator(settings.seed, replication, ESTIMATION)
        reports = ChannelFeedback(settings.csi, source.states, rng)
    if settings.traffic:
        rngs = [generator(settings.seed, replication, purpose) for purpose in _ARRIVALS]
        listeners.append(simpy.Store(env))
        env.process(arrivals(settings.traffic, settings.block_duration, rngs, listeners[-1], arrival_stores))
    batched = settings.replace(batch=min(settings.batch, plan.link.max_batch))
    env.process(processes.channel(env, gains, batched, fading))
    env.process(processes.feedback(reports, settings, fading, listeners))
    return fading_stores, arrival_stores
