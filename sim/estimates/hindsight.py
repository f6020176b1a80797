"""For a trace with `fit`: what each kind of policy achieves if it is solved on the very rows that were run."""

from collections.abc import Mapping
from typing import Any

from ...common.thread_warnings import collected
from ...policies.kinds import KINDS, Solvable, kind_of
from ...policies.request import Request
from ...policies.schemes.rules import ControlRule, TextbookRule
from ...policies.schemes.scheme import CONTROL
from ...policies.solution import Solution
from ...policies.solver import solve_request
from ...traces.source import GainSource
from ...traces.trace import Trace
from ..plan import Plan
from ..settings import Settings


def rows_run(channel: GainSource) -> Trace:
    """The rows that a run of a measured trace replays, as a trace of their own with no `fit`."""
    assert channel.blocks is not None
    return Trace(*channel.stream(0, 1.0)(channel.blocks))


def in_hindsight(plan: Plan, scenario: Mapping[str, Any]) -> tuple[dict[str, float], list[str]]:
    """The objective of each solved policy's kind on the rows that were run, and the warnings of those solvers.

    Each is solved for the run's problem and channel feedback, at the policy's own budgets. A kind that cannot be
    solved for that problem, or cannot meet its floors on those rows, has no value.
    """
    trace, settings, values = rows_run(plan.channel), plan.settings, {}
    shared = (Request.model_fields.keys() & Settings.model_fields.keys()) - {"power"}
    keys = {key: getattr(settings, key) for key in shared}
    with collected() as notes:
        for entry in plan.entries:
            if isinstance(policy := entry.policy, Solution) and (kind := _solvable(policy)):
                request = Request.of(**keys, power=policy.power, case4=scenario.get("case4"))
                if not kind_of(kind).support.refused(request.features):
                    solved = solve_request(trace, kind, request)
                    if solved.certificate.floor_share == 1:
                        values[entry.name] = solved.analytical[settings.goal.headline]
    return values, [f"in hindsight, {note}" for note in notes if " ignores " not in note]


def _solvable(policy: Solution) -> Solvable | None:
    """What was solved to give this policy, or None if it has been renamed and that cannot be told."""
    rule = policy.rule
    if isinstance(rule, ControlRule | TextbookRule):
        controlled = isinstance(rule, ControlRule) or policy.name.endswith(CONTROL)
        return rule.scheme.with_control if controlled else rule.scheme
    return policy.name if policy.name in KINDS and isinstance(rule, KINDS[policy.name].rules) else None
