"""`simulate`: from a channel and some policies to a run."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, Unpack

from ..common.schema import given
from ..common.storage import PathLike
from ..policies.problem import ProblemKeys
from ..traces.channel import Channel
from ..traces.trace import Trace
from .execution import execute, run_stage
from .inputs.policies import Policies
from .plan import make_plan
from .replications import Progress
from .run import Run


def simulate(
    channel: Channel | Trace,
    policies: Policies,
    *,
    blocks: int | None = None,
    seed: int = 0,
    block_duration: float = 0.001,
    csi: Mapping[str, Any] | None = None,
    protocol: Mapping[str, Any] | None = None,
    traffic: Mapping[str, Any] | None = None,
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

    `policies` is a list, or a dict that renames them. The keywords up to `batch` mean what they do in a
    scenario file, with its tables as dicts. So do those of the problem, such as `weights` and `noise`, which
    default to what the policies were solved for. Replications run on `executor` if there is one. With `out`, the
    run is saved in that folder, along with its logs. `progress` is called with each further number of blocks done.

    >>> from coopmac.policies import solve
    >>> from coopmac.traces import Discrete
    >>> still = Channel(Discrete([1]), "h10", "h10", "h10")
    >>> run = simulate(still, [solve(still, "none", power=(1, 0))], blocks=100)
    >>> run.summary.loc[0, ["metric", "analytical", "empirical", "verdict"]].tolist()
    ['rate1', np.float64(1.0), np.float64(1.0), 'agrees']
    """
    keys = {
        "blocks": blocks,
        "block_duration": block_duration,
        "csi": csi,
        "protocol": protocol,
        "traffic": traffic,
        "precision": precision,
        "replications": replications,
        "batch": batch,
    }
    plan = make_plan(channel, policies, given({**keys, **problem}) | {"seed": seed})
    unknown = {"power"} - plan.settings.model_fields_set
    scenario = plan.settings.model_dump(mode="json", exclude=unknown) | {"channel": repr(channel)}
    with run_stage(out, force) as stage:
        return execute(plan, scenario, executor, stage, log_blocks, progress)
