"""What a network's report and its figures both show."""

import pandas as pd

from ...common.errors import InputError, suggest
from ...policies.objectives.goal import WEIGHTED_POWER
from ...policies.objectives.max_min import LEAST_RATE
from ...policies.problem import Problem
from ...sim.networks.result import NetworkRun
from ...sim.networks.tables import SERVED
from ...sim.sweeps.result import Sweep
from ..style import LEADER

#: The policies in which no node relays for another, the better one first.
_NO_RELAYING = ("power-control", "none")
#: Objectives within this share of each other count as equal.
TIE = 1e-5


def check_network_run(run: object, function: str) -> None:
    if isinstance(run, Sweep):
        raise InputError(
            f"{function} takes one network, not a sweep; take one of its points, as in sweep.run(0)"
        )
    if not isinstance(run, NetworkRun):
        raise InputError(
            f"{function} takes a network, from simulate_network or load_network, not {run!r:.60}"
        )


def problem_of(run: NetworkRun) -> Problem:
    return Problem.of(**{key: run.info["scenario"].get(key) for key in Problem.model_fields})


def is_predicted(run: NetworkRun) -> bool:
    """Whether theory says what the network gets. On held-out rows or with batteries, only a run can."""
    return not (run.info["blocks"] and run.summary["verdict"].isin(["held out", "reference"]).any())


def outcomes(summary: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of a summary, with a row for each policy and a column for each metric."""
    table = summary.pivot(index="policy", columns="metric", values=column)
    return table.reindex(summary["policy"].unique())


def results(run: NetworkRun) -> pd.DataFrame:
    """What each policy gets: by theory where that predicts the run, and otherwise as simulated."""
    return outcomes(run.summary, "analytical" if is_predicted(run) else "empirical")


def shown_metrics(headline: str) -> list[str]:
    """A network's metrics, led by the one that is optimised."""
    return list(dict.fromkeys([headline, LEAST_RATE, "sum_rate", WEIGHTED_POWER, SERVED]))


def leader_of(values: pd.DataFrame, headline: str) -> str:
    """The best of the policies that relay, or else the best of all, given their `outcomes`."""
    relaying = values.drop(list(_NO_RELAYING), errors="ignore")
    candidates = relaying if len(relaying) else values
    if headline != "sum_rate":
        candidates = candidates[candidates[SERVED] == candidates[SERVED].max()]
    merit = -candidates[headline] if headline == WEIGHTED_POWER else candidates[headline]
    best = merit.index[merit >= merit.max() - TIE * abs(merit.max())]
    return LEADER if LEADER in best else str(best[-1])


def relays(policy: str) -> bool:
    return policy not in _NO_RELAYING


def baseline_of(values: pd.DataFrame, leader: str) -> str | None:
    """The best other policy in which no node relays, if there is one."""
    return next((name for name in _NO_RELAYING if name in values.index and name != leader), None)


def nodes_under(run: NetworkRun, policy: str) -> pd.DataFrame:
    """One policy's rows of `run.nodes`, indexed by node."""
    if policy not in run.policies:
        raise InputError(f"this network has no policy {policy!r}; {suggest(str(policy), run.policies)}")
    return run.nodes[run.nodes["policy"] == policy].set_index("node")


def out_of_reach(run: NetworkRun) -> list[str]:
    """The nodes that no partner could serve: neither the sink hears them, nor any node that the sink hears."""
    links, network = run.links, run.info["network"]
    direct = set(links.loc[links["receiver"] == network["sink"], "sender"])
    within_two_hops = direct.union(links.loc[links["receiver"].isin(direct), "sender"])
    return [node for node in network["nodes"] if node not in within_two_hops]
