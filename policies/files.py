"""Policy files: the rule's numbers as Parquet rows, and everything else in the metadata."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..traces.errors import InputError
from ..traces.gains import Array
from ..traces.storage import PathLike, read_table, write_table
from .constant import ConstantRule
from .metrics import METRICS
from .online import Online, OnlineRule
from .priced import RESPONSES, PricedRule
from .problem import Problem
from .rates import Powers
from .response import Multipliers
from .solution import Certificate, Rule, Solution

Columns = dict[str, Array]


def save_policy(policy: Solution, path: PathLike, *, force: bool = False) -> None:
    columns, rule = _encode(policy.rule)
    details = {
        "name": policy.name,
        "rule": rule,
        "problem": policy.problem.model_dump(),
        "analytical": dict(policy.analytical),
        "certificate": asdict(policy.certificate),
    }
    write_table(columns, path, "policy", details, force=force)


def load_policy(path: PathLike) -> Solution:
    """Read a file that `Solution.save` or `coopmac solve` wrote."""
    table, details = read_table(path, "policy")
    try:
        columns = {name: table[name].to_numpy().astype(np.float64) for name in table.column_names}
        for name, values in columns.items():
            if not (values.size and values.min() >= 0 and values.max() < np.inf):
                raise InputError(f"its column {name} must hold finite numbers of at least 0")
        problem = Problem(**details["problem"])
        return Solution(
            str(details["name"]),
            _decode(columns, details["rule"], problem),
            problem,
            {metric: float(details["analytical"][metric]) for metric in METRICS},
            Certificate(**details["certificate"]),
        )
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{Path(path)} is a damaged policy file: {cause}; solve the policy again") from None


def load_policies(paths: Sequence[Path]) -> list[Solution]:
    """Load several. Those that share a name take their files' names instead, or failing that their paths."""
    policies = [load_policy(path) for path in paths]
    for labels in ([path.stem for path in paths], [str(path) for path in paths]):
        names = [policy.name for policy in policies]
        policies = [
            replace(policy, name=label) if names.count(policy.name) > 1 else policy
            for policy, label in zip(policies, labels, strict=True)
        ]
    return policies


def _encode(rule: Rule) -> tuple[Columns, dict[str, Any]]:
    match rule:
        case ConstantRule(powers):
            return dict(zip(Powers._fields, np.array([powers]).T, strict=True)), {"kind": "constant"}
        case PricedRule(scheme, multipliers, shares, trim):
            columns = dict(zip(Multipliers._fields, np.array(multipliers).T, strict=True))
            return {"share": np.array(shares), **columns}, {"kind": "priced", "scheme": scheme, "trim": trim}
        case OnlineRule(scheme, _, pace):
            columns = {name: np.array([value]) for name, value in pace.model_dump().items()}
            return columns, {"kind": "online", "scheme": scheme}
    raise InputError(f"a rule of type {type(rule).__name__} has no file format")


def _decode(columns: Columns, rule: dict[str, Any], problem: Problem) -> Rule:
    if rule["kind"] == "constant":
        return ConstantRule(Powers(*(columns[name].item() for name in Powers._fields)))
    if rule["kind"] == "priced" and rule["scheme"] in RESPONSES:
        rows = np.column_stack([columns[name] for name in Multipliers._fields]).tolist()
        if abs(columns["share"].sum() - 1) > 1e-9 or min(columns["l1"].min(), columns["l2"].min()) == 0:
            raise InputError("its shares must sum to 1, and its prices be above 0")
        trim1, trim2 = map(float, rule["trim"])
        multipliers = tuple(Multipliers(*row) for row in rows)
        return PricedRule(rule["scheme"], multipliers, tuple(columns["share"].tolist()), (trim1, trim2))
    if rule["kind"] == "online" and rule["scheme"] in RESPONSES:
        return OnlineRule(
            rule["scheme"], problem, Online.of(**{name: row.item() for name, row in columns.items()})
        )
    raise InputError(f"its rule {rule} is of no known kind")
