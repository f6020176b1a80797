from dataclasses import dataclass

import pytest
from link_runs import PAPER, quietly, rows, solved

from coopmac.analysis import paired_gains
from coopmac.policies import Powers
from coopmac.sim import load_scenario, simulate
from coopmac.traces import ResultWarning


@dataclass
class Loud:
    power: object = None
    name: str = "loud"

    def allocate(self, snr):
        return Powers(p10=50, p20=50)


def held_to(run, policy="loud"):
    spent = rows(run, policy).loc[["power1", "power2"]]
    return spent["budget"].fillna(-1).tolist(), spent["over_budget"].tolist()


@pytest.mark.parametrize("declared", [None, (50, 50), (0.1, 0.1), "high"])
def test_a_users_policy_is_held_to_the_scenarios_budgets_whatever_it_declares(declared):
    run = load_scenario("rayleigh").replace({"blocks": 2000}).simulate([solved("joint"), Loud(declared)])
    assert held_to(run) == ([1, 1], [True, True])
    assert paired_gains(run)["over_budget"].all()


def test_simulate_takes_the_budgets_given_or_else_the_solved_policies_or_else_its_own():
    one, two, own = solved("none"), solved("none", power=(2, 2)), Loud((60, 40))
    given = simulate(PAPER, [one, own], blocks=500, power=(3, "20 dB"))
    assert (held_to(given), given.info["scenario"]["power"]) == (([3, 100], [True, False]), [3, 100])
    assert held_to(given, "none") == ([1, 1], [False, False])
    assert held_to(simulate(PAPER, [two, own], blocks=500)) == ([2, 2], [True, True])
    assert held_to(simulate(PAPER, {"1": one, "2": two, "loud": own}, blocks=500)) == (
        [60, 40],
        [False, True],
    )
    assert held_to(simulate(PAPER, Loud(), blocks=500)) == ([-1, -1], [False, False])


def test_a_solution_keeps_its_budgets_but_cannot_pass_the_scenarios_unnoticed():
    scenario, rich = load_scenario("rayleigh").replace({"blocks": 500}), solved("none", power=(50, 0.5))
    with pytest.warns(ResultWarning, match=r"'none' was solved for power \[50.0, 0.5\].*no fair comparison"):
        assert held_to(scenario.simulate([rich]), "none") == ([50, 0.5], [False, False])
    assert "no fair comparison" in quietly(PAPER, rich, blocks=500, power=(1, 1)).info["notes"][0]
