"""`simulate`: from a channel and some policies to a run."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from ..common.frozen import freeze
from ..common.schema import given
from ..common.storage import PathLike
from ..common.thread_warnings import collected
from ..policies.problem import ProblemKeys
from ..policies.solution import Solution
from ..traces.channel import Channel, states_of
from ..traces.trace import Trace
from .execution import execute, run_stage
from .inputs.policies import built_policies, keys_to_solve_for
from .own.building import Sources
from .plan import make_plan
from .replications import Progress
from .run import Run
from .scenario import Scenario, source_record


def simulate(
    channel: Channel | Trace,
    policies: Sources,
    *,
    blocks: int | None = None,
    seed: int = 0,
    block_duration: float = 0.001,
    csi: Mapping[str, Any] | None = None,
    protocol: Mapping[str, Any] | None = None,
    traffic: Mapping[str, Any] | None = None,
    pace: bool = False,
    precision: float | None = None,
    replications: int = 1,
    batch: int | None = None,
    executor: Executor | None = None,
    out: PathLike | None = None,
    log_blocks: bool = True,
    force: bool = False,
    progress: Progress | None = None,
    **problem: Unpack[ProblemKeys],
) -> Run:
    """Apply every policy to the same blocks, and compare what they earn and spend with theory.

    The keywords from `weights` on describe the problem. Each defaults to what the solved policies were solved for,
    and else as stated. A "level" is a linear number, or text such as "10 dB", "20 dBm" or "50 mW".

    Args:
        channel: A `Channel` of fading laws, or a measured `Trace`.
        policies: One policy, a list, or a dict that renames them. A policy comes from `solve` or `load_policy`, or
            is any object with a `name` and a method `allocate(snr)`. A name such as "joint" is solved for this
            channel and these keywords, and so are both policies of a `Scheme`. A class or function that builds a
            policy is given their `Scenario`.
        blocks: The fading blocks in each replication. Default 1,000,000. A trace runs whole, once.
        seed: A whole number that fixes every random stream. Default 0.
        block_duration: Seconds a block, which scales Doppler, shadowing, traffic and delays. Default 0.001.
        csi: Imperfect channel feedback, as a dict. By default the transmitters know the true gains. The keys are
            "delay" (blocks, default 0), "period" (blocks between measurements, 1), "error" (the share of an
            estimate that is noise, 0) and "bits" (for each link's gain, unlimited).
        protocol: Finite decoding delay, as a dict. By default codewords are endless. The keys are "scheme"
            ("frames", the default, or "adaptive"), "backoff" (the share of the ergodic rates to send at or, if
            adaptive, the load on the relay queue, 0.9) and, for frames, "codeword" (blocks, 200) and "frame" (fresh
            codewords, 10).
        traffic: Packets and queues, as a dict. By default the users always have data. The keys are "rate" (packets
            a second, for both users or for each, default 100), "arrivals" ("poisson", the default, or "periodic"),
            "size" (bits, 1,000), "bandwidth" (Hz, 1e6) and "queue" (packets, 10,000).
        pace: Whether each user has a battery of its budget times the run's blocks. It never spends more, and its
            price follows its spending so that the battery lasts. Default False.
        precision: Stop early once the 95% intervals of the objective, and of any goodput or throughput, have this
            relative half-width, such as 0.01. By default all the `blocks` run.
        replications: The number of independent runs to merge. Default 1.
        batch: The most blocks in one SimPy event. It changes no result beyond rounding. Default 65,536.
        executor: A `concurrent.futures` executor for the replications. By default they run here, one after another.
        out: A folder to save the run in, with its logs and its policies. By default nothing is written.
        log_blocks: Whether a saved run keeps the logs that have a row for each block. A million blocks take about
            75 MB for each policy. Default True. A run of several replications keeps no logs.
        force: Whether to replace an earlier run in `out`. Default False.
        progress: A function that is called with each further number of blocks done. Default none.
        weights: The weights on the two users' rates, or under "least-power" on their powers. Default (1, 1).
        power: The average power budgets that named policies are solved for and your own are held to, as a level
            for both users or one for each. A solved policy keeps the budgets that it was solved for.
        noise: The noise power at the receiver, at user 1 and at user 2, or one level for all, in the unit of
            `power`. A dict such as {"bandwidth": "200 kHz", "figure": "7 dB"} gives thermal noise. Default 1.
        duplex: "full", the default, or "half" if a user cannot listen while it sends.
        coherence: The cosine of the largest phase error between the users' carriers: 1, the default, for a perfect
            lock, and 0 for none.
        peak_power: The most that a user may send at any moment, as a level for both or one for each. Default no
            limit.
        circuit: What the radios draw from their batteries, as a dict of `efficiency`, `sending` and `listening`.
            By default they draw only what they radiate.
        objective: "weighted" for the weighted sum of the rates, which is the default, "max-min" for the lower rate,
            "outage" for the share of blocks that miss `target_rate`, or "least-power" for the weighted sum of the
            powers that meet `min_rate`.
        min_rate: Floors on the two ergodic rates under "weighted" and "least-power", in bit/s/Hz. Default (0, 0).
        target_rate: The two rates that each block must carry, in bit/s/Hz. It adds the metric "block_outage", and
            fixes the rates of frames. Default none.

    Returns:
        A `Run`, whose `summary` has each policy's metrics: in theory, and as simulated with 95% intervals.

    Raises:
        InputError: If an argument is invalid, or two of them do not combine.

    >>> from coopmac.policies import solve
    >>> from coopmac.traces import Discrete
    >>> still = Channel(Discrete([1]), "h10", "h10", "h10")
    >>> run = simulate(still, [solve(still, "none", power=(1, 0))], blocks=100)
    >>> run.summary.loc[0, ["metric", "analytical", "empirical", "verdict"]].tolist()
    ['rate1', np.float64(1.0), np.float64(1.0), 'agrees']
    """
    keys: dict[str, Any] = {
        "blocks": blocks,
        "block_duration": block_duration,
        "csi": csi,
        "protocol": protocol,
        "traffic": traffic,
        "pace": pace,
        "precision": precision,
        "replications": replications,
        "batch": batch,
    }
    keys = given({**keys, **problem}) | {"seed": seed}
    states_of(channel)
    built, recipes = built_policies(policies, partial(_scenario, channel, keys))
    plan = make_plan(channel, built, keys)
    unknown = {"power"} - plan.settings.model_fields_set
    scenario = plan.settings.model_dump(mode="json", exclude=unknown) | source_record(channel)
    with run_stage(out, force) as stage:
        run = execute(plan, scenario, executor, stage, log_blocks, progress)
    return replace(run, _given=channel, _recipes=recipes)


def _scenario(channel: Channel | Trace, keys: Mapping[str, Any], solved: Sequence[Solution]) -> Scenario:
    """The scenario for which to solve or build the policies that are not ready to run."""
    # Any warning about the keys comes once, when the run is planned.
    with collected():
        scenario = Scenario({**keys_to_solve_for(solved, keys), "channel": channel}, name="simulate")
    freeze(scenario, channel=channel)
    return scenario
