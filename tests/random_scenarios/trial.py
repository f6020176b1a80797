"""One seed's scenario, put through every check."""

import json
import warnings
from typing import NamedTuple

import numpy as np

from coopmac import load_run, load_scenario, paired_gains
from coopmac.analysis import verdict
from coopmac.traces import InputError, ResultWarning

from . import networks, run_checks, theory_checks, twin
from .keys import KEYS, drawn

EPOCH = 65_536
_ATTEMPTS = 10


class Passed(NamedTuple):
    """The blocks in each replication, the draws that were refused first, and whether a row disagreed by chance."""

    blocks: int
    refusals: int
    reexamined: bool


def trial(seed, folder, network=False):
    """Check this seed's scenario, of two users or of a `network`, which is written to `folder`.

    A failure has it as a note, in TOML. A scenario that is refused as a combination is drawn again. Any other
    refusal is a failure.
    """
    for attempt in range(_ATTEMPTS):
        draw = drawn(seed, attempt, networks.NETWORK_KEYS if network else KEYS)
        if draw.trace_rows is not None and network:
            draw.trace_rows.to_csv(folder / "trace.csv", index=False)
        elif draw.trace_rows is not None:
            np.savetxt(folder / "trace.csv", draw.trace_rows, "%.4g", ",", header="a,b,c,d", comments="")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", ResultWarning)
                warnings.filterwarnings("error", ".*did not converge", ResultWarning)
                return (_check_network if network else _check)(draw, folder)._replace(refusals=attempt)
        except Exception as error:
            if not (isinstance(error, InputError) and " cannot go with " in str(error)):
                error.add_note(f"\n# Random scenario {seed}, in {folder}\n{as_toml(draw.keys)}")
                raise
    raise AssertionError(f"all {_ATTEMPTS} scenarios of seed {seed} were refused")


def _check_network(draw, folder):
    blocks, reexamined = networks.check_network(draw, _loaded(draw.keys, folder / "scenario.toml"), folder)
    return Passed(blocks, 0, reexamined)


def _check(draw, folder):
    scenario = _loaded(draw.keys, folder / "scenario.toml")
    policies = {name: scenario.solve(name) for name in draw.keys["policies"]}
    draw.turn_to("dear checks")
    out = folder / "run" if not draw.long and draw.happens(0.1) else None
    run = scenario.simulate(list(policies.values()), out=out, force=True)

    for policy in policies.values():
        theory_checks.check_budgets(scenario, policy)
        theory_checks.check_certificate(draw, policy)
    theory_checks.check_orderings(draw, policies)
    if theory_checks.objective_of(draw.keys).bounded and (draw.source != "continuous" or draw.happens(0.4)):
        theory_checks.check_outer_bound(draw, policies, scenario.outer_bound())
    units = twin.Units.drawn(draw)
    rescaled = twin.rescaled(draw.keys, scenario, units)
    _check_twins(draw, policies, rescaled, units, folder)

    run_checks.check_summary(draw, scenario, policies, run)
    run_checks.check_pacing(draw, scenario, policies, run)
    reexamined = run_checks.check_verdicts(draw, scenario, policies, run)
    unique = theory_checks.has_no_choices(policies["none"]) and draw.source != "continuous"
    if {"protocol", "traffic"} & draw.keys.keys() and unique and not draw.long:
        other = _loaded(rescaled, folder / "rescaled.toml")
        run_checks.check_units(run, other.simulate([other.solve("none")]), units)
    verdict(run)
    paired_gains(run)
    if out:
        assert load_run(out).summary.equals(run.summary), "the saved summary differs"
    return Passed(run.info["blocks"] // draw.keys.get("replications", 1), 0, reexamined)


def _check_twins(draw, policies, rescaled, units, folder):
    """One twin has both changes, which halves the work. Only if it fails is each change tried alone."""

    def check(name, keys, units, exchanged):
        try:
            other = _loaded(keys, folder / f"{name}.toml")
            for policy in policies.values():
                theory_checks.check_twin(draw, policy, other.solve(policy.name), units, exchanged)
        except Exception as error:
            error.add_note(f"That is with its twin, {name}.toml.")
            raise error from None

    try:
        check("mirrored-and-rescaled", twin.mirrored(rescaled), units, exchanged=True)
    except Exception:
        check("mirrored", twin.mirrored(draw.keys), twin.Units(), exchanged=True)
        check("rescaled", rescaled, units, exchanged=False)
        raise


def _loaded(keys, file):
    file.write_text(as_toml(keys))
    return load_scenario(file)


def as_toml(keys):
    """A scenario file, from keys by their dotted names."""
    top, tables = [], {name: dict(value) for name, value in keys.items() if isinstance(value, dict)}
    for name, value in keys.items():
        table, _, key = name.rpartition(".")
        if table and name not in tables:
            tables[table][key] = value
        elif name not in tables:
            top.append(f"{name} = {_inline(value)}")
    for name, table in tables.items():
        top += [f"[{name}]", *(f"{key} = {_inline(value)}" for key, value in table.items())]
    return "\n".join(top) + "\n"


def _inline(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(entry)}" for key, entry in value.items()) + " }"
    return json.dumps(value)
