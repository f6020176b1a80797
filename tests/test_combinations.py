"""Whatever has not declared a key refuses it by name, and the manual's table is made from the declarations."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from coopmac import load_scenario
from coopmac.analysis.regions.regions import REGIONS
from coopmac.policies.dual.cut_set import CUT_SET
from coopmac.policies.kinds import KINDS
from coopmac.policies.objectives import OBJECTIVES
from coopmac.sim.link.protocols import PROTOCOLS
from coopmac.sim.link.unframed import UnframedQueues
from coopmac.sim.networks.checks import NETWORK_RUNS
from coopmac.sim.plan import PACING

ROOT = Path(__file__).parents[1]
SCENARIO = """
temperature = 300
blocks = 100
[channel]
h10 = { model = "constant", value = 1 }
h20 = "h10"
h12 = "h10"
h21 = "h10"
"""
TRY_EVERYTHING = """
import json, sys
from typer.testing import CliRunner
import coopmac
from coopmac.cli.app import app
from coopmac.policies.kinds import KINDS

def refusal(function, *arguments, **keys):
    try:
        function(*arguments, **keys)
    except coopmac.InputError as error:
        return str(error)

def command(line):
    result = CliRunner().invoke(app, line.split())
    return result.output if result.exit_code else None

scenario = coopmac.load_scenario("hot.toml")
channel, plain = scenario.channel, coopmac.load_policy("none.parquet")
found = {f"the {name} policy": refusal(scenario.solve, name) for name in KINDS}
found["the cut-set bound"] = refusal(scenario.outer_bound)
found["a rate region"] = refusal(coopmac.rate_regions, scenario)
for name, keys in {
    "a run with no [protocol]": {},
    "[traffic] with no [protocol]": {"traffic": {}},
    'protocol.scheme = "frames"': {"protocol": {}},
    'protocol.scheme = "adaptive"': {"protocol": {"scheme": "adaptive"}},
}.items():
    found[name] = refusal(coopmac.simulate, channel, plain, temperature=300, **keys)
commands = [
    "compare hot.toml",
    "solve hot.toml --policy joint --out joint.parquet",
    "simulate hot.toml --policy none.parquet",
    "region hot.toml",
    "network network.toml",
    "sweep swept.toml --out simulated",
    "sweep swept.toml --theory-only --out theory",
]
print(json.dumps([found, {line: command(line) for line in commands}]))
"""


def test_a_key_that_nothing_has_declared_is_refused_by_name_everywhere(tmp_path):
    package = shutil.copytree(ROOT / "api", tmp_path / "coopmac")
    for folder in ("common", "traces", "policies", "sim", "analysis", "cli"):
        shutil.copytree(ROOT / folder, package / folder)
    problem, anchor = package / "policies" / "problem.py", '    duplex: Literal["full", "half"]'
    problem.write_text(problem.read_text().replace(anchor, f"    temperature: float = 290\n{anchor}"))
    (tmp_path / "hot.toml").write_text(SCENARIO)
    (tmp_path / "swept.toml").write_text(f"{SCENARIO}[sweep]\npower = [1, 2]")
    network = 'fading = { model = "constant" }\nexponent = 2\nrandom = { nodes = 2, radius = 5 }'
    (tmp_path / "network.toml").write_text(f"temperature = 300\n[network]\n{network}")
    load_scenario("uniform").solve("none").save(tmp_path / "none.parquet")

    wide = os.environ | {"COLUMNS": "500"}
    parts, commands = json.loads(
        subprocess.check_output([sys.executable, "-c", TRY_EVERYTHING], cwd=tmp_path, env=wide)
    )
    assert len(parts) == len(KINDS) + 6
    for name, message in parts.items():
        assert f"temperature cannot go with {name}" in str(message)
    for line, message in commands.items():
        assert "temperature cannot go with" in str(message), line


def combinations_table():
    """The features that each part refuses, of those that it is checked against, and those that it ignores."""
    solvers = [
        *(goal.support for goal in OBJECTIVES.values()),
        *(kind.support for kind in KINDS.values()),
        CUT_SET,
    ]
    runs = [UnframedQueues.support, *(scheme.support for scheme in PROTOCOLS.values())]
    of_problems = {feature for support in solvers for feature in support.takes}
    of_runs = {feature for support in runs for feature in support.takes}
    objectives = {feature for feature in of_problems if feature.startswith("objective")}
    scopes = [(support, of_problems - objectives) for support in solvers[: len(OBJECTIVES)]]
    scopes += [(support, of_problems) for support in solvers[len(OBJECTIVES) :]]
    scopes += [
        (runs[0], of_problems),
        *((support, of_runs) for support in runs[1:]),
        (PACING, of_problems | {"precision"}),
        (REGIONS, of_problems),
        (NETWORK_RUNS, of_problems | {"[csi]", "[protocol]", "[traffic]", "[online]"}),
    ]

    def code(text):
        return text if text.startswith(("a ", "the ")) or " with " in text else f"`{text}`"

    lines = ["| this | refuses | ignores, with a warning |", "| --- | --- | --- |"]
    for support, scope in scopes:
        refused, ignored = support.refused(scope), [feature for group in support.ignores for feature in group]
        if refused or ignored:
            cells = [support.name], refused, ignored
            lines.append("| " + " | ".join(", ".join(map(code, cell)) for cell in cells) + " |")
    return "\n".join(lines)


def test_the_manuals_table_is_that_of_the_declarations():
    table = combinations_table()
    assert f"\n{table}\n\n" in (ROOT / "docs/reference/scenarios.md").read_text(encoding="utf-8"), table


if __name__ == "__main__":
    page = ROOT / "docs/reference/scenarios.md"
    before, rest = page.read_text(encoding="utf-8").split("| this | refuses |")
    page.write_text(before + combinations_table() + rest[rest.index("\n\n") :], encoding="utf-8")
