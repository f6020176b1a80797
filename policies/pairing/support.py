"""What a network can go with. Its nodes are alike but for their links, so every key takes one value for all."""

from ...common.errors import InputError
from ..combinations import CIRCUIT, LEAST_OUTAGE, LEAST_POWER, MAX_MIN, RADIOS, Support, features_of
from ..kinds import Solvable, kind_of
from ..online import OnlineRule
from ..problem import Problem
from ..request import Request

NETWORKS: Support = Support(
    "a network",
    takes=(*RADIOS, CIRCUIT, "min_rate", MAX_MIN, LEAST_POWER),
    refuses={
        ("weights",): "all of its nodes count alike; remove the weights",
        (
            LEAST_OUTAGE,
            "target_rate",
        ): "its partners are chosen for ergodic rates, and outage is not measured",
        ("[csi]",): "its partners are chosen for perfect reports; remove [csi]",
    },
)


def check_network(policy: Solvable, problem: Problem) -> None:
    """Refuse a policy or a problem that a network cannot honour, before anything is solved.

    Args:
        policy: A kind of policy, as `solve` takes it.
        problem: The objective, the radio, the budgets and the noise.
    """
    kind = kind_of(policy)
    feedback = features_of(problem, ["csi"]) if isinstance(problem, Request) else set()
    NETWORKS.check(problem.features | feedback)
    for key, (first, second) in _keys_of_each_user(problem).items():
        if first != second:
            raise InputError(
                f"{key} has the values {first:g} and {second:g} for the two users, but in a network "
                "any node may be either of them; give one value for every node"
            )
    if kind.aware or OnlineRule in kind.rules:
        raise InputError(
            f"the {kind.name} policy cannot go with a network, whose partners are chosen with the channel known; "
            "choose a policy that is solved for perfect reports, such as joint"
        )
    kind.support.check(problem.features)
    problem.goal.support.check(problem.features)


def _keys_of_each_user(problem: Problem) -> dict[str, tuple[float, float]]:
    return {
        "power": problem.power,
        "noise": problem.noise[1:],
        "peak_power": problem.radio.peaks,
        "min_rate": problem.min_rate,
        **{f"circuit.{key}": values for key, values in problem.circuit or ()},
    }
