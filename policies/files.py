"""Reading policy files, which hold a rule's numbers as Parquet rows and everything else in the metadata.

A rule is how a policy chooses its powers, and its `form` names its class in the file. The stamp is the metadata by
which coopmac knows its files, and `details` is what that holds. A policy's `sources` identify the file that it came
from, so that no run overwrites it.
"""

import os
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.parquet as pq

from ..common.arrays import are_levels
from ..common.errors import InputError
from ..common.frozen import freeze
from ..common.storage import PathLike, local_path, read_stamp, read_table, reading, sources_of
from .kinds import KINDS
from .problem import Levels, Problem
from .schemes.identity import GIVEN_SCHEME, WrongScheme
from .schemes.rules import ControlRule, TextbookRule
from .schemes.scheme import Scheme
from .solution import Certificate, Solution
from .tables.subgradient import SUBGRADIENT, SubgradientSolution
from .tables.table import TablePolicy

if TYPE_CHECKING:
    import pandas as pd

_FORMS = {rule.form: rule for kind in KINDS.values() for rule in kind.rules} | {TablePolicy.form: TablePolicy}
_NO_SCHEME = "this is no policy of a Scheme; leave out `scheme`"


def load_policy(
    source: "PathLike | pd.DataFrame",
    *,
    noise: Levels = (1, 1, 1),
    power: Levels | None = None,
    scheme: Scheme | None = None,
) -> Solution | TablePolicy:
    """Read a file that `save` or `coopmac solve` wrote, or make a policy of a table of powers.

    A table has the states as SNRs (`s10`, `s20`, `s12`, `s21`) or else as gains (`h10` to `h21`). Of the six
    powers, those left out are 0. Rows of one state divide the block by their `share`.

    Args:
        source: A saved policy's file, or a table of powers: a DataFrame, or a file such as CSV or Parquet.
        noise: For a table of gains, the noise powers at the receiver, user 1 and user 2 to divide them by. They are
            1 by default. A saved policy keeps its own.
        power: For a table, the two average budgets that runs check it against. By default it has none.
        scheme: For a saved policy of your own `Scheme`, that scheme, since no file holds code. It must be as it was
            when the policy was solved. Default None.

    Returns:
        A `Solution` for a solved policy, and otherwise a `TablePolicy`.

    >>> load_policy({"s10": [1, 2], "s20": [0, 0], "s12": [0, 0], "s21": [0, 0], "p10": [0.5, 1.5]})
    <TablePolicy 'table': 2 states>
    """
    if isinstance(source, str | os.PathLike) and _written_by_coopmac(path := local_path(source)):
        policy = _load_saved(path, scheme)
        freeze(policy, sources=sources_of(path))
        return policy
    if scheme is not None:
        raise InputError(_NO_SCHEME)
    from .tables.reader import read_user_table

    budgets = None if power is None else Problem.of(power=power).power
    return read_user_table(source, Problem.of(noise=noise).noise, budgets)


def _written_by_coopmac(path: Path) -> bool:
    """Whether coopmac wrote the file. A Parquet file that cannot be read is refused here."""
    with reading(path) as file:
        if file.read(4) != b"PAR1" and path.suffix.lower() != ".parquet":
            return False
        return read_stamp(pq.read_schema(file), path) is not None


def _load_saved(path: Path, scheme: Scheme | None) -> Solution | TablePolicy:
    table, details = read_table(path, "policy")
    try:
        columns = {name: table[name].to_numpy().astype(np.float64) for name in table.column_names}
        for name, values in columns.items():
            if not (values.size and are_levels(values)):
                raise InputError(f"its column {name} must hold finite numbers of at least 0")
        name, rule = str(details["name"]), details["rule"]
        if rule["kind"] not in _FORMS:
            raise InputError(f"its rule {rule} is of no known kind")
        if scheme is not None and _FORMS[rule["kind"]] not in (TextbookRule, ControlRule):
            raise WrongScheme(_NO_SCHEME)
        if rule["kind"] == TablePolicy.form and "problem" not in details:
            return TablePolicy.restored(columns, rule | {"name": name}, Problem())
        problem = Problem(**details["problem"])
        context = rule | {"name": SUBGRADIENT, GIVEN_SCHEME: scheme}
        restored = _FORMS[rule["kind"]].restored(columns, context, problem)
        analytical = {metric: float(details["analytical"][metric]) for metric in problem.goal.names}
        certificate, in_watts = Certificate(**details["certificate"]), bool(details.get("in_watts"))
        solution = Solution(name, restored, problem, analytical, certificate, in_watts=in_watts)
        if "history" in details:
            return SubgradientSolution(**vars(solution), rates=tuple(map(float, details["history"])))
        return solution
    except WrongScheme as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is a damaged policy file: {cause}; solve the policy again") from None


def load_policies(paths: Sequence[Path], problem: Problem | None = None) -> list[Solution | TablePolicy]:
    """Load several. Those that share a name take their files' names instead, or failing that their paths.

    A user's own table takes its noise and its budgets from `problem`.
    """
    if repeated := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"the policy {repeated[0]} is given twice; give it once")
    context: dict[str, Any] = {} if problem is None else {"noise": problem.noise, "power": problem.power}
    policies = [load_policy(path, **context) for path in paths]
    for labels in ([path.stem for path in paths], [str(path) for path in paths]):
        names = [policy.name for policy in policies]
        policies = [
            with_name(policy, label) if names.count(policy.name) > 1 else policy
            for policy, label in zip(policies, labels, strict=True)
        ]
    return policies


def with_name(policy: Solution | TablePolicy, name: str) -> Solution | TablePolicy:
    """A copy of the policy under another name."""
    if isinstance(policy, Solution):
        return replace(policy, name=name)
    copied = copy(policy)
    copied.name = name
    return copied
