"""What is asked of a scenario with a `[network]` before anything is solved.

A feature is a key that is set to something other than its default, and a `Support` lists those that something can
go with. A `Recipe` is a policy that the user wrote.
"""

from collections.abc import Sequence
from dataclasses import replace

from ...common.errors import InputError, warn
from ...policies.combinations import RUN_LENGTHS, features_of
from ...policies.kinds import Solvable
from ...policies.pairing import NETWORKS, check_network
from ...policies.problem import doubt_noise_level
from ...traces.networks import Network, NetworkTable
from ...traces.networks.deployment import RandomTable
from ...traces.networks.losses import loss_warnings
from ..own.building import Recipe, joining
from ..plan import check_support
from ..scenario import Scenario, no_network

#: The features of a problem that partners can be chosen for, and those of a run that their simulation honours.
NETWORK_RUNS = replace(
    NETWORKS,
    takes=(*NETWORKS.takes, *RUN_LENGTHS, "pace"),
    refuses={
        **NETWORKS.refuses,
        ("[protocol]", "[traffic]"): "its rates are ergodic; try one of its pairs with `coopmac compare`",
        ("[online]",): "its partners are chosen with the channel known; remove [online]",
    },
)


def checked_policies(scenario: Scenario, recipes: Sequence[Recipe] = ()) -> dict[str, Solvable]:
    """The scenario's policies and the further ones by name, unless a network cannot honour one, or some key."""
    table = scenario.table
    if table.network is None:
        raise no_network(scenario)
    NETWORK_RUNS.check(table.run_features | features_of(table, ["online"]), scenario.name)
    policies: dict[str, Solvable] = {name: name for name in table.policies}
    for recipe in joining(recipes, table.policies):
        if not recipe.solved:
            raise InputError(
                f"the policy {recipe.label} cannot go with a network, for each of whose pairs a policy must be "
                "solved; write it as a Scheme"
            )
        if recipe.label in policies:
            raise InputError(f"two policies are named {recipe.label!r}; leave one out, or rename it")
        policies[recipe.label] = recipe.source
    for policy in policies.values():
        check_network(policy, table)
    return policies


def check_links(scenario: Scenario, network: Network) -> None:
    """Refuse a run that these links cannot have, and warn of a log's noise level, its losses and an idle seed."""
    strongest = network.alone(network.nodes[int(network.mean_gains[:-1, -1].argmax())])
    check_support(strongest, (), scenario.table)
    if network.blocks:
        doubt_noise_level(strongest.states, scenario.table)
        for note in loss_warnings(network.record()):
            warn(note)
        if scenario.table.seed:
            warn("a network from a log ignores seed: nothing in its run is drawn at random")


def deployments_of(scenario: Scenario) -> int:
    """How many random deployments the scenario stands for. Any other scenario counts as one."""
    random = _random_table(scenario)
    return random.deployments if random and random.deployment is None else 1


def deployment_of(scenario: Scenario) -> int:
    """The number of the scenario's one random deployment, or else 0."""
    random = _random_table(scenario)
    return (random and random.deployment) or 0


def _random_table(scenario: Scenario) -> RandomTable | None:
    return scenario.table.network.random if isinstance(scenario.table.network, NetworkTable) else None
